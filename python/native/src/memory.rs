//! Asks for memory before large work, since an allocation that fails in the midst of it aborts the interpreter.

use std::hint::black_box;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

const MIB: usize = 1 << 20;
/// Less is not worth the asking.
const MIN_BYTES: usize = 16 * MIB;

/// By all threads, for work that is under way.
static CLAIMED_BYTES: AtomicUsize = AtomicUsize::new(0);

/// Memory that was there to be had. Other threads' claims leave room for it until it is dropped.
#[must_use]
pub struct Claim(usize);

impl Claim {
    /// A `MemoryError` that names the `work`, unless about so many `bytes` can be reserved.
    pub fn new(work: &str, bytes: f64) -> PyResult<Self> {
        if bytes < MIN_BYTES as f64 {
            return Ok(Self(0));
        }
        // The bound keeps the sum from overflowing.
        let claim = Self((bytes as usize).min(usize::MAX >> 10));
        let all = CLAIMED_BYTES.fetch_add(claim.0, Relaxed) + claim.0;
        let mut trial = Vec::<u8>::new();
        let is_there = trial.try_reserve_exact(all).is_ok();
        // An allocation that nothing uses may be optimised away.
        black_box(&trial);
        is_there.then_some(claim).ok_or_else(|| {
            let mib = bytes / MIB as f64;
            PyMemoryError::new_err(format!(
                "{work} needs about {mib:.0} MiB, which this process cannot get; make it smaller, or allow more memory"
            ))
        })
    }

    /// The same inside [`checked`](crate::errors::checked), to which it unwinds.
    pub fn or_unwind(work: &str, bytes: f64) -> Self {
        Self::new(work, bytes).unwrap_or_else(|exception| resume_unwind(Box::new(exception)))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        CLAIMED_BYTES.fetch_sub(self.0, Relaxed);
    }
}
