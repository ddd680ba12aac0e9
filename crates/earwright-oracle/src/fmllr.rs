//! An affine transform of the features, by maximum likelihood: the constrained transform of Gales, *Maximum Likelihood
//! Linear Transformations for HMM-Based Speech Recognition* (1998).
//!
//! A frame `o` becomes `W ζ`, with `ζ = [1, o]` and `W = [b, A]`. Each frame's state is given.
//!
//! ```
//! use earwright_oracle::fmllr::{Component, Problem};
//!
//! // One standard normal: the best transform standardises the frames.
//! let mut problem = Problem::default();
//! problem.frames = vec![vec![1.0], vec![5.0]];
//! problem.mixtures = vec![vec![Component::new(1.0, vec![0.0], vec![1.0])]; 2];
//! let best = problem.update_rows(&[vec![0.0, 1.0]]);
//! assert!((best[0][0] + 1.5).abs() < 1e-12 && (best[0][1] - 0.5).abs() < 1e-12);
//! ```

use std::f64::consts::TAU;

use crate::numeric::{log_sum_exp, softmax, tabulate};

type Matrix = Vec<Vec<f64>>;

/// One diagonal Gaussian of a mixture.
#[derive(Clone, Debug)]
pub struct Component {
    weight: f64,
    mean: Vec<f64>,
    variance: Vec<f64>,
}

impl Component {
    /// `mean` and `variance` are `[dimension]`.
    pub fn new(weight: f64, mean: Vec<f64>, variance: Vec<f64>) -> Self {
        Self { weight, mean, variance }
    }

    fn log_density(&self, x: &[f64]) -> f64 {
        let term =
            |i: usize| (x[i] - self.mean[i]).powi(2) / self.variance[i] + (TAU * self.variance[i]).ln();
        self.weight.ln() - 0.5 * (0..x.len()).map(term).sum::<f64>()
    }
}

/// One speaker's frames. Each method takes `W`, `[dimension][1 + dimension]`, whose `A` has a positive determinant.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Problem {
    /// `o`, `[frame][dimension]`.
    pub frames: Matrix,
    /// `[frame][component]`: the mixture of each frame's state.
    pub mixtures: Vec<Vec<Component>>,
}

impl Problem {
    /// `Σ_t log b(W ζ_t) + β log |A|`, where `β` counts the frames.
    pub fn log_likelihood(&self, w: &[Vec<f64>]) -> f64 {
        let densities: f64 = (0..self.frames.len()).map(|t| log_sum_exp(&self.log_densities(w, t))).sum();
        densities + self.frames.len() as f64 * inverse(&square_part(w)).1.ln()
    }

    /// Of the log likelihood, in the shape of `W`. Row `i` is `β p_i / (p_i w_i) − w_i G_i + k_i`, where `p_i` holds the
    /// cofactors of `A`'s row `i` after a 0.
    pub fn gradient(&self, w: &[Vec<f64>]) -> Matrix {
        let (beta, posteriors) = (self.frames.len() as f64, self.posteriors(w));
        tabulate(w.len(), |i| {
            let (p, (g, k)) = (cofactors(w, i), self.statistics(&posteriors, i));
            tabulate(k.len(), |j| beta * p[j] / dot(&p, &w[i]) - dot(&w[i], &g[j]) + k[j])
        })
    }

    /// One pass of the update, row by row: `w_i = (α p_i + k_i) G_i⁻¹`, where `α` solves
    /// `α² p_i G_i⁻¹ p_i + α p_i G_i⁻¹ k_i − β = 0`. It never lowers the likelihood.
    pub fn update_rows(&self, w: &[Vec<f64>]) -> Matrix {
        let (beta, posteriors, mut w) = (self.frames.len() as f64, self.posteriors(w), w.to_vec());
        for i in 0..w.len() {
            let (p, (g, k)) = (cofactors(&w, i), self.statistics(&posteriors, i));
            let (g_inverse, _) = inverse(&g);
            let [by_p, by_k] = [&p, &k].map(|vector| tabulate(k.len(), |j| dot(vector, &g_inverse[j])));
            let (a, b) = (dot(&by_p, &p), dot(&by_k, &p));
            // This root keeps the determinant positive.
            let alpha = (-b + (b * b + 4.0 * a * beta).sqrt()) / (2.0 * a);
            w[i] = tabulate(k.len(), |j| alpha * by_p[j] + by_k[j]);
        }
        w
    }

    /// `[component]`, in frame `t`.
    fn log_densities(&self, w: &[Vec<f64>], t: usize) -> Vec<f64> {
        let x = tabulate(w.len(), |i| w[i][0] + dot(&w[i][1..], &self.frames[t]));
        self.mixtures[t].iter().map(|component| component.log_density(&x)).collect()
    }

    /// `γ`, `[frame][component]`.
    fn posteriors(&self, w: &[Vec<f64>]) -> Matrix {
        tabulate(self.frames.len(), |t| softmax(&self.log_densities(w, t)))
    }

    /// `G_i = Σ γ ζ ζᵀ / σ_i²` and `k_i = Σ γ μ_i ζ / σ_i²`.
    fn statistics(&self, posteriors: &Matrix, i: usize) -> (Matrix, Vec<f64>) {
        let size = 1 + self.frames[0].len();
        let (mut g, mut k) = (vec![vec![0.0; size]; size], vec![0.0; size]);
        for ((frame, mixture), posteriors) in self.frames.iter().zip(&self.mixtures).zip(posteriors) {
            let zeta = [&[1.0], &frame[..]].concat();
            let weights =
                || mixture.iter().zip(posteriors).map(|(own, gamma)| (gamma / own.variance[i], own.mean[i]));
            let precision: f64 = weights().map(|(weight, _)| weight).sum();
            let pull: f64 = weights().map(|(weight, mean)| weight * mean).sum();
            for m in 0..size {
                k[m] += pull * zeta[m];
                (0..size).for_each(|n| g[m][n] += precision * zeta[m] * zeta[n]);
            }
        }
        (g, k)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn square_part(w: &[Vec<f64>]) -> Matrix {
    w.iter().map(|row| row[1..].to_vec()).collect()
}

/// `p_i`.
fn cofactors(w: &[Vec<f64>], i: usize) -> Vec<f64> {
    let (a_inverse, determinant) = inverse(&square_part(w));
    tabulate(1 + w.len(), |j| if j == 0 { 0.0 } else { determinant * a_inverse[j - 1][i] })
}

/// The inverse and the determinant, by Gauss and Jordan's elimination.
fn inverse(matrix: &Matrix) -> (Matrix, f64) {
    let size = matrix.len();
    let mut rows: Matrix =
        tabulate(size, |i| [matrix[i].clone(), tabulate(size, |j| f64::from(i == j))].concat());
    let mut determinant = 1.0;
    for i in 0..size {
        let largest = (i..size).max_by(|&a, &b| rows[a][i].abs().total_cmp(&rows[b][i].abs())).unwrap_or(i);
        rows.swap(i, largest);
        let pivot = rows[i][i];
        determinant *= if largest == i { pivot } else { -pivot };
        let scaled: Vec<f64> = rows[i].iter().map(|value| value / pivot).collect();
        for row in &mut rows {
            *row = tabulate(2 * size, |j| row[j] - row[i] * scaled[j]);
        }
        rows[i] = scaled;
    }
    (rows.into_iter().map(|row| row[size..].to_vec()).collect(), determinant)
}
