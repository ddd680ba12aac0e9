//! Soft Viterbi above temperature 0, for a graph with no junctions and many arcs to a state, such as an n-gram's.
//!
//! It sums probabilities in `f64` and rescales them in each frame, so an arc costs one multiplication and no
//! logarithm. That is exact unless a number underflows. [`forward`] declines wherever one could.

mod expectation;
mod layout;
mod sparse;

use std::f64::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

pub use self::expectation::expectation;
pub use self::layout::Layout;
use self::layout::Weights;
use self::sparse::{BLOCK, GROUP_ROWS};
use crate::aligned::Aligned;
use crate::expectation::flushed;
use crate::{Frames, InstructionSet};

/// The smallest share of the largest that a state, an emission and an arc may have, as powers of two. Their product is
/// still a normal `f64`.
const LOWEST_STATE_LOG2: i32 = -500;
const LOWEST_EMISSION_LOG2: f64 = -400.0;
const LOWEST_ARC_LOG2: f64 = -100.0;

/// What is recorded of a frame, in whole blocks, so that none straddles two cache lines.
#[inline(always)]
fn record_len(layout: &Layout, columns: usize) -> usize {
    layout.width + columns.next_multiple_of(BLOCK)
}

/// How the paths through a [`Layout`] are scored.
#[derive(Clone, Copy, Debug)]
pub struct Scores<'a> {
    /// `[arcs]`, in the order given to [`Layout::new`].
    pub arcs: &'a [f32],
    /// `[states]`: each state's column of the emissions.
    pub columns: &'a [usize],
    /// Above 0.
    pub temperature: f32,
}

/// What [`backward`] needs from [`forward`].
pub struct Saved {
    set: InstructionSet,
    weights: Weights,
    /// Of each place.
    columns: Vec<u32>,
    column_count: usize,
    /// For each utterance, `[frames, width + columns]` in `f64`: the paths into each place, which sum to 1 in each frame,
    /// and then what each column multiplied them by.
    records: Vec<Aligned>,
}

/// Gradients with the shapes of their inputs.
#[derive(Debug)]
pub struct Gradients {
    /// `[utterances, frames, columns]`.
    pub emissions: Vec<f32>,
    /// `[arcs]`, or empty if not wanted.
    pub arcs: Vec<f32>,
}

/// From `emissions` `[utterances, frames, columns]` to scores `[utterances, ends]`. `None` if a score is not finite,
/// or if they lie so far apart that only logarithms can hold them.
pub fn forward(
    set: InstructionSet,
    layout: &Layout,
    scores: Scores,
    emissions: &[f32],
    frames: Frames,
) -> Option<(Vec<f32>, Saved)> {
    set.run(Forward { set, layout, scores, emissions, frames })
}

/// Carries `upstream` `[utterances, ends]` back along the paths.
pub fn backward(
    saved: &Saved,
    layout: &Layout,
    upstream: &[f32],
    frames: Frames,
    wants_arcs: bool,
) -> Gradients {
    assert_eq!(
        upstream.len(),
        frames.lengths.len() * layout.ends.len(),
        "each score needs one upstream gradient"
    );
    saved.set.run(Backward { saved, layout, upstream, frames, wants_arcs })
}

struct Forward<'a> {
    set: InstructionSet,
    layout: &'a Layout,
    scores: Scores<'a>,
    emissions: &'a [f32],
    frames: Frames<'a>,
}

impl WithSimd for Forward<'_> {
    type Output = Option<(Vec<f32>, Saved)>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let Self { set, layout, scores, emissions, frames } = self;
        let (width, column_count) = (layout.width, frames.width_of(emissions));
        let to_log2 = LOG2_E / f64::from(scores.temperature);
        let (weights, columns) =
            (layout.weights(scores.arcs, to_log2)?, layout.columns_by_place(scores.columns));
        let (mut end_scores, mut records, record_len) =
            (Vec::new(), Vec::new(), record_len(layout, column_count));
        for span in frames.spans() {
            let mut memory = Aligned::stale(2 * span.len() * record_len);
            let own: &mut [f64] = bytemuck::cast_slice_mut(&mut memory);
            let mut scale_log2 = weights.largest_log2 * (span.len() - 1) as f64;
            for (frame, row) in span.clone().enumerate() {
                let (before, record) = own[..(frame + 1) * record_len].split_at_mut(frame * record_len);
                let (now, factors) = record[..width + column_count].split_at_mut(width);
                if frame > 0 {
                    layout.spread(&weights, &before[before.len() - record_len..], now);
                } else {
                    now.fill(0.0);
                    layout.starts.iter().for_each(|&start| now[start] = 1.0);
                }
                let row = &emissions[row * column_count..][..column_count];
                scale_log2 += shares_of_largest(row, to_log2, LOWEST_EMISSION_LOG2, factors)?;
                times_columns(now, factors, &columns);
                let sum = normalise(now)?;
                for factor in factors {
                    *factor *= sum.recip();
                }
                scale_log2 += sum.log2();
            }
            let last = &own[(span.len() - 1) * record_len..];
            end_scores
                .extend(layout.ends.iter().map(|&end| ((last[end].log2() + scale_log2) / to_log2) as f32));
            records.push(memory);
        }
        Some((end_scores, Saved { set, weights, columns, column_count, records }))
    }
}

