//! OpenFst's text form, which `fstcompile` reads and `fstprint` writes.
//!
//! There it is an arc that reads, and here the state that the arc enters.

mod error;
mod read;
mod write;

pub use error::FstError;
pub use read::Imported;

/// The label that reads or writes nothing. Column or label `n` is therefore `n + 1` in the text.
const EPSILON: usize = 0;

/// Which fields an arc has in OpenFst's text form. The text cannot tell, since either kind may have four.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FstForm {
    /// `source target input output [weight]`.
    Transducer,
    /// `source target label [weight]`, as with `fstcompile --acceptor`. An acceptor writes what it reads.
    Acceptor,
}
