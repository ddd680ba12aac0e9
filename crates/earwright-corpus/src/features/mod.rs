//! Features that another program computed, and their way from NumPy's files and Kaldi's archives.

mod address;
mod ark;
mod matrix;
mod npy;
mod range;
mod read;
#[cfg(test)]
mod tests;

pub(crate) use self::address::{file_of, has_features_extension, looks_like_features, split_address};
pub use self::matrix::Features;