struct Backward<'a> {
    saved: &'a Saved,
    layout: &'a Layout,
    upstream: &'a [f32],
    frames: Frames<'a>,
    wants_arcs: bool,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    /// A state's *earnings* are the gradient for each unit of the paths into it.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Gradients {
        let Self { saved, layout, upstream, frames, wants_arcs } = self;
        let (width, weights) = (layout.width, &saved.weights);
        let mut emissions = vec![0.0; frames.row_count() * saved.column_count];
        let mut by_arc = wants_arcs.then(|| layout.no_arc_earnings());
        let (mut memory, mut by_column) = (Aligned::zeros(6 * width), vec![0.0; saved.column_count]);
        let (earnings, spare) = bytemuck::cast_slice_mut::<_, f64>(&mut memory).split_at_mut(width);
        let ends = upstream.chunks(layout.ends.len());
        for ((span, records), upstream) in frames.spans().zip(&saved.records).zip(ends) {
            let record_len = record_len(layout, saved.column_count);
            let record = |frame: usize| {
                bytemuck::cast_slice::<_, f64>(records)[frame * record_len..][..record_len].split_at(width)
            };
            earnings.fill(0.0);
            let (last, _) = record(span.len() - 1);
            for (&end, &gradient) in layout.ends.iter().zip(upstream).filter(|(end, _)| last[**end] > 0.0) {
                earnings[end] += f64::from(gradient) / last[end];
            }
            for (frame, row) in span.enumerate().rev() {
                let (paths, factors) = record(frame);
                cross_emissions(paths, earnings, &saved.columns, factors, &mut by_column);
                for (gradient, sum) in emissions[row * saved.column_count..].iter_mut().zip(&mut by_column) {
                    *gradient = flushed(std::mem::take(sum));
                }
                if frame > 0 {
                    let (before, _) = record(frame - 1);
                    if let Some(sums) = &mut by_arc {
                        layout.add_arc_earnings(before, earnings, sums);
                    }
                    layout.collect(weights, before, earnings, spare);
                }
            }
        }
        let arcs = by_arc.iter().flat_map(|sums| layout.by_arc(weights, sums));
        Gradients { emissions, arcs: arcs.map(|gradient| gradient as f32).collect() }
    }
}

/// Divides `paths` by their sum, which it returns, unless one of them is then too small.
#[inline(always)]
fn normalise(paths: &mut [f64]) -> Option<f64> {
    let mut sums = [0.0; GROUP_ROWS];
    for some in paths.as_chunks::<GROUP_ROWS>().0 {
        for lane in 0..GROUP_ROWS {
            sums[lane] += some[lane];
        }
    }
    let (sum, mut is_too_small) = (sums.iter().sum::<f64>(), false);
    let (share, lowest) = (sum.recip(), 2_f64.powi(LOWEST_STATE_LOG2));
    for paths in paths {
        *paths *= share;
        is_too_small |= (*paths > 0.0) & (*paths < lowest);
    }
    (sum > 0.0 && !is_too_small).then_some(sum)
}

/// Writes `2^(scores × to_log2)` as `shares` of the largest, and returns that one's logarithm. `None` if a share is
/// below `2^lowest_log2`, or not a number.
#[inline(always)]
fn shares_of_largest(scores: &[f32], to_log2: f64, lowest_log2: f64, shares: &mut [f64]) -> Option<f64> {
    let (mut peaks, (blocks, rest)) = ([f32::MIN; 2 * BLOCK], scores.as_chunks::<{ 2 * BLOCK }>());
    for block in blocks {
        for lane in 0..2 * BLOCK {
            peaks[lane] = if block[lane] > peaks[lane] { block[lane] } else { peaks[lane] };
        }
    }
    let largest = f64::from(peaks.iter().chain(rest).fold(f32::MIN, |peak, &score| peak.max(score)));
    let mut are_near = true;
    for (share, &score) in shares.iter_mut().zip(scores) {
        let gap_log2 = (f64::from(score) - largest) * to_log2;
        are_near &= gap_log2 >= lowest_log2;
        *share = exp2(gap_log2);
    }
    are_near.then_some(largest * to_log2)
}

/// `2^x` to a relative error of 1e-8, for `x` from −1000 to 0, in a form that the compiler vectorises.
#[inline(always)]
fn exp2(x: f64) -> f64 {
    /// Adding this rounds to an integer, and leaves it, biased, in the low bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64 + 1023.0;
    let rounded = x + ROUNDER;
    let (rest, mut series) = ((x - (rounded - ROUNDER)) * LN_2, 0.0);
    for factorial in [5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        series = series * rest + 1.0 / factorial;
    }
    series * f64::from_bits(rounded.to_bits() << 52)
}

// These two are kept out of the wide code, where the compiler would choose slow gather instructions for them.

#[inline(never)]
fn times_columns(by_place: &mut [f64], by_column: &[f64], columns: &[u32]) {
    by_place.iter_mut().zip(columns).for_each(|(value, &column)| *value *= by_column[column as usize]);
}

/// Adds what each place's `paths` earn to its entry of `by_column`, and takes its `earnings` back across its factor.
#[inline(never)]
fn cross_emissions(
    paths: &[f64],
    earnings: &mut [f64],
    columns: &[u32],
    factors: &[f64],
    by_column: &mut [f64],
) {
    let factors = &factors[..by_column.len()];
    for ((paths, earnings), &column) in paths.iter().zip(earnings).zip(columns) {
        by_column[column as usize] += paths * *earnings;
        *earnings *= factors[column as usize];
    }
}
