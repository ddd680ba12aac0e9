//! Working memory that starts on a cache line, so that no vector in it straddles two.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};

const LINE_VALUES: usize = 16;
/// Each thread keeps this many dropped buffers, if together they are no larger than [`MAX_SPARE_LINES`].
const MAX_SPARES: usize = 256;
/// 128 MiB, which holds what thousands of mixtures record of a long sentence.
const LARGEST_SPARE_LINES: usize = 1 << 21;
const MAX_SPARE_LINES: usize = 3 * LARGEST_SPARE_LINES;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; LINE_VALUES]);

thread_local! {
    /// Safe code must clear new memory, which costs a tenth of a training step. Used memory needs no clearing.
    static SPARES: RefCell<Vec<Vec<CacheLine>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Aligned {
    lines: Vec<CacheLine>,
    len: usize,
}

impl Aligned {
    /// Holds whatever it last held: each value must be written before it is read.
    pub fn stale(len: usize) -> Self {
        let needed = len.div_ceil(LINE_VALUES);
        // Sizes are rounded to powers of two, so that a spare fits the next step's slightly different batch.
        let size = if needed <= LARGEST_SPARE_LINES { needed.next_power_of_two() } else { needed };
        let spare = SPARES.with_borrow_mut(|spares| {
            spares.iter().rposition(|spare| spare.len() == size).map(|at| spares.remove(at))
        });
        let mut buffer = Self { lines: spare.unwrap_or_else(|| vec![CacheLine::zeroed(); size]), len };
        if cfg!(test) {
            buffer.fill(f32::NAN);
        }
        buffer
    }

    pub fn filled(value: f32, len: usize) -> Self {
        let mut buffer = Self::stale(len);
        buffer.fill(value);
        buffer
    }

    pub fn zeros(len: usize) -> Self {
        Self::filled(0.0, len)
    }
}

impl Drop for Aligned {
    fn drop(&mut self) {
        if self.lines.len() <= LARGEST_SPARE_LINES {
            // This fails only while the thread ends, and then the buffer is simply freed.
            let _ = SPARES.try_with(|spares| {
                let mut spares = spares.borrow_mut();
                spares.push(std::mem::take(&mut self.lines));
                while spares.len() > MAX_SPARES
                    || spares.iter().map(Vec::len).sum::<usize>() > MAX_SPARE_LINES
                {
                    spares.remove(0);
                }
            });
        }
    }
}

impl Deref for Aligned {
    type Target = [f32];
    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}
