//! Regression over neighbouring frames: Biem's section 3.3.

use crate::Problem;
use crate::numeric::tabulate;

/// `Δc_t = C Σ_{ρ=−R..R} ρ c_{t+ρ}` with `C = 1 / (2 Σ_{ρ=1..R} ρ²)`, for `c` as `[frame][column]`.
///
/// Beyond its ends the utterance repeats its first and last frames.
pub(crate) fn regression(c: &[Vec<f64>], r: usize) -> Vec<Vec<f64>> {
    let scale = 1.0 / (2 * (1..=r).map(|rho| rho * rho).sum::<usize>()) as f64;
    let last = c.len() - 1;
    tabulate(c.len(), |t| {
        tabulate(c[t].len(), |q| {
            let term = |rho: usize| rho as f64 * (c[(t + rho).min(last)][q] - c[t.saturating_sub(rho)][q]);
            scale * (1..=r).map(term).sum::<f64>()
        })
    })
}

/// `c`, `Δc`, `ΔΔc`, as far as the problem asks: `[order][frame][column]`.
pub(crate) fn orders(problem: &Problem, c: Vec<Vec<f64>>) -> Vec<Vec<Vec<f64>>> {
    let mut orders = vec![c];
    for order in 0..problem.delta_order {
        orders.push(regression(&orders[order], problem.delta_frames));
    }
    orders
}
