//! Soft Viterbi over a chain: a row of states in which each can only stay or pass to the next.
//!
//! Many words make one chain, with an impossible arc at each joint, so the lanes are always full.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::{Simd, WithSimd};

use crate::aligned::Aligned;
use crate::lanes::Lanes;
use crate::{Frames, InstructionSet};

/// A path less than 2⁻⁴⁰ as likely as the one it joins changes no `f32`, and counts as impossible.
pub(crate) const NEGLIGIBLE_LOG2: f32 = -40.0;
/// Gradients below this are dropped before they decay into slow subnormal numbers.
pub(crate) const NEGLIGIBLE_GRADIENT: f32 = 1e-25;

/// The arcs of a chain of `states` states. Scores are logarithms; −∞ is an absent arc.
#[derive(Clone, Copy, Debug)]
pub struct Chain<'a> {
    /// `[states]`: the score of staying in each state.
    pub stay: &'a [f32],
    /// `[states]`: the score of entering each state from the one before.
    pub enter: &'a [f32],
    /// `[states]`: each state's column of the emissions; empty if that is its own number.
    pub columns: &'a [usize],
    /// The states in which a path may start.
    pub starts: &'a [usize],
    /// The states whose last-frame scores are returned.
    pub ends: &'a [usize],
    /// 0 takes the best path, 1 sums over all.
    pub temperature: f32,
}

/// What [`backward`] needs from [`forward`].
pub struct Saved {
    set: InstructionSet,
    states: usize,
    columns: Vec<usize>,
    column_count: usize,
    /// `[rows, padded states]`: the share of a state's score that came from the state before.
    entered: Aligned,
    scores: Vec<f32>,
    /// Whether an arc or a state's score was NaN or +∞. A chain does not pass those on, so its scores are then not to
    /// be used.
    pub met_nan: bool,
}

/// Gradients with the shapes of their inputs.
#[derive(Debug)]
pub struct Gradients {
    /// `[utterances, frames, columns]`.
    pub emissions: Vec<f32>,
    /// `[states]`.
    pub stay: Vec<f32>,
    /// `[states]`.
    pub enter: Vec<f32>,
}

/// From `emissions` `[utterances, frames, columns]` to scores `[utterances, ends]`.
pub fn forward(set: InstructionSet, chain: Chain, emissions: &[f32], frames: Frames) -> (Vec<f32>, Saved) {
    let (columns, column_count) = (chain.columns.to_vec(), frames.width_of(emissions));
    let needed = columns.iter().max().map_or(chain.stay.len(), |last| last + 1);
    assert!(
        needed <= column_count,
        "the emissions have {column_count} columns, but the chain reads {needed}"
    );
    let (scores, entered, met_nan) = set.run(Forward { chain, emissions, frames });
    (scores.clone(), Saved { set, states: chain.stay.len(), columns, column_count, entered, scores, met_nan })
}

/// Carries `upstream` `[utterances, ends]` back along the paths. Unreachable ends pass nothing on.
pub fn backward(saved: &Saved, ends: &[usize], upstream: &[f32], frames: Frames) -> Gradients {
    saved.set.run(Backward { saved, ends, upstream, frames })
}

/// Path scores as sums `high + low` of two floats, after one spare vector for the state before the first.
///
/// Posteriors depend on differences between scores, which one `f32` loses once they reach thousands.
pub(crate) struct PathScores {
    pub high: Aligned,
    pub low: Aligned,
}

struct Forward<'a> {
    chain: Chain<'a>,
    emissions: &'a [f32],
    frames: Frames<'a>,
}

