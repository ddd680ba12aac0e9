//! One frame of the recursion along the chain of slots.

use std::f32::consts::{LN_2, LOG2_E};

use pulp::Simd;

use super::layout::MAX_LANES;
use crate::chain::{NEGLIGIBLE_LOG2, PathScores};
use crate::lanes::Lanes;

/// The score with which paths arrive in a vector of slots, as `high + low`.
#[derive(Clone, Copy)]
struct Way<S: Simd> {
    high: Lanes<S>,
    low: Lanes<S>,
}

/// Two ways into the same slots.
struct Contest<S: Simd> {
    winner: Way<S>,
    /// A tie goes to the first.
    second_wins: S::m32s,
    gap: Lanes<S>,
}

impl<S: Simd> Way<S> {
    /// From `behind` slots before `slot`, by its `arcs`.
    #[inline(always)]
    fn of(simd: S, [high, low]: [&[f32]; 2], arcs: &[f32], slot: usize, behind: usize) -> Self {
        Self {
            high: Lanes::load(simd, high, slot - behind),
            low: Lanes::load(simd, low, slot - behind) + Lanes::load(simd, arcs, slot),
        }
    }

    #[inline(always)]
    fn against(self, simd: S, second: Self) -> Contest<S> {
        let is_possible = (self.high + self.low).above(f32::NEG_INFINITY);
        let lead = ((second.high - self.high) + (second.low - self.low))
            .when(is_possible, Lanes::splat(simd, f32::INFINITY));
        let second_wins = lead.above(0.0);
        let winner = Self {
            high: second.high.when(second_wins, self.high),
            low: second.low.when(second_wins, self.low),
        };
        Contest { winner, second_wins, gap: lead.abs() }
    }
}

impl<S: Simd> Contest<S> {
    /// Where the winner weighs 1.
    #[inline(always)]
    fn losers_weight(&self, temperature: f32) -> Lanes<S> {
        let gap_log2 = self.gap * (-LOG2_E / temperature);
        gap_log2.exp2(NEGLIGIBLE_LOG2).only(gap_log2.above(NEGLIGIBLE_LOG2))
    }
}

/// `shares` gets the share of entering among staying and entering, `[slots]`, and then with `SKIPS` the share of
/// skipping among all three, `[slots]`.
#[inline(always)]
pub(super) fn advance<S: Simd, const SKIPS: bool>(
    simd: S,
    [stay, enter, skip]: [&[f32]; 3],
    temperature: f32,
    emitted: &[f32],
    before: &PathScores,
    now: &mut PathScores,
    shares: &mut [f32],
) {
    // Slices of one length share their bounds checks.
    let slots = emitted.len();
    let (stay, enter, skip) = (&stay[..slots], &enter[..slots], &skip[..slots]);
    let paths = [&before.high[..slots], &before.low[..slots]];
    let (new_high, new_low) = (&mut now.high[..slots], &mut now.low[..slots]);
    let (enter_shares, skip_shares) = shares.split_at_mut(slots);
    let (one, infinity) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, f32::INFINITY));
    for slot in (MAX_LANES..slots).step_by(S::F32_LANES) {
        let near = Way::of(simd, paths, stay, slot, 0).against(simd, Way::of(simd, paths, enter, slot, 1));
        // The total is the weight of all ways, where the winner's is 1.
        let (mut winner, mut total, mut share) = (near.winner, one, one.only(near.second_wins));
        if temperature > 0.0 {
            let loser = near.losers_weight(temperature);
            total = loser + 1.0;
            share = one.when(near.second_wins, loser) / total;
        }
        share.store(enter_shares, slot);

        if SKIPS {
            let far = winner.against(simd, Way::of(simd, paths, skip, slot, 2));
            (winner, share) = (far.winner, one.only(far.second_wins));
            if temperature > 0.0 {
                let loser = far.losers_weight(temperature);
                let skipping = one.when(far.second_wins, loser);
                total = total.mul_add(loser.when(far.second_wins, one), skipping);
                share = skipping / total;
            }
            share.store(skip_shares, slot);
        }

        let emission = Lanes::load(simd, emitted, slot);
        let mut step = winner.low + emission.when((emission * -1.0).above(f32::NEG_INFINITY), infinity);
        if temperature > 0.0 {
            step = step + total.log2() * (temperature * LN_2);
        }
        let sum = winner.high + step;
        let remainder = step - (sum - winner.high);
        sum.store(new_high, slot);
        remainder.only(remainder.above(f32::NEG_INFINITY)).store(new_low, slot);
    }
}
