//! Hard choices that can be held fixed, so that finite differences do not straddle a tie.

use std::any::Any;
use std::sync::{Mutex, PoisonError};

/// The choices of the first pass, in the order in which they were made.
#[derive(Debug, Default)]
pub(crate) struct Choices(Mutex<Record>);

#[derive(Debug, Default)]
struct Record {
    made: Vec<Box<dyn Any + Send>>,
    next: usize,
}

impl Choices {
    pub fn rewind(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).next = 0;
    }

    /// The next choice: as it was made before, or else by `choose`, which makes none itself.
    pub fn next<T: Clone + Send + 'static>(&self, choose: impl FnOnce() -> T) -> T {
        let mut record = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if record.next == record.made.len() {
            record.made.push(Box::new(choose()));
        }
        record.next += 1;
        record.made[record.next - 1]
            .downcast_ref::<T>()
            .expect("every pass makes the same choices in turn")
            .clone()
    }
}