impl WithSimd for Forward<'_> {
    type Output = (Vec<f32>, Aligned, bool);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { chain, emissions, frames } = self;
        let (lanes, states) = (S::F32_LANES, chain.stay.len());
        let width = states.next_multiple_of(lanes);
        let [stay, enter] = [chain.stay, chain.enter].map(|arcs| {
            let mut padded = Aligned::filled(f32::NEG_INFINITY, width);
            padded[..states].copy_from_slice(arcs);
            padded
        });
        let [mut before, mut now] = [(); 2].map(|()| PathScores {
            high: Aligned::filled(f32::NEG_INFINITY, lanes + width),
            low: Aligned::zeros(lanes + width),
        });
        let mut entered = Aligned::stale(frames.row_count() * width);
        let mut scores = Vec::with_capacity(frames.lengths.len() * chain.ends.len());
        let (column_count, mut gathered) = (emissions.len() / frames.row_count(), Aligned::zeros(width));

        let mut met_nan = has_nan(chain.stay) || has_nan(chain.enter);
        for span in frames.spans() {
            now.high.fill(f32::NEG_INFINITY);
            now.low.fill(0.0);
            for &state in chain.starts {
                now.high[lanes + state] =
                    emissions[span.start * column_count + chain.columns.get(state).unwrap_or(&state)];
            }
            for row in span.skip(1) {
                std::mem::swap(&mut before, &mut now);
                // Reading on into the next row fills lanes that no arc enters, so nothing flows back from them.
                let mut emitted = &emissions[row * column_count..];
                if !chain.columns.is_empty() {
                    gather(emitted, chain.columns, &mut gathered);
                    emitted = &gathered;
                }
                let shares = &mut entered[row * width..][..width];
                advance(simd, [&stay, &enter], chain.temperature, emitted, &before, &mut now, shares);
            }
            // A state keeps a NaN to the last frame.
            met_nan |= has_nan(&now.high[lanes..][..states]);
            scores.extend(chain.ends.iter().map(|end| now.high[lanes + end] + now.low[lanes + end]));
        }
        (scores, entered, met_nan)
    }
}

#[inline(always)]
fn has_nan(scores: &[f32]) -> bool {
    scores.iter().fold(false, |found, &score| found | score.is_nan() | (score == f32::INFINITY))
}

/// Kept out of the wide code, where the compiler would choose slow gather instructions for it.
#[inline(never)]
fn gather(row: &[f32], columns: &[usize], by_state: &mut [f32]) {
    by_state.iter_mut().zip(columns).for_each(|(value, &column)| *value = row[column]);
}

/// One frame of the recursion.
#[inline(always)]
fn advance<S: Simd>(
    simd: S,
    [stay, enter]: [&[f32]; 2],
    temperature: f32,
    emitted: &[f32],
    before: &PathScores,
    now: &mut PathScores,
    shares: &mut [f32],
) {
    let (high, low, new_high, new_low) = (&*before.high, &*before.low, &mut *now.high, &mut *now.low);
    let one = Lanes::splat(simd, 1.0);
    for state in (0..shares.len()).step_by(S::F32_LANES) {
        let at = S::F32_LANES + state;
        let (stay_high, enter_high) = (Lanes::load(simd, high, at), Lanes::load(simd, high, at - 1));
        let stay_low = Lanes::load(simd, low, at) + Lanes::load(simd, stay, state);
        let enter_low = Lanes::load(simd, low, at - 1) + Lanes::load(simd, enter, state);
        // NaN when neither way is possible; then no comparison holds, and the state stays at −∞.
        let lead = (enter_high - stay_high) + (enter_low - stay_low);
        let enters = lead.above(0.0);

        let mut step = enter_low.when(enters, stay_low) + Lanes::load_partial(simd, &emitted[state..]);
        let mut share = one.only(enters);
        if temperature > 0.0 {
            let gap_log2 = lead.abs() * (-LOG2_E / temperature);
            let loser = gap_log2.exp2(NEGLIGIBLE_LOG2).only(gap_log2.above(NEGLIGIBLE_LOG2));
            step = step + (loser + 1.0).log2() * (temperature * LN_2);
            share = one.when(enters, loser) / (loser + 1.0);
        }
        share.store(shares, state);

        let winner = enter_high.when(enters, stay_high);
        let sum = winner + step;
        sum.store(new_high, at);
        (step - (sum - winner)).only(sum.above(f32::NEG_INFINITY)).store(new_low, at);
    }
}

struct Backward<'a> {
    saved: &'a Saved,
    ends: &'a [usize],
    upstream: &'a [f32],
    frames: Frames<'a>,
}

