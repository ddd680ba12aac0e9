//! Small seeded problems.

use crate::numeric::tabulate;
use crate::{Parameters, PerStream, Problem};

pub(super) const FRAMES: usize = 8;
const BINS: usize = 11;
const CHANNELS: usize = 5;
// Unequal, to catch an index taken from the wrong word.
const STATES: [usize; 3] = [3, 4, 2];

/// A problem with cepstra and deltas as two streams, after `configure` has changed its settings.
pub(super) fn problem(configure: impl FnOnce(&mut Problem)) -> Problem {
    problem_with_mixtures(2, configure)
}

pub(super) fn problem_with_mixtures(mixtures: usize, configure: impl FnOnce(&mut Problem)) -> Problem {
    let mut random = Random(1);
    let mut problem = Problem {
        magnitudes: tabulate(FRAMES, |_| tabulate(BINS, |_| random.around(0.0, 2.0).exp())),
        nyquist_hz: 4000.0,
        cepstra: 3,
        delta_order: 1,
        delta_frames: 2,
        label: 1,
        // Both small, so that every rival has a share and the sigmoid is not saturated.
        eta: 0.3,
        alpha: 0.1,
        ..Problem::default()
    };
    configure(&mut problem);
    problem.parameters = parameters(problem.streams(), mixtures, problem.stream_width(), &mut random);
    problem
}

pub(super) fn log_energy() -> Vec<f64> {
    tabulate(FRAMES, |t| 0.5 + (t as f64).sin())
}

fn parameters(streams: usize, mixtures: usize, width: usize, random: &mut Random) -> Parameters {
    Parameters {
        log_centre: tabulate(CHANNELS, |i| random.around(360.0 * (i + 1) as f64, 40.0).ln()),
        log_beta: random.vector(CHANNELS, -11.0, 0.4),
        log_gain: random.vector(CHANNELS, 0.0, 0.2),
        mean: per_stream(streams, || tabulate(mixtures, |_| random.vector(width, 0.0, 0.5))),
        log_sigma: per_stream(streams, || tabulate(mixtures, |_| random.vector(width, 0.0, 0.3))),
        weight_logit: per_stream(streams, || random.vector(mixtures, 0.0, 1.0)),
        exponent: per_stream(streams, || random.around(1.0, 0.2)),
        stay_logit: STATES.map(|states| random.vector(states, 0.0, 1.0)).to_vec(),
    }
}

fn per_stream<T>(streams: usize, mut f: impl FnMut() -> T) -> PerStream<T> {
    STATES.map(|states| tabulate(states, |_| tabulate(streams, |_| f()))).into()
}

/// Knuth's 64-bit linear congruential generator.
struct Random(u64);

impl Random {
    fn around(&mut self, centre: f64, reach: f64) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        centre + reach * (2.0 * self.0 as f64 / u64::MAX as f64 - 1.0)
    }

    fn vector(&mut self, length: usize, centre: f64, reach: f64) -> Vec<f64> {
        tabulate(length, |_| self.around(centre, reach))
    }
}
