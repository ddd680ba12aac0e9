//! The expected cost of a graph's paths.

use burn::tensor::Tensor;

use super::{Graphs, fused, recursion};
use crate::{Compute, Lengths};

/// From `emissions` and `costs` `[batch, frames, columns]` to the mean cost of the paths to all outputs of the `graphs`,
/// `[batch]`:
///
/// ```text
/// Σ_path P(path) Σ_frame costs[frame, column of the path's state],   P(path) ∝ exp(path score / τ)
/// ```
///
/// Paths score as in [`soft_viterbi`](super::soft_viterbi), and the `temperature` τ is above 0. An utterance that has no
/// path costs 0 and passes no gradient. The gradient at the costs is each column's occupancy in each frame.
///
/// ```
/// use earwright::{Compute, Lengths, graph::Graph, math::values, ops};
///
/// // Of the three ways to say one label in two frames, two have a blank, which costs 1.
/// let compute = Compute::default();
/// let (emissions, costs) = (compute.floats([0.0; 4], [1, 2, 2]), compute.floats([1.0, 0.0, 1.0, 0.0], [1, 2, 2]));
/// let cost = ops::expected_cost(emissions, costs, &Lengths::new([2]), &Graph::ctc(&[1], 0), None, 1.0);
/// assert!((values(&cost)[0] - 2.0 / 3.0).abs() < 1e-6);
/// ```
pub fn expected_cost<'a>(
    emissions: Tensor<3>,
    costs: Tensor<3>,
    lengths: &Lengths,
    graphs: impl Into<Graphs<'a>>,
    arc_scores: impl Into<Option<Tensor<1>>>,
    temperature: f64,
) -> Tensor<1> {
    graphs.into().expected_cost(
        [emissions, costs],
        lengths,
        arc_scores.into(),
        temperature,
        &Compute::default(),
    )
}

impl Graphs<'_> {
    /// [`expected_cost`], fused only if `compute` is.
    pub(crate) fn expected_cost(
        &self,
        [emissions, costs]: [Tensor<3>; 2],
        lengths: &Lengths,
        arc_scores: Option<Tensor<1>>,
        temperature: f64,
        compute: &Compute,
    ) -> Tensor<1> {
        let (shape, given) = (lengths.check("emissions", &emissions), costs.dims());
        self.check(shape, arc_scores.as_ref().map_or(0, |scores| scores.dims()[0]));
        assert!(given == shape, "the costs have shape {given:?}, but the emissions {shape:?}");
        assert!(
            (1e-20..f64::INFINITY).contains(&temperature),
            "the temperature is {temperature}; it must be finite and above 0"
        );
        let arc_scores = arc_scores.unwrap_or_else(|| Compute::of(&emissions).floats([0.0], [1]));
        let is_fused = compute.fuses(&emissions) && compute.fuses(&costs) && compute.fuses(&arc_scores);
        let way = if is_fused { fused::expected_costs } else { recursion::expected_costs };
        way(&self.graphs, [emissions, costs], lengths, arc_scores, temperature)
    }
}
