//! Soft Viterbi above temperature 0, for a graph with no junctions and many arcs to a state, such as an n-gram's.
//!
//! It sums probabilities in `f64` and rescales them in each frame, so an arc costs one multiplication and no
//! logarithm. That is exact unless a number underflows. [`forward`] declines wherever one could.

mod expectation;

use std::f64::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

pub use self::expectation::expectation;
use crate::aligned::Aligned;
use crate::expectation::flushed;
use crate::{Frames, InstructionSet};

/// Arcs from one state into this many consecutive states are taken together.
const BLOCK: usize = 8;
type Block<T = f64> = [T; BLOCK];

/// The smallest share of the largest that a state, an emission and an arc may have, as powers of two. Their product is
/// still a normal `f64`.
const LOWEST_STATE_LOG2: i32 = -500;
const LOWEST_EMISSION_LOG2: f64 = -400.0;
const LOWEST_ARC_LOG2: f64 = -100.0;

/// The structure of a graph, without its scores.
#[derive(Clone, Debug)]
pub struct Layout {
    /// Each state that has arcs to others, with the end of its blocks. Those with equally many follow each other, so that the
    /// processor can guess where a loop over them ends.
    sources: Vec<(u32, u32)>,
    /// `[blocks]`: the block of states that each leads into. The first ones hold each state's arc to itself.
    targets: Vec<u32>,
    /// `[arcs]`: places among the blocks' values.
    places: Vec<u32>,
    /// The states, in whole blocks.
    width: usize,
    starts: Vec<usize>,
    ends: Vec<usize>,
}

impl Layout {
    /// `arcs` are `(from, to)`, in any order. `None` if two are parallel.
    pub fn new(states: usize, arcs: &[(usize, usize)], starts: &[usize], ends: &[usize]) -> Option<Self> {
        let mut order: Vec<usize> = (0..arcs.len()).collect();
        order.sort_unstable_by_key(|&arc| arcs[arc]);
        if order.windows(2).any(|pair| arcs[pair[0]] == arcs[pair[1]]) {
            return None;
        }
        let (width, mut places) =
            (states.next_multiple_of(BLOCK), Vec::from_iter(arcs.iter().map(|arc| arc.0 as u32)));
        let (mut sources, mut targets) = (Vec::new(), Vec::from_iter(0..(width / BLOCK) as u32));
        order.retain(|&arc| arcs[arc].0 != arcs[arc].1);
        let share_block = |a: &usize, b: &usize| arcs[*a].1 / BLOCK == arcs[*b].1 / BLOCK;
        let mut by_source = Vec::from_iter(order.chunk_by(|&a, &b| arcs[a].0 == arcs[b].0));
        by_source.sort_by_cached_key(|own| own.chunk_by(share_block).count());
        for own in by_source {
            for together in own.chunk_by(share_block) {
                together
                    .iter()
                    .for_each(|&arc| places[arc] = (targets.len() * BLOCK + arcs[arc].1 % BLOCK) as u32);
                targets.push((arcs[together[0]].1 / BLOCK) as u32);
            }
            sources.push((arcs[own[0]].0 as u32, targets.len() as u32));
        }
        Some(Self { sources, targets, places, width, starts: starts.into(), ends: ends.into() })
    }

    /// `[blocks]`: `2^(arcs × to_log2)` as shares of the largest, and that one's logarithm.
    #[inline(always)]
    fn weights(&self, arcs: &[f32], to_log2: f64) -> Option<(Vec<Block<f32>>, f64)> {
        let mut shares = vec![0.0; arcs.len()];
        let best_log2 = shares_of_largest(arcs, to_log2, LOWEST_ARC_LOG2, &mut shares)?;
        let mut weights = vec![[0.0; BLOCK]; self.targets.len()];
        for (&place, share) in self.places.iter().zip(shares) {
            weights.as_flattened_mut()[place as usize] = share as f32;
        }
        Some((weights, best_log2))
    }

    /// `[arcs]` from `by_block`, or nothing if that is empty.
    fn by_arc(&self, by_block: &[Block]) -> impl Iterator<Item = f64> {
        self.places.iter().filter_map(|&place| by_block.as_flattened().get(place as usize).copied())
    }

    /// What is recorded of a frame, in whole blocks, so that none straddles two cache lines.
    #[inline(always)]
    fn record_len(&self, columns: usize) -> usize {
        self.width + columns.next_multiple_of(BLOCK)
    }

