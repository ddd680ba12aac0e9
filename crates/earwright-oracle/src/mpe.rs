//! The occupancies of minimum phone error, from Povey, *Discriminative Training for Large Vocabulary Speech Recognition*
//! (2003): a forward and a backward pass over a lattice that carry mean accuracies beside the likelihoods.
//!
//! ```
//! use earwright_oracle::mpe::{Arc, solve};
//!
//! // A right phone and a wrong one, equally likely.
//! let solution = solve(&[Arc::new(0, 1, 0.0, 1.0), Arc::new(0, 1, 0.0, 0.0)], 1.0);
//! assert!((solution.mean_accuracy - 0.5).abs() < 1e-12 && (solution.occupancies[0] - 0.25).abs() < 1e-12);
//! ```

use crate::numeric::{log_sum_exp, softmax};

/// One phone of a lattice.
#[derive(Clone, Copy, Debug)]
pub struct Arc {
    from: usize,
    to: usize,
    log_likelihood: f64,
    accuracy: f64,
}

impl Arc {
    /// From one node to a higher one. Paths start at node 0 and end at the highest.
    pub fn new(from: usize, to: usize, log_likelihood: f64, accuracy: f64) -> Self {
        assert!(from < to, "an arc leads to a higher node");
        Self { from, to, log_likelihood, accuracy }
    }
}

/// The criterion, and its derivatives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// `c_avg`, over all paths.
    pub mean_accuracy: f64,
    /// `[arc]`: `γ_q (c(q) − c_avg)`, where `c(q)` is the mean accuracy of the paths through `q`. It is the derivative of
    /// `c_avg` by the arc's scaled log likelihood.
    pub occupancies: Vec<f64>,
}

/// Log likelihoods count `kappa` times. Every arc lies on a path.
pub fn solve(arcs: &[Arc], kappa: f64) -> Solution {
    let last = arcs.iter().map(|arc| arc.to).max().unwrap_or(0);
    let forward = sweep(arcs, kappa, last);
    let reversed: Vec<Arc> =
        arcs.iter().map(|arc| Arc { from: last - arc.to, to: last - arc.from, ..*arc }).collect();
    let backward = sweep(&reversed, kappa, last);
    let (log_total, mean_accuracy) = forward[last];
    let occupancy = |arc: &Arc| {
        let ((log_alpha, accuracy_before), (log_beta, accuracy_after)) =
            (forward[arc.from], backward[last - arc.to]);
        let gamma = (log_alpha + kappa * arc.log_likelihood + log_beta - log_total).exp();
        gamma * (accuracy_before + arc.accuracy + accuracy_after - mean_accuracy)
    };
    Solution { mean_accuracy, occupancies: arcs.iter().map(occupancy).collect() }
}

/// `[node]`: `log α` and `α′`, the log likelihood and the mean accuracy of the paths up to it.
fn sweep(arcs: &[Arc], kappa: f64, last: usize) -> Vec<(f64, f64)> {
    let mut nodes = vec![(0.0, 0.0)];
    for node in 1..=last {
        let entering = || arcs.iter().filter(|arc| arc.to == node);
        let scores: Vec<f64> = entering().map(|arc| nodes[arc.from].0 + kappa * arc.log_likelihood).collect();
        let accuracies = entering().map(|arc| nodes[arc.from].1 + arc.accuracy);
        let mean =
            softmax(&scores).into_iter().zip(accuracies).map(|(share, accuracy)| share * accuracy).sum();
        nodes.push((log_sum_exp(&scores), mean));
    }
    nodes
}
