//! The static coefficients: Biem's cosine transform, and mean normalisation.

use std::f64::consts::PI;

use crate::numeric::tabulate;
use crate::{Problem, prediction};

/// `u_iq = cos(q π (i − ½) / I)`. The paper counts channels from 1; `i` here counts from 0.
pub(crate) fn u(i: usize, q: usize, channels: usize) -> f64 {
    (q as f64 * PI * (i as f64 + 0.5) / channels as f64).cos()
}

/// `c_tq = Σ_i x_ti u_iq` or those of linear prediction, followed by the log energy if there is one, as `[frame][coefficient]`.
pub(crate) fn statics(problem: &Problem, x: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let channels = problem.channels();
    tabulate(problem.frames(), |t| {
        let all = match problem.lpc_order {
            Some(order) => prediction::cepstra(&problem.magnitudes[t], order, problem.cepstra),
            None => {
                tabulate(problem.cepstra + 1, |q| (0..channels).map(|i| x[t][i] * u(i, q, channels)).sum())
            }
        };
        let cepstra = problem.quefrencies().map(|q| all[q]);
        cepstra.chain(problem.log_energy.as_ref().map(|energy| energy[t])).collect()
    })
}

/// Subtracts from each column of `[frame][column]` its mean, if the problem asks for that.
pub(crate) fn normalised(problem: &Problem, c: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    if !problem.mean_normalisation {
        return c;
    }
    let (frames, columns) = (c.len(), c[0].len());
    // Measured from the first frame, a constant column comes out as exactly 0, with no rounding.
    let offset = |t: usize, q: usize| c[t][q] - c[0][q];
    let mean = tabulate(columns, |q| (0..frames).map(|t| offset(t, q)).sum::<f64>() / frames as f64);
    tabulate(frames, |t| tabulate(columns, |q| offset(t, q) - mean[q]))
}
