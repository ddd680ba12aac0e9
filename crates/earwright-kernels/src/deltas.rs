//! Regression deltas, with the edge frames of each utterance repeated.

use crate::Frames;

/// `[utterances, frames, dims]` to the same shape: `Σ weights[ρ-1] (x[t+ρ] − x[t−ρ])`.
pub fn forward(weights: &[f32], input: &[f32], frames: Frames) -> Vec<f32> {
    let dims = frames.width_of(input);
    let mut output = vec![0.0; input.len()];
    for_each_run(weights, frames, dims, |weight, to, from, count| {
        add_scaled(&mut output[to..][..count], weight, &input[from..][..count]);
    });
    output
}

/// The gradient of the input: the same weights, transposed.
pub fn backward(weights: &[f32], upstream: &[f32], frames: Frames) -> Vec<f32> {
    let dims = frames.width_of(upstream);
    let mut gradient = vec![0.0; upstream.len()];
    for_each_run(weights, frames, dims, |weight, to, from, count| {
        add_scaled(&mut gradient[from..][..count], weight, &upstream[to..][..count]);
    });
    gradient
}

/// Calls `visit(weight, output offset, input offset, count)` for each run of values that share a weight.
fn for_each_run(
    weights: &[f32],
    frames: Frames,
    dims: usize,
    mut visit: impl FnMut(f32, usize, usize, usize),
) {
    for span in frames.spans() {
        let (first, last) = (span.start, span.end - 1);
        for (reach, &weight) in (1..).zip(weights) {
            let inside = span.len().saturating_sub(reach);
            if inside > 0 {
                visit(weight, first * dims, (first + reach) * dims, inside * dims);
                visit(-weight, (first + reach) * dims, first * dims, inside * dims);
            }
            for edge in 0..span.len() - inside {
                visit(weight, (last - edge) * dims, last * dims, dims);
                visit(-weight, (first + edge) * dims, first * dims, dims);
            }
        }
    }
}

fn add_scaled(sums: &mut [f32], weight: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAMES, assert_close, assert_gradient, uniform, wide};

    #[test]
    fn deltas_match_the_formula_with_clamped_frame_numbers() {
        const DIMS: usize = 3;
        let weights = uniform(1, 6, 0.0..1.0);
        let reference = |input: &[f64]| {
            let mut output = vec![0.0; input.len()];
            for span in FRAMES.spans() {
                for (row, dim) in span.clone().flat_map(|row| (0..DIMS).map(move |dim| (row, dim))) {
                    for (reach, weight) in (1..).zip(wide(&weights)) {
                        let ahead = (row + reach).min(span.end - 1);
                        let behind = row.saturating_sub(reach).max(span.start);
                        output[row * DIMS + dim] +=
                            weight * (input[ahead * DIMS + dim] - input[behind * DIMS + dim]);
                    }
                }
            }
            output
        };
        let [input, upstream] = [2, 3].map(|seed| uniform(seed, FRAMES.row_count() * DIMS, -1.0..1.0));
        assert_close(&forward(&weights, &input, FRAMES), &reference(&wide(&input)));
        assert_gradient(&backward(&weights, &upstream, FRAMES), &wide(&input), &upstream, reference);
    }
}
