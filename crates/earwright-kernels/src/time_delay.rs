//! What follows a time-delay layer's product: bias, smooth rectifier, standardisation of each frame, dropout and the
//! carried input.

use pulp::{Simd, WithSimd};

use crate::InstructionSet;

const SUMS: usize = 16;

/// One layer's values for some frames.
#[derive(Clone, Copy, Debug)]
pub struct Activation<'a> {
    /// `[frames, channels]`.
    pub products: &'a [f32],
    /// `[channels]`.
    pub biases: &'a [f32],
    /// `[frames, channels]`: what dropout multiplies each value by. Empty for 1.
    pub kept: &'a [f32],
    /// The rectifier is `x + √(x² + softness)`.
    pub softness: f32,
    /// Added to a frame's variance.
    pub smallest_variance: f32,
}

/// `[frames, channels]`, with `carry` times `carried`, which has that shape or is empty, added.
pub fn forward(set: InstructionSet, activation: Activation, carried: &[f32], carry: f32) -> Vec<f32> {
    struct Job<'a>(Activation<'a>, &'a [f32], f32);
    impl WithSimd for Job<'_> {
        type Output = Vec<f32>;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> Vec<f32> {
            let Self(activation, carried, carry) = self;
            let channels = activation.biases.len();
            let (mut output, mut slopes) = (vec![0.0; activation.products.len()], vec![0.0; channels]);
            for (frame, values) in output.chunks_exact_mut(channels).enumerate() {
                activation.standardise(frame, values, &mut slopes);
                activation.drop_out(frame, values);
                for (value, carried) in
                    values.iter_mut().zip(carried.get(frame * channels..).unwrap_or_default())
                {
                    *value += carry * carried;
                }
            }
            output
        }
    }
    set.run(Job(activation, carried, carry))
}

/// From `upstream` `[frames, channels]` to the gradients of the products and of the biases.
pub fn backward(set: InstructionSet, activation: Activation, upstream: &[f32]) -> [Vec<f32>; 2] {
    struct Job<'a>(Activation<'a>, &'a [f32]);
    impl WithSimd for Job<'_> {
        type Output = [Vec<f32>; 2];

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> Self::Output {
            let Self(activation, upstream) = self;
            let (channels, mut by_product) = (activation.biases.len(), upstream.to_vec());
            let [mut by_bias, mut standard, mut slopes, ones] =
                [0.0, 0.0, 0.0, 1.0].map(|value| vec![value; channels]);
            for (frame, gradient) in by_product.chunks_exact_mut(channels).enumerate() {
                let precision = activation.standardise(frame, &mut standard, &mut slopes);
                activation.drop_out(frame, gradient);
                let (of_mean, of_spread) = (mean_product(gradient, &ones), mean_product(gradient, &standard));
                for ((gradient, by_bias), (standard, slope)) in
                    gradient.iter_mut().zip(&mut by_bias).zip(standard.iter().zip(&slopes))
                {
                    *gradient = (*gradient - of_mean - standard * of_spread) * precision * slope;
                    *by_bias += *gradient;
                }
            }
            [by_product, by_bias]
        }
    }
    set.run(Job(activation, upstream))
}

impl Activation<'_> {
    /// Writes one frame's standardised `values` and the rectifier's `slopes`, and returns 1/σ.
    #[inline(always)]
    fn standardise(&self, frame: usize, values: &mut [f32], slopes: &mut [f32]) -> f32 {
        let inputs = self.products[frame * values.len()..].iter().zip(self.biases);
        for ((value, slope), (product, bias)) in values.iter_mut().zip(slopes.iter_mut()).zip(inputs) {
            let input = product + bias;
            let root = (input * input + self.softness).sqrt();
            *value = input + root;
            *slope = *value / root;
        }
        let (mut sums, (blocks, rest)) = ([0.0; SUMS], values.as_chunks::<SUMS>());
        for block in blocks {
            for lane in 0..SUMS {
                sums[lane] += block[lane];
            }
        }
        let mean = sums.iter().chain(rest).sum::<f32>() / values.len() as f32;
        for value in values.iter_mut() {
            *value -= mean;
        }
        let precision = (mean_product(values, values) + self.smallest_variance).sqrt().recip();
        for value in values {
            *value *= precision;
        }
        precision
    }

    #[inline(always)]
    fn drop_out(&self, frame: usize, values: &mut [f32]) {
        let kept = self.kept.get(frame * values.len()..).unwrap_or_default();
        for (value, kept) in values.iter_mut().zip(kept) {
            *value *= kept;
        }
    }
}

#[inline(always)]
fn mean_product(first: &[f32], second: &[f32]) -> f32 {
    let ((first_blocks, first_rest), (second_blocks, second_rest)) =
        (first.as_chunks::<SUMS>(), second.as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (first, second) in first_blocks.iter().zip(second_blocks) {
        for lane in 0..SUMS {
            sums[lane] += first[lane] * second[lane];
        }
    }
    let rest: f32 = first_rest.iter().zip(second_rest).map(|(first, second)| first * second).sum();
    (sums.iter().sum::<f32>() + rest) / first.len() as f32
}
