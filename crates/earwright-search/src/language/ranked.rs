//! The highest of some pronunciations' values within any reach.

use crate::network::Reach;

/// A bucket holds about this many, which is a cache line or two.
const BUCKET_SIZE: usize = 8;

/// Values of some pronunciations. A search asks in thousands of these, so the time goes on reaching memory, and a bucket is
/// found by a shift and not by bisection.
#[derive(Debug, Default)]
pub(super) struct Ranked {
    /// In the tree's order.
    pairs: Vec<(u32, f32)>,
    /// For the pronunciations that agree but for their last bits: the first of their pairs, and their highest value. One more
    /// holds the end.
    buckets: Vec<(u32, f32)>,
    last_bits: u32,
}

impl Ranked {
    pub fn new(mut pairs: Vec<(u32, f32)>) -> Self {
        pairs.sort_by_key(|pair| pair.0);
        let Some(&(last, _)) = pairs.last() else { return Self::default() };
        let last_bits = (last as usize * BUCKET_SIZE / pairs.len()).max(1).ilog2().min(u32::BITS - 1);
        let mut buckets = Vec::with_capacity((last >> last_bits) as usize + 2);
        for (at, &(pronunciation, value)) in (0..).zip(&pairs) {
            let own = (pronunciation >> last_bits) as usize;
            buckets.resize(own + 1, (at, f32::NEG_INFINITY));
            buckets[own].1 = larger(buckets[own].1, value);
        }
        buckets.push((pairs.len() as u32, f32::NEG_INFINITY));
        Self { pairs, buckets, last_bits }
    }

    pub fn best_within(&self, reach: Reach) -> f32 {
        let [first, last] =
            [reach.first, reach.end.saturating_sub(1)].map(|own| (own >> self.last_bits) as usize);
        let in_part = |bucket: usize| {
            let Some(&[(start, _), (end, _)]) = self.buckets.get(bucket..bucket + 2) else {
                return f32::NEG_INFINITY;
            };
            let value = |&(own, value): &(u32, f32)| {
                if (reach.first..reach.end).contains(&own) { value } else { f32::NEG_INFINITY }
            };
            self.pairs[start as usize..end as usize].iter().map(value).fold(f32::NEG_INFINITY, larger)
        };
        if first >= last {
            return in_part(first);
        }
        let whole = self.buckets.get(first + 1..last.min(self.buckets.len())).unwrap_or_default();
        whole.iter().map(|bucket| bucket.1).fold(larger(in_part(first), in_part(last)), larger)
    }
}

/// Unlike `f32::max`, it is one instruction.
#[inline]
fn larger(a: f32, b: f32) -> f32 {
    if b > a { b } else { a }
}

/// Several at a time, as the compiler does not dare to with floats.
pub(crate) fn highest(values: &[f32]) -> f32 {
    let (eights, rest) = values.as_chunks::<8>();
    let lanes = eights
        .iter()
        .fold([f32::NEG_INFINITY; 8], |best, own| std::array::from_fn(|at| larger(best[at], own[at])));
    lanes.iter().chain(rest).copied().fold(f32::NEG_INFINITY, larger)
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_best_within_a_reach_is_that_of_a_plain_look_at_all() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for count in [0, 1, 5, 40, 600] {
            let pairs = Vec::from_iter(
                (0..count).map(|_| (random.random_range(0..1000), random.random_range(-9.0..0.0))),
            );
            let ranked = Ranked::new(pairs.clone());
            for _ in 0..300 {
                let (first, length) = (random.random_range(0..1100), 1 << random.random_range(0..12));
                let within = pairs.iter().filter(|pair| (first..first + length).contains(&pair.0));
                let expected = within.map(|pair| pair.1).fold(f32::NEG_INFINITY, f32::max);
                assert_eq!(ranked.best_within(Reach { first, end: first + length }), expected);
            }
        }
    }
}