    /// Each state that has arcs to others, and its blocks.
    #[inline(always)]
    fn each_source(&self) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        let mut start = self.width / BLOCK;
        self.sources.iter().map(move |&(state, end)| {
            (state as usize, std::mem::replace(&mut start, end as usize)..end as usize)
        })
    }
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
    /// `[blocks]`: the arcs' probabilities, as shares of the largest.
    weights: Vec<Block<f32>>,
    columns: Vec<usize>,
    column_count: usize,
    /// For each utterance, `[frames, width + columns]` in `f64`: the paths into each state, which sum to 1 in each frame,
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
        let (weights, best_arc_log2) = layout.weights(scores.arcs, to_log2)?;
        let (mut end_scores, mut records, record_len) =
            (Vec::new(), Vec::new(), layout.record_len(column_count));
        for span in frames.spans() {
            let mut memory = Aligned::stale(2 * span.len() * record_len);
            let own: &mut [f64] = bytemuck::cast_slice_mut(&mut memory);
            let mut scale_log2 = best_arc_log2 * (span.len() - 1) as f64;
            for (frame, row) in span.clone().enumerate() {
                let (before, record) = own[..(frame + 1) * record_len].split_at_mut(frame * record_len);
                let (now, factors) = record[..width + column_count].split_at_mut(width);
                now.fill(0.0);
                if frame > 0 {
                    spread(layout, &weights, &before[before.len() - record_len..], now);
                } else {
                    layout.starts.iter().for_each(|&start| now[start] = 1.0);
                }
                let row = &emissions[row * column_count..][..column_count];
                scale_log2 += shares_of_largest(row, to_log2, LOWEST_EMISSION_LOG2, factors)?;
                times_columns(now, factors, scores.columns);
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
        Some((end_scores, Saved { set, weights, columns: scores.columns.into(), column_count, records }))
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
        let (width, weights) = (layout.width, &saved.weights[..]);
        let mut emissions = vec![0.0; frames.row_count() * saved.column_count];
        let mut by_block = vec![[0.0; BLOCK]; if wants_arcs { weights.len() } else { 0 }];
        let mut memory = Aligned::zeros(4 * width);
        let (mut earnings, mut earlier) = bytemuck::cast_slice_mut::<_, f64>(&mut memory).split_at_mut(width);
        let ends = upstream.chunks(layout.ends.len());
        for ((span, records), upstream) in frames.spans().zip(&saved.records).zip(ends) {
            let record_len = layout.record_len(saved.column_count);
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
                add_to_columns(paths, earnings, &saved.columns, &mut emissions[row * saved.column_count..]);
                if frame > 0 {
                    times_columns(earnings, factors, &saved.columns);
                    collect(
                        layout,
                        weights,
                        [record(frame - 1).0; 2],
                        earnings.as_chunks().0,
                        earlier,
                        &mut by_block,
                    );
                    std::mem::swap(&mut earnings, &mut earlier);
                }
            }
        }
        Gradients { emissions, arcs: layout.by_arc(&by_block).map(|gradient| gradient as f32).collect() }
    }
}

/// Adds to `now` what the arcs bring from `before`.
#[inline(always)]
fn spread(layout: &Layout, weights: &[Block<f32>], before: &[f64], now: &mut [f64]) {
    for ((now, before), &stay) in now.iter_mut().zip(before).zip(weights.as_flattened()) {
        *now += before * f64::from(stay);
    }
    let now: &mut [Block] = now.as_chunks_mut().0;
    for (state, blocks) in layout.each_source() {
        let paths = before[state];
        for (weights, &target) in weights[blocks.clone()].iter().zip(&layout.targets[blocks]) {
            let mut sums = now[target as usize];
            for lane in 0..BLOCK {
                sums[lane] += paths * f64::from(weights[lane]);
            }
            now[target as usize] = sums;
        }
    }
}

/// Gives each state that has paths `before` its `earlier` earnings, from the `earnings` of what the arcs bring. Adds to
/// `by_block` what each arc earns by what it `carried`.
#[inline(always)]
fn collect(
    layout: &Layout,
    weights: &[Block<f32>],
    [before, carried]: [&[f64]; 2],
    earnings: &[Block],
    earlier: &mut [f64],
    by_block: &mut [Block],
) {
    for ((earlier, earnings), &stay) in
        earlier.iter_mut().zip(earnings.as_flattened()).zip(weights.as_flattened())
    {
        *earlier = earnings * f64::from(stay);
    }
    for ((total, earned), carried) in by_block.as_flattened_mut().iter_mut().zip(&*earlier).zip(carried) {
        *total += carried * earned;
    }
    // The lanes are added up in a loop of their own. Beside the sums, the compiler would keep them in pairs throughout.
    let (mut each_source, mut pending) = (layout.each_source(), [[0.0; BLOCK]; 64]);
    for some in layout.sources.chunks(pending.len()) {
        for (own, (_, blocks)) in pending.iter_mut().zip(&mut each_source) {
            let mut sums = [0.0; BLOCK];
            for (weights, &target) in weights[blocks.clone()].iter().zip(&layout.targets[blocks]) {
                let earnings = earnings[target as usize];
                for lane in 0..BLOCK {
                    sums[lane] += earnings[lane] * f64::from(weights[lane]);
                }
            }
            *own = sums;
        }
        for (&(state, _), &sums) in some.iter().zip(&pending) {
            earlier[state as usize] += total(sums);
        }
    }
    // Those of a state that no path reaches could grow without bound.
    for (earlier, &paths) in earlier.iter_mut().zip(before) {
        *earlier = if paths > 0.0 { *earlier } else { 0.0 };
    }
    if by_block.is_empty() {
        return;
    }
    for (state, blocks) in layout.each_source() {
        for block in blocks {
            let (carried, earnings, weights) =
                (carried[state], earnings[layout.targets[block] as usize], weights[block]);
            let mut totals = by_block[block];
            for lane in 0..BLOCK {
                totals[lane] += carried * earnings[lane] * f64::from(weights[lane]);
            }
            by_block[block] = totals;
        }
    }
}

#[inline(always)]
fn total([a, b, c, d, e, f, g, h]: Block) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Divides `paths` by their sum, which it returns, unless one of them is then too small.
#[inline(always)]
fn normalise(paths: &mut [f64]) -> Option<f64> {
    let mut sums = [0.0; BLOCK];
    for block in paths.as_chunks::<BLOCK>().0 {
        for lane in 0..BLOCK {
            sums[lane] += block[lane];
        }
    }
    let (sum, mut is_too_small) = (total(sums), false);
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
fn times_columns(by_state: &mut [f64], by_column: &[f64], columns: &[usize]) {
    by_state.iter_mut().zip(columns).for_each(|(value, &column)| *value *= by_column[column]);
}

#[inline(never)]
fn add_to_columns(paths: &[f64], earnings: &[f64], columns: &[usize], by_column: &mut [f32]) {
    for ((paths, earnings), &column) in paths.iter().zip(earnings).zip(columns) {
        by_column[column] += flushed(paths * earnings);
    }
}
