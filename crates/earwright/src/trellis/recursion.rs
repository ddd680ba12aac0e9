//! The soft Viterbi recursion in plain tensor operations, for any graph.

use burn::tensor::Tensor;

use super::Graph;
use crate::math::{divide, log_sum_exp};
use crate::{Compute, Lengths};

/// The score of all paths into each final state at each utterance's last frame, `[batch, ends]`.
///
/// `emissions` is `[batch, frames, states]` and `arcs` is `[fan-in × states]`.
pub(super) fn end_scores(
    graph: &Graph,
    emissions: Tensor<3>,
    arcs: Tensor<1>,
    lengths: &Lengths,
    temperature: f64,
    compute: &Compute,
) -> Tensor<2> {
    let [batch, _, states] = emissions.dims();
    let fan_in = graph.sources.len() / states;
    // In units of the temperature, every soft maximum is a plain log-sum-exp.
    let unit = if temperature > 0.0 { temperature } else { 1.0 };
    let join = |ways: Tensor<3>| if temperature > 0.0 { log_sum_exp(ways, 0) } else { ways.max_dim(0) };
    let arcs = divide(arcs, unit).reshape([fan_in, states, 1]).repeat_dim(2, batch);
    let emissions = divide(lengths.zero_padding(emissions, compute), unit).permute([1, 2, 0]);
    let emissions =
        emissions.reshape([lengths.padded() * states * batch]).reshape([lengths.padded(), states, batch]);

    let sources = compute.indices(graph.sources.iter().copied());
    let is_closed = (0..states).flat_map(|state| vec![!graph.starts.contains(&state); batch]);
    let mut frames = split_frames(emissions).into_iter();
    let first = frames.next().expect("an utterance has a frame");
    // Each entry is `[1, states, batch]`.
    let mut history = vec![first.mask_fill(compute.mask(is_closed, [1, states, batch]), f64::NEG_INFINITY)];
    for (before, frame) in frames.enumerate() {
        let ways = history[before].clone().select(1, sources.clone()).reshape([fan_in, states, batch]);
        history.push(join(ways + arcs.clone()) + frame);
    }

    let last =
        lengths.frames().iter().enumerate().map(|(at, length)| history[length - 1].clone().narrow(2, at, 1));
    let last = Tensor::cat(last.collect(), 2).reshape([states, batch]);
    last.select(0, compute.indices(graph.ends.iter().copied())).transpose() * unit
}

/// `[frames, states, batch]` as one `[1, states, batch]` for each frame.
///
/// The backward pass of a slice allocates its whole input, so slicing every frame from the whole would
/// be quadratic in the length. Slicing blocks from blocks is not.
fn split_frames(frames: Tensor<3>) -> Vec<Tensor<3>> {
    const BLOCKS: usize = 4;
    match frames.dims()[0] {
        1 => vec![frames],
        count => frames.split(count.div_ceil(BLOCKS), 0).into_iter().flat_map(split_frames).collect(),
    }
}
