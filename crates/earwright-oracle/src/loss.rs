//! The losses and their derivatives: Hernando and Ayarte's equations 6, 7, 12 and 13, and MMI's closed form.

use crate::numeric::{log_sum_exp, sigmoid, softmax, tabulate};
use crate::{Loss, Problem};

/// The loss of the words' scores.
pub(crate) fn value(problem: &Problem, scores: &[f64]) -> f64 {
    let g = discriminants(problem, scores);
    match problem.loss {
        Loss::Single => word_loss(problem, &g, problem.label),
        Loss::Mmi { scale, boost } => {
            let logits = boosted(problem, &g, scale, boost);
            log_sum_exp(&logits) - logits[problem.label]
        }
        Loss::OneAgainstRest { own_weight } => {
            (0..g.len()).map(|i| word_weight(problem, own_weight, i) * word_loss(problem, &g, i)).sum()
        }
    }
}

/// `∂ℓ / ∂ score`, as `[word]`.
pub(crate) fn score_gradient(problem: &Problem, scores: &[f64]) -> Vec<f64> {
    let (g, k, eta) = (discriminants(problem, scores), problem.label, problem.eta);
    let by_discriminant = |i: usize| match problem.loss {
        // Equation 13: ∂d_k/∂g_k = −1.
        Loss::Single if i == k => -slope(problem, &g, k),
        // ∂d_k/∂g_i is word i's share of the rivals' sum.
        Loss::Single => slope(problem, &g, k) * (eta * g[i] - log_sum_of_rivals(&g, k, eta)).exp(),
        // The posterior of word i, less 1 if it was said.
        Loss::Mmi { scale, boost } => {
            scale * (softmax(&boosted(problem, &g, scale, boost))[i] - f64::from(i == k))
        }
        Loss::OneAgainstRest { own_weight } => {
            -word_weight(problem, own_weight, i) * sign(problem, i) * slope(problem, &g, i)
        }
    };
    tabulate(g.len(), |i| by_discriminant(i) / divisor(problem))
}

/// Equation 6, `d_i = −g_i + (1/η) log mean_{j≠i} exp(η g_j)`: negative when word `i` wins.
pub(crate) fn misclassification(g: &[f64], i: usize, eta: f64) -> f64 {
    let rivals = (g.len() - 1) as f64;
    -g[i] + (log_sum_of_rivals(g, i, eta) - rivals.ln()) / eta
}

/// Equation 7, `ℓ_i = sigmoid(α d_i)`, with `d_i` negated unless `i` is the utterance's word.
pub(crate) fn word_loss(problem: &Problem, g: &[f64], i: usize) -> f64 {
    sigmoid(problem.alpha * sign(problem, i) * misclassification(g, i, problem.eta))
}

/// The factor `α ℓ_i (1 − ℓ_i)` of equation 12, which is the same for either sign of `d_i`.
fn slope(problem: &Problem, g: &[f64], i: usize) -> f64 {
    let x = problem.alpha * misclassification(g, i, problem.eta);
    // sigmoid(−x) is 1 − ℓ without the cancellation near ℓ = 1.
    problem.alpha * sigmoid(x) * sigmoid(-x)
}

/// The scores as the loss sees them, the papers' `g`.
pub(crate) fn discriminants(problem: &Problem, scores: &[f64]) -> Vec<f64> {
    scores.iter().map(|score| score / divisor(problem)).collect()
}

fn boosted(problem: &Problem, g: &[f64], scale: f64, boost: f64) -> Vec<f64> {
    tabulate(g.len(), |i| scale * g[i] + if i == problem.label { 0.0 } else { boost })
}

fn divisor(problem: &Problem) -> f64 {
    if problem.divide_by_length { problem.frames() as f64 } else { 1.0 }
}

fn log_sum_of_rivals(g: &[f64], i: usize, eta: f64) -> f64 {
    let rivals: Vec<f64> = (0..g.len()).filter(|&j| j != i).map(|j| eta * g[j]).collect();
    log_sum_exp(&rivals)
}

fn sign(problem: &Problem, i: usize) -> f64 {
    if i == problem.label { 1.0 } else { -1.0 }
}

fn word_weight(problem: &Problem, own_weight: f64, i: usize) -> f64 {
    if i == problem.label { own_weight } else { 1.0 }
}
