//! What follows a time-delay layer's product: bias, smooth rectifier, standardisation of each frame, dropout and the
//! carried input.

use pulp::{Simd, WithSimd};

use crate::InstructionSet;
use crate::aligned::Aligned;
use crate::lanes::Lanes;

/// So many frames take each step in turn, so that none waits for its own sums.
const TOGETHER: usize = 4;

/// One layer's values for some frames.
#[derive(Clone, Copy, Debug)]
pub struct Activation<'a> {
    /// `[frames, channels]`.
    pub products: &'a [f32],
    /// `[channels]`.
    pub biases: &'a [f32],
    /// `[frames, channels]`: dropout zeroes a value whose draw is below `lowest_kept`. Empty if it zeroes none.
    pub draws: &'a [u8],
    /// The others are raised to make up for that.
    pub lowest_kept: u8,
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
        fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
            let Self(activation, carried, carry) = self;
            let (channels, all) = (activation.biases.len(), activation.products.len());
            let (mut output, mut memory) = (Vec::with_capacity(all), Aligned::stale(TOGETHER * channels));
            for first in (0..all).step_by(TOGETHER * channels) {
                let values = &mut memory[..(all - first).min(TOGETHER * channels)];
                activation.standardise(simd, first, values, &mut []);
                activation.drop_out(first, values);
                for (value, carried) in values.iter_mut().zip(carried.get(first..).unwrap_or_default()) {
                    *value += carry * carried;
                }
                output.extend_from_slice(values);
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
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let Self(activation, upstream) = self;
            let channels = activation.biases.len();
            let (mut by_product, mut by_bias) = (Vec::with_capacity(upstream.len()), vec![0.0; channels]);
            let [mut standard, mut slopes, mut gradient] =
                [(); 3].map(|()| Aligned::stale(TOGETHER * channels));
            for (first, upstream) in (0..).step_by(standard.len()).zip(upstream.chunks(standard.len())) {
                let (standard, gradient) = (&mut standard[..upstream.len()], &mut gradient[..upstream.len()]);
                let precisions = activation.standardise(simd, first, standard, &mut slopes);
                gradient.copy_from_slice(upstream);
                activation.drop_out(first, gradient);
                let (of_means, of_spreads) =
                    (means(simd, gradient, &[], channels), means(simd, gradient, standard, channels));
                for (frame, gradient) in gradient.chunks_exact_mut(channels).enumerate() {
                    let (of_mean, of_spread, precision) =
                        (of_means[frame], of_spreads[frame], precisions[frame]);
                    let each = standard[frame * channels..].iter().zip(&slopes[frame * channels..]);
                    for ((gradient, by_bias), (standard, slope)) in
                        gradient.iter_mut().zip(&mut by_bias).zip(each)
                    {
                        *gradient = (*gradient - of_mean - standard * of_spread) * precision * slope;
                        *by_bias += *gradient;
                    }
                }
                by_product.extend_from_slice(gradient);
            }
            [by_product, by_bias]
        }
    }
    set.run(Job(activation, upstream))
}

impl Activation<'_> {
    /// Writes the standardised `values` of some frames, from the `first` value on, and the rectifier's `slopes` unless those are
    /// empty. Returns each frame's 1/σ.
    #[inline(always)]
    fn standardise<S: Simd>(
        &self,
        simd: S,
        first: usize,
        values: &mut [f32],
        slopes: &mut [f32],
    ) -> [f32; TOGETHER] {
        let channels = self.biases.len();
        for (at, values) in (0..).step_by(channels).zip(values.chunks_exact_mut(channels)) {
            let each = values.iter_mut().zip(self.products[first + at..].iter().zip(self.biases));
            let root = |input: f32| (input * input + self.softness).sqrt();
            if slopes.is_empty() {
                for (value, (product, bias)) in each {
                    *value = product + bias + root(product + bias);
                }
            } else {
                for ((value, (product, bias)), slope) in each.zip(&mut slopes[at..]) {
                    let (input, root) = (product + bias, root(product + bias));
                    (*value, *slope) = (input + root, (input + root) / root);
                }
            }
        }
        let centres = means(simd, values, &[], channels);
        for (values, centre) in values.chunks_exact_mut(channels).zip(centres) {
            for value in values {
                *value -= centre;
            }
        }
        let mut precisions = means(simd, values, values, channels);
        for (values, precision) in values.chunks_exact_mut(channels).zip(&mut precisions) {
            *precision = (*precision + self.smallest_variance).sqrt().recip();
            for value in values {
                *value *= *precision;
            }
        }
        precisions
    }

    #[inline(always)]
    fn drop_out(&self, first: usize, values: &mut [f32]) {
        let gain = 256.0 / (256.0 - f32::from(self.lowest_kept));
        for (value, &draw) in values.iter_mut().zip(self.draws.get(first..).unwrap_or_default()) {
            *value *= if draw >= self.lowest_kept { gain } else { 0.0 };
        }
    }
}

/// The mean of each frame of `values` `[frames, channels]` times its `factors`, which have that shape or are empty for 1.
#[inline(always)]
fn means<S: Simd>(simd: S, values: &[f32], factors: &[f32], channels: usize) -> [f32; TOGETHER] {
    let mut means = [0.0; TOGETHER];
    for (frame, values) in values.chunks_exact(channels).enumerate() {
        let (mut sums, whole) = (Lanes::splat(simd, 0.0), channels / S::F32_LANES * S::F32_LANES);
        let each = values.chunks_exact(S::F32_LANES);
        let rest: f32 = if factors.is_empty() {
            for some in each {
                sums = sums + Lanes::load(simd, some, 0);
            }
            values[whole..].iter().sum()
        } else {
            let factors = &factors[frame * channels..];
            for (some, factors) in each.zip(factors.chunks_exact(S::F32_LANES)) {
                sums = Lanes::load(simd, some, 0).mul_add(Lanes::load(simd, factors, 0), sums);
            }
            values[whole..].iter().zip(&factors[whole..]).map(|(value, factor)| value * factor).sum()
        };
        means[frame] = (sums.sum() + rest) / channels as f32;
    }
    means
}
