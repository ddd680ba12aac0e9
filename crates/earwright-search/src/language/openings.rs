//! The best value within any reach, among the words that open a boosted phrase.

use super::ranked::highest;
use crate::network::Reach;

/// Every promise asks here, so it spends a bit on each pronunciation, which [`Ranked`](super::ranked::Ranked) cannot
/// afford for each of a grammar's states.
#[derive(Debug, Default)]
pub(super) struct Openings {
    /// For each 64 pronunciations: which of them have a value, and how many before them do.
    blocks: Vec<(u64, u32)>,
    /// In the tree's order.
    values: Vec<f32>,
}

impl Openings {
    /// Among so many `pronunciations`. No two `pairs` are of the same.
    pub fn new(pronunciations: usize, mut pairs: Vec<(u32, f32)>) -> Self {
        pairs.sort_by_key(|pair| pair.0);
        let (mut blocks, mut before) = (vec![(0_u64, 0); pronunciations / 64 + 1], 0);
        pairs.iter().for_each(|&(own, _)| blocks[own as usize / 64].0 |= 1 << (own % 64));
        for block in &mut blocks {
            block.1 = before;
            before += block.0.count_ones();
        }
        Self { blocks, values: pairs.into_iter().map(|pair| pair.1).collect() }
    }

    pub fn best(&self) -> f32 {
        highest(&self.values)
    }

    #[inline]
    pub fn best_within(&self, reach: Reach) -> f32 {
        let [first, end] = [reach.first, reach.end].map(|own| {
            let (bits, before) = self.blocks[own as usize / 64];
            (before + (bits & !(u64::MAX << (own % 64))).count_ones()) as usize
        });
        if first < end { highest(&self.values[first..end]) } else { f32::NEG_INFINITY }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_within_every_reach_is_that_of_a_plain_look_at_all() {
        let pairs = [(127, -1.0), (0, -4.0), (63, -2.0), (64, -3.0), (100, -5.0)];
        let openings = Openings::new(128, pairs.into());
        for (first, end) in (0..=128).flat_map(|end| (0..=end).map(move |first| (first, end))) {
            let within = pairs.iter().filter(|pair| (first..end).contains(&pair.0));
            let expected = within.map(|pair| pair.1).fold(f32::NEG_INFINITY, f32::max);
            assert_eq!(openings.best_within(Reach { first, end }), expected);
        }
    }
}
