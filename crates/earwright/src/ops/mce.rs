//! The minimum classification error loss: Hernando and Ayarte's equations 6 and 7.

use burn::tensor::Tensor;

use super::labels::Labels;
use crate::Compute;
use crate::math::sigmoid;

/// From `scores` `[batch, words]` to a smoothed count of each utterance's errors, `[batch]`:
///
/// ```text
/// rivals = log mean exp(η · score[word]) / η,   over all words but the utterance's label
/// loss   = sigmoid(α (rivals − score[label]))
/// ```
///
/// The larger `eta`, the more the best rival alone counts; the larger `alpha`, the more the sigmoid is a step. Scores
/// are usually divided by the lengths first. [`Mce`](crate::objective::Mce) has the loss's other forms.
///
/// ```
/// use earwright::{Compute, math::values, ops};
///
/// let scores = Compute::default().floats([-1.0, -1.0, 30.0, 0.0], [2, 2]);
/// let losses = values(&ops::mce_loss(scores, &[0, 0], 2.0, 1.0));
/// assert!(losses[0] == 0.5 && losses[1] < 1e-9);
/// ```
pub fn mce_loss(scores: Tensor<2>, labels: &[usize], eta: f64, alpha: f64) -> Tensor<1> {
    let shape @ [_, words] = scores.dims();
    assert!(words >= 2, "the scores have shape {shape:?}, but rivals need [_, 2 or more]");
    assert!(eta > 0.0 && alpha > 0.0, "η is {eta} and α is {alpha}; both must be above 0");
    let labels = Labels::new(labels.to_vec(), &Compute::of(&scores));
    let own = labels.pick(scores.clone());
    let rivals = labels.soft_best_of_others(scores, eta);
    sigmoid((rivals - own) * alpha)
}
