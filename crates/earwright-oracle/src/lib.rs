//! Hand-derived gradients of a joint feature and model recogniser, in plain `f64`.
//!
//! The oracle is a witness against which automatic differentiation is checked. It has no
//! dependencies, trains nothing and prefers clarity to speed. Describe one utterance and one
//! recogniser in a [`Problem`]; [`solve`] returns every stage's values, the loss and its gradient.
//!
//! The equations come from two papers, with their misprints corrected:
//!
//! - Biem, *Optimizing Features and Models Using the Minimum Classification Error Criterion*;
//! - Hernando and Ayarte, *Discriminative Weighting of Dynamic Features in Continuous-Density Hidden
//!   Markov Models for Word Recognition*.
//!
//! | File | Biem | Hernando and Ayarte |
//! | --- | --- | --- |
//! | `filterbank.rs` | 3 | |
//! | `cepstrum.rs` | `c`, `u` | |
//! | `prediction.rs` | | Section 5.1 |
//! | `deltas.rs` | `Δc`, `C` | |
//! | `mixture.rs` | | 1, 16 |
//! | `emission.rs` | | 2, 3, 15, 17 |
//! | `trellis.rs` | `g` | 5 |
//! | `loss.rs` | `d`, `ℓ` | 6, 7, 12, 13 |
//! | `gradient/filters.rs` | 5 to 10 | |
//! | `gradient/mixtures.rs` | `δμ` | |
//! | `gradient/exponents.rs` | | 14, 18, 19 |
//!
//! Three modules stand apart: [`quantiser`] has the gradients of Nitta and Kawamura's segment quantiser, [`fmllr`] Gales's
//! transform of the features, and [`mpe`] Povey's occupancies for minimum phone error.
//!
//! # Example
//!
//! Two filters, one cepstrum, and two words of one Gaussian each. The first expects a falling spectrum:
//!
//! ```
//! use earwright_oracle::{Problem, solve};
//!
//! let mut problem = Problem::default();
//! problem.magnitudes = vec![vec![20.0, 2.0, 1.0], vec![15.0, 2.0, 1.0]];
//! problem.nyquist_hz = 4000.0;
//! problem.cepstra = 1;
//! problem.eta = 2.0;
//! problem.alpha = 1.0;
//!
//! let parameters = &mut problem.parameters;
//! parameters.log_centre = vec![500_f64.ln(), 1600_f64.ln()];
//! parameters.log_beta = vec![-13.0; 2];
//! parameters.log_gain = vec![0.0; 2];
//! parameters.mean = [0.5, -0.5].map(|mean| vec![vec![vec![vec![mean]]]]).to_vec();
//! parameters.log_sigma = vec![vec![vec![vec![vec![0.0]]]]; 2];
//! parameters.weight_logit = vec![vec![vec![vec![0.0]]]; 2];
//! parameters.exponent = vec![vec![vec![1.0]]; 2];
//! parameters.stay_logit = vec![vec![0.0]; 2];
//!
//! let solution = solve(&problem);
//! assert!(solution.scores[0] > solution.scores[1] && solution.loss < 0.5);
//! ```

mod cepstrum;
mod deltas;
mod emission;
mod filterbank;
pub mod fmllr;
mod forward;
mod gradient;
mod loss;
mod mixture;
pub mod mpe;
mod numeric;
mod parameters;
mod preconditions;
mod prediction;
mod problem;
pub mod quantiser;
mod solution;
#[cfg(test)]
mod tests;
mod trellis;

pub use parameters::{Parameters, PerCoefficient, PerMixture, PerState, PerStream};
pub use problem::{Loss, Problem};
pub use solution::{Solution, solve};