impl WithSimd for Backward<'_> {
    type Output = Gradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Gradients {
        let Self { saved, ends, upstream, frames } = self;
        let (lanes, states) = (S::F32_LANES, saved.states);
        let width = states.next_multiple_of(lanes);
        let mut emissions = vec![0.0; frames.row_count() * saved.column_count];
        // One spare vector stands for the state after the last.
        let mut buffers = [(); 5].map(|()| Aligned::zeros(width + lanes));
        let [mass, moved, stay, enter, by_state] = buffers.each_mut().map(|buffer| &mut **buffer);

        for (utterance, span) in frames.spans().enumerate() {
            mass.fill(0.0);
            moved.fill(0.0);
            for (at, &end) in (utterance * ends.len()..).zip(ends) {
                if saved.scores[at] != f32::NEG_INFINITY {
                    mass[end] += upstream[at];
                }
            }
            for row in span.clone().rev() {
                let by_column = &mut emissions[row * saved.column_count..][..saved.column_count];
                let out = if saved.columns.is_empty() { &mut *by_column } else { &mut *by_state };
                let shares = &saved.entered[row * width..][..width];
                for state in (0..width).step_by(lanes) {
                    let here = Lanes::load(simd, mass, state) + Lanes::load(simd, moved, state + 1);
                    let here = here.only(here.abs().above(NEGLIGIBLE_GRADIENT));
                    here.store_partial(&mut out[state..]);
                    if row > span.start {
                        let came_in = here * Lanes::load(simd, shares, state);
                        came_in.store(moved, state);
                        came_in.add_to(enter, state);
                        (here - came_in).store(mass, state);
                        (here - came_in).add_to(stay, state);
                    }
                }
                saved
                    .columns
                    .iter()
                    .zip(&*by_state)
                    .for_each(|(&column, gradient)| by_column[column] += gradient);
            }
        }
        Gradients { emissions, stay: stay[..states].to_vec(), enter: enter[..states].to_vec() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{FRAMES, assert_close, assert_gradient, uniform, wide};

    const STATES: usize = 19;
    const STARTS: [usize; 4] = [0, 3, 4, 15];
    /// State 14 lies too far from a start to be reached.
    const ENDS: [usize; 4] = [2, 6, 14, 18];

    fn reference(emissions: &[f64], stay: &[f64], enter: &[f64], temperature: f64) -> Vec<f64> {
        let join = |a: f64, b: f64| match a.max(b) {
            best if temperature == 0.0 || best == f64::NEG_INFINITY => best,
            best => best + temperature * (-(a - b).abs() / temperature).exp().ln_1p(),
        };
        let scores = FRAMES.spans().flat_map(|span| {
            let mut path = [f64::NEG_INFINITY; STATES];
            STARTS.iter().for_each(|&state| path[state] = emissions[span.start * STATES + state]);
            for row in span.skip(1) {
                path = std::array::from_fn(|state| {
                    let entering =
                        if state == 0 { f64::NEG_INFINITY } else { path[state - 1] + enter[state] };
                    join(path[state] + stay[state], entering) + emissions[row * STATES + state]
                });
            }
            ENDS.map(|end| path[end])
        });
        scores.collect()
    }

    #[test]
    fn every_instruction_set_matches_the_plain_recursion() {
        let emissions = uniform(1, FRAMES.row_count() * STATES, -3.0..0.0);
        let (stay, mut enter) = (uniform(2, STATES, -1.0..0.0), uniform(3, STATES, -1.0..0.0));
        [3, 12, 15].iter().for_each(|&state| enter[state] = f32::NEG_INFINITY);
        let upstream = uniform(4, FRAMES.lengths.len() * ENDS.len(), -2.0..2.0);
        let (e, s, n) = (wide(&emissions), wide(&stay), wide(&enter));

        for set in InstructionSet::available() {
            for temperature in [0.0, 0.3, 1.0] {
                let chain = Chain {
                    stay: &stay,
                    enter: &enter,
                    columns: &[],
                    starts: &STARTS,
                    ends: &ENDS,
                    temperature,
                };
                let (scores, saved) = forward(set, chain, &emissions, FRAMES);
                let gradients = backward(&saved, &ENDS, &upstream, FRAMES);
                let t = f64::from(temperature);
                assert_close(&scores, &reference(&e, &s, &n, t));
                assert_gradient(&gradients.emissions, &e, &upstream, |e| reference(e, &s, &n, t));
                assert_gradient(&gradients.stay, &s, &upstream, |s| reference(&e, s, &n, t));
                assert_gradient(&gradients.enter, &n, &upstream, |n| reference(&e, &s, n, t));
            }
        }
    }
}
