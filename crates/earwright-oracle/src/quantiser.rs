//! The gradients of a segment quantiser: a linear projection, then the nearest centroid.
//!
//! These are equations 11 and 13 of Nitta and Kawamura, *Designing a Reduced Feature-Vector Set for Speech
//! Recognition by Using KL/GPD Competitive Training*. They hold only at η = ∞, where one rival counts.
//! Unlike the printed forms, both carry the slope α and both keep the segment's class from being that rival.
//!
//! ```
//! use earwright_oracle::quantiser::{Problem, solve};
//!
//! let mut problem = Problem::default();
//! problem.segment = vec![1.0];
//! problem.projection = vec![vec![1.0]];
//! problem.centroids = vec![vec![0.0], vec![2.0]];
//! problem.alpha = 2.0;
//!
//! // The segment lies halfway between the centroids.
//! assert!((solve(&problem).loss - 0.5).abs() < 1e-12);
//! ```

use crate::numeric::{sigmoid, tabulate};

/// One labelled segment and one quantiser.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Problem {
    /// `x`, `[input]`.
    pub segment: Vec<f64>,
    /// `k`, the index of the segment's own centroid.
    pub class: usize,
    /// `W`, `[dimension][input]`.
    pub projection: Vec<Vec<f64>>,
    /// `r`, `[class][dimension]`.
    pub centroids: Vec<Vec<f64>>,
    /// The sigmoid's slope.
    pub alpha: f64,
    /// The sigmoid's offset.
    pub beta: f64,
}

/// The loss and its gradients. The paper's updates are these times `−ε`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// `1 / (1 + exp(−αd + β))`, where `d` is the squared distance from `Wx` to its own centroid, less that
    /// to the nearest other.
    pub loss: f64,
    /// `[class][dimension]`: zero but for the segment's class and its rival.
    pub by_centroid: Vec<Vec<f64>>,
    /// `[dimension][input]`.
    pub by_projection: Vec<Vec<f64>>,
}

/// Scores the segment and differentiates the loss by hand. Of equally near rivals, the first counts.
///
/// Every result is NaN, which no comparison accepts, if the shapes disagree, `class` has no centroid or no
/// rival, or a distance is NaN.
pub fn solve(problem: &Problem) -> Solution {
    differentiate(problem).unwrap_or_else(|| {
        let unknown = |rows: &[Vec<f64>]| rows.iter().map(|row| vec![f64::NAN; row.len()]).collect();
        Solution {
            loss: f64::NAN,
            by_centroid: unknown(&problem.centroids),
            by_projection: unknown(&problem.projection),
        }
    })
}

fn differentiate(problem: &Problem) -> Option<Solution> {
    let Problem { segment: x, class: k, projection: w, centroids: r, alpha, beta } = problem;
    let (k, dimensions) = (*k, w.len());
    if k >= r.len() || w.iter().any(|row| row.len() != x.len()) || r.iter().any(|r| r.len() != dimensions) {
        return None;
    }
    let y: Vec<f64> = tabulate(dimensions, |m| (0..x.len()).map(|n| w[m][n] * x[n]).sum());
    let g: Vec<f64> = tabulate(r.len(), |i| (0..dimensions).map(|m| (y[m] - r[i][m]).powi(2)).sum());
    if g.iter().any(|distance| distance.is_nan()) {
        return None;
    }
    let j = (0..r.len()).filter(|&i| i != k).min_by(|&a, &b| g[a].total_cmp(&g[b]))?;

    let z = alpha * (g[k] - g[j]) - beta;
    // `1 − ℓ` would round to 0 long before `sigmoid(−z)` does.
    let (loss, by_d) = (sigmoid(z), alpha * sigmoid(z) * sigmoid(-z));

    let mut by_centroid = vec![vec![0.0; dimensions]; r.len()];
    by_centroid[k] = tabulate(dimensions, |m| -2.0 * by_d * (y[m] - r[k][m]));
    by_centroid[j] = tabulate(dimensions, |m| 2.0 * by_d * (y[m] - r[j][m]));
    let by_projection =
        tabulate(dimensions, |m| tabulate(x.len(), |n| -2.0 * by_d * (r[k][m] - r[j][m]) * x[n]));
    Some(Solution { loss, by_centroid, by_projection })
}
