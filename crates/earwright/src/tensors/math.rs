//! Functions that Burn lacks, or has only in a form that fails at −∞, at ties or in `f64`.

use burn::tensor::{Element, IndexingUpdateOp, Tensor};

use crate::Compute;

/// `log Σ exp` along `dim`, which keeps size 1.
///
/// Tied terms share the gradient equally. If all terms are −∞, so is the result, and their gradient is zero.
pub fn log_sum_exp<const D: usize>(terms: Tensor<D>, dim: usize) -> Tensor<D> {
    // The result does not depend on the shift, so the shift can stay off the tape.
    let peak = constant(&terms).max_dim(dim);
    let impossible = peak.clone().equal_scalar(f64::NEG_INFINITY);
    let shift = peak.clone().mask_fill(impossible.clone(), 0.0);
    (terms - shift).exp().sum_dim(dim).mask_fill(impossible, 1.0).log() + peak
}

/// The largest of `values` along the last dimension, which keeps size 1. Which it is counts as a [choice](Compute::choose).
pub fn hard_max<const D: usize>(values: Tensor<D>, compute: &Compute) -> Tensor<D> {
    let mut shape = values.dims();
    shape[D - 1] = 1;
    let places = compute.indices(arg_maxima(&values, compute)).reshape(shape);
    values.gather(D - 1, places)
}

/// The place of the largest of `values` along the last dimension, for each entry of the others.
pub(crate) fn arg_maxima<const D: usize>(values: &Tensor<D>, compute: &Compute) -> Vec<usize> {
    let of_row = |row: &[f32]| arg_max(row.iter().copied().map(f64::from));
    compute.choose(|| elements(values).chunks(values.dims()[D - 1]).map(of_row).collect())
}

/// `totals` `[count]` with each of `terms` `[terms]` added at its entry of `places`.
pub(crate) fn add_at(
    totals: Tensor<1>,
    places: impl Iterator<Item = usize>,
    terms: Tensor<1>,
    compute: &Compute,
) -> Tensor<1> {
    totals.select_assign(0, compute.indices(places), terms, IndexingUpdateOp::Add)
}

/// `scores` `[rows, some]` with columns of −∞ after them, `[rows, columns]`.
pub(crate) fn widen_with_impossible(scores: Tensor<2>, columns: usize) -> Tensor<2> {
    let [rows, some] = scores.dims();
    if some == columns {
        return scores;
    }
    let shape = [rows, columns - some];
    let impossible = Compute::of(&scores).floats(vec![f64::NEG_INFINITY; rows * shape[1]], shape);
    Tensor::cat(vec![scores, impossible], 1)
}

/// Log probabilities from `logits`, normalised along `dim`; the shape is unchanged.
pub fn log_softmax<const D: usize>(logits: Tensor<D>, dim: usize) -> Tensor<D> {
    logits.clone() - log_sum_exp(logits, dim)
}

/// `1 / (1 + exp(−x))`, in the precision of `x`; the shape is unchanged.
pub fn sigmoid<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    /// Past this, the square of `exp`, which the backward pass takes, would overflow an `f32`.
    const LARGEST_EXPONENT: f64 = 44.0;
    ((-x).clamp_max(LARGEST_EXPONENT).exp() + 1.0).recip()
}

/// `log(1 + exp x)`; the shape is unchanged.
pub fn softplus<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    // The result does not depend on the shift, so the shift can stay off the tape.
    let shift = constant(&x).clamp_min(0.0);
    ((x - shift.clone()).exp() + (-shift.clone()).exp()).log() + shift
}

/// `tensor / divisor`; the shape is unchanged. Burn's own division by a number rounds its gradient to `f32`.
pub fn divide<const D: usize>(tensor: Tensor<D>, divisor: f64) -> Tensor<D> {
    tensor * divisor.recip()
}

/// The same values off the tape: no gradient flows through them, and operations on them record nothing.
pub fn constant<const D: usize>(tensor: &Tensor<D>) -> Tensor<D> {
    tensor.clone().without_autodiff()
}

/// The gradient of the sum of `function` at `input`, as a constant of the same shape. The function's other
/// tensors must be constants.
pub(crate) fn gradient_of_sum<const D: usize>(
    input: &Tensor<D>,
    function: impl FnOnce(Tensor<D>) -> Tensor<1>,
) -> Tensor<D> {
    let leaf = constant(input).autodiff().require_grad();
    leaf.grad(&function(leaf.clone()).sum().backward()).expect("the function depends on its input")
}

/// A tensor's values in row-major order.
pub fn values<const D: usize>(tensor: &Tensor<D>) -> Vec<f64> {
    elements(tensor)
}

pub(crate) fn elements<E: Element, const D: usize>(tensor: &Tensor<D>) -> Vec<E> {
    tensor.try_to_vec_as().expect("a float tensor converts to any float type")
}

/// The place of the largest value; the first, if several tie.
pub(crate) fn arg_max(values: impl IntoIterator<Item = f64>) -> usize {
    let larger = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), larger).0
}
