//! One pass over many examples, in parallel, with news of how far it has come.

use rayon::prelude::*;

use super::Event;
use crate::{Example, Result};

/// Examples that are summed on one thread.
const CHUNK: usize = 32;
/// Chunks whose sums are in memory at once.
const CHUNKS_AT_ONCE: usize = 8;

/// Hands `keep` what `work` makes of each chunk of `examples`, in order. It is the only pass of its stage.
pub(super) fn in_chunks<'a, T: Send>(
    examples: &'a [Example],
    report: &mut dyn FnMut(Event),
    work: impl Fn(&'a [Example]) -> Result<T> + Sync,
    mut keep: impl FnMut(T),
) -> Result<()> {
    for (at, some) in examples.chunks(CHUNK * CHUNKS_AT_ONCE).enumerate() {
        report(Event::underway(0, (at * CHUNK * CHUNKS_AT_ONCE) as f64 / examples.len() as f64, 1));
        some.par_chunks(CHUNK).map(&work).collect::<Result<Vec<_>>>()?.into_iter().for_each(&mut keep);
    }
    Ok(())
}
