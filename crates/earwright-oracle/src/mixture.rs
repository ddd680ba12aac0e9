//! A mixture of diagonal Gaussians: Hernando and Ayarte's equations 1 and 16.

use std::f64::consts::TAU;

use crate::Parameters;
use crate::numeric::{log_sum_exp, tabulate};

/// The density of one stream in one state of one word.
pub(crate) struct Mixture<'a> {
    mean: &'a [Vec<f64>],
    pub(crate) log_sigma: &'a [Vec<f64>],
    pub(crate) weight_logit: &'a [f64],
}

impl<'a> Mixture<'a> {
    pub(crate) fn new(parameters: &'a Parameters, word: usize, state: usize, stream: usize) -> Self {
        Self {
            mean: &parameters.mean[word][state][stream],
            log_sigma: &parameters.log_sigma[word][state][stream],
            weight_logit: &parameters.weight_logit[word][state][stream],
        }
    }

    /// The log of equation 16, `b(o) = Σ_n c_n N(o; μ_n, σ_n)`.
    pub(crate) fn log_density(&self, o: &[f64]) -> f64 {
        log_sum_exp(&self.log_terms(o))
    }

    /// `log c_n N(o; μ_n, σ_n)` for each Gaussian `n`.
    pub(crate) fn log_terms(&self, o: &[f64]) -> Vec<f64> {
        let log_total_weight = log_sum_exp(self.weight_logit);
        tabulate(self.weight_logit.len(), |n| {
            let log_normal = |q| -0.5 * self.z(o, n, q).powi(2) - self.log_sigma[n][q] - 0.5 * TAU.ln();
            self.weight_logit[n] - log_total_weight + (0..o.len()).map(log_normal).sum::<f64>()
        })
    }

    /// `z_nq = (o_q − μ_nq) / σ_nq`
    pub(crate) fn z(&self, o: &[f64], n: usize, q: usize) -> f64 {
        (o[q] - self.mean[n][q]) / self.log_sigma[n][q].exp()
    }
}
