//! Small graphs with everything that a graph can have.

use earwright_graph::{Graph, GraphBuilder, Weight};
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// Columns and labels are few, so that they often match.
pub const SYMBOLS: usize = 2;
pub const ENTRIES: usize = 5;

pub fn seeded(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// It may have parallel arcs, dead ends, paths without frames, and a state that is final more than once.
pub fn graph(random: &mut ChaCha8Rng) -> Graph {
    let states = random.random_range(1..=6);
    let mut is_junction: Vec<bool> = (0..states).map(|state| state > 0 && random.random_bool(0.5)).collect();
    is_junction.shuffle(random);
    let mut builder = GraphBuilder::default();
    for &is_junction in &is_junction {
        if is_junction {
            builder.junction();
        } else {
            builder.state(random.random_range(0..SYMBOLS));
        }
    }
    // Arcs between junctions lead up in rank, which rules out circles but not arcs to lower numbers.
    let mut ranks: Vec<usize> = (0..states).collect();
    ranks.shuffle(random);
    for _ in 0..random.random_range(states - 1..=2 * states) {
        let [from, to] = [(); 2].map(|()| random.random_range(0..states));
        if !is_junction[from] || !is_junction[to] || ranks[from] < ranks[to] {
            let label = random.random_bool(0.4).then(|| random.random_range(0..SYMBOLS));
            builder.link(from, to, weight(random), label);
        }
    }
    some_states(random, states).into_iter().for_each(|state| builder.start(state));
    for _ in 0..random.random_range(1..=3) {
        builder.output(some_states(random, states));
    }
    builder.build()
}

/// Multiples of a quarter, none above 0.
pub fn scores(random: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| f64::from(random.random_range(-12..=0)) / 4.0).collect()
}

fn weight(random: &mut ChaCha8Rng) -> Weight {
    if random.random_bool(0.4) {
        return Weight::free();
    }
    let fixed = Weight::fixed(f64::from(random.random_range(-2..=1)) / 4.0);
    let entries = random.random_range(0..=3);
    (0..entries).fold(fixed, |sum, _| sum + &Weight::tied(random.random_range(0..ENTRIES)))
}

fn some_states(random: &mut ChaCha8Rng, states: usize) -> Vec<usize> {
    (0..random.random_range(1..=3)).map(|_| random.random_range(0..states)).collect()
}
