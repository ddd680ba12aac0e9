//! Maximum-likelihood estimation of the word models, under a fixed front-end.
//!
//! The estimators work on plain `f64` copies of the models, whose mixtures can grow, and store the result.
//! They maximise the plain likelihood: exponents are neither used nor changed.

mod along_paths;
mod baum_welch;
mod estimation;
mod expectation;
mod kmeans;
mod resumption;
mod segmentation;
mod sizing;
mod states;
mod viterbi;
mod warnings;

pub use baum_welch::BaumWelch;
pub use kmeans::SegmentalKMeans;
pub use viterbi::ViterbiTraining;

/// The share of a coefficient's σ over all training frames below which no Gaussian's may go. Without a
/// floor, a Gaussian on a few similar frames shrinks until it rejects every other speaker.
const USUAL_SIGMA_FLOOR: f64 = 0.1;
