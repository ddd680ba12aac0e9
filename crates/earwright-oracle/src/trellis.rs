//! A left-to-right word's score: Hernando and Ayarte's equation 5, at any temperature.
//!
//! A path starts in the first state or after the opening silence, ends in the last or before the closing silence, and
//! skips none between. Its score is
//! `Σ_t log a_{q(t−1) q(t)} + Σ_t log b_{q(t)}(o_t)`, and the word's is `τ log Σ_paths exp(score / τ)`.
//! Equation 5 is the limit at `τ = 0`.

use crate::numeric::{log_sigmoid, log_sum_exp, softmax, tabulate};

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

pub(crate) struct Alignment {
    pub(crate) score: f64,
    /// `[frame][state]`: `∂ score / ∂ log b`.
    pub(crate) occupancies: Vec<Vec<f64>>,
}

/// Aligns one word, given `log_b` as `[frame][state]`.
pub(crate) fn align(log_b: &[Vec<f64>], stay_logit: &[f64], silence: usize, temperature: f64) -> Alignment {
    let trellis =
        Trellis { log_b, stay_logit, silence, temperature, frames: log_b.len(), states: stay_logit.len() };
    let forward = trellis.forward();
    let arrivals = trellis.ends().into_iter().map(|j| forward[trellis.frames - 1][j]);
    let score = arrivals.fold(IMPOSSIBLE, |sum, arrival| trellis.soft_max(sum, arrival));
    let occupancies =
        if temperature == 0.0 { trellis.best_path(&forward) } else { trellis.posteriors(&forward) };
    Alignment { score, occupancies }
}

struct Trellis<'a> {
    log_b: &'a [Vec<f64>],
    stay_logit: &'a [f64],
    silence: usize,
    temperature: f64,
    frames: usize,
    states: usize,
}

impl Trellis<'_> {
    /// `[frame][state]`: the score of the paths from the start to here, this frame's emission included.
    fn forward(&self) -> Vec<Vec<f64>> {
        let mut forward = vec![vec![IMPOSSIBLE; self.states]; self.frames];
        for j in [0, self.silence] {
            forward[0][j] = self.log_b[0][j];
        }
        for t in 1..self.frames {
            for j in 0..self.states {
                let (stayed, moved) = self.arrivals(&forward[t - 1], j);
                forward[t][j] = self.soft_max(stayed, moved) + self.log_b[t][j];
            }
        }
        forward
    }

    /// `[frame][state]`: the score of the paths from here to the end, this frame's emission excluded.
    fn backward(&self) -> Vec<Vec<f64>> {
        let mut backward = vec![vec![IMPOSSIBLE; self.states]; self.frames];
        for j in self.ends() {
            backward[self.frames - 1][j] = 0.0;
        }
        for t in (1..self.frames).rev() {
            let onward = tabulate(self.states, |j| self.log_b[t][j] + backward[t][j]);
            for j in 0..self.states {
                let stays = self.log_stay(j) + onward[j];
                let moves = onward.get(j + 1).map_or(IMPOSSIBLE, |next| self.log_move(j) + next);
                backward[t - 1][j] = self.soft_max(stays, moves);
            }
        }
        backward
    }

    /// The states in which a path may end.
    fn ends(&self) -> Vec<usize> {
        let mut ends = vec![self.states - 1, self.states - 1 - self.silence];
        ends.dedup();
        ends
    }

    /// Each frame is normalised on its own. Subtracting the word's score instead would leave its rounding error, which
    /// a low temperature magnifies.
    fn posteriors(&self, forward: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let backward = self.backward();
        tabulate(self.frames, |t| {
            softmax(&self.relative_to_best(tabulate(self.states, |j| forward[t][j] + backward[t][j])))
        })
    }

    /// `(score − best) / τ` for each of `scores`.
    fn relative_to_best(&self, scores: Vec<f64>) -> Vec<f64> {
        let best = scores.iter().copied().fold(IMPOSSIBLE, f64::max);
        scores.iter().map(|score| (score - best) / self.temperature).collect()
    }

    /// 1 on the Viterbi path and 0 elsewhere. A tie goes to the path that stayed.
    fn best_path(&self, forward: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut occupancies = vec![vec![0.0; self.states]; self.frames];
        let last = &forward[self.frames - 1];
        let mut j = self
            .ends()
            .into_iter()
            .fold(self.states - 1, |best, j| if last[j] > last[best] { j } else { best });
        for t in (1..self.frames).rev() {
            occupancies[t][j] = 1.0;
            let (stayed, moved) = self.arrivals(&forward[t - 1], j);
            if moved > stayed {
                j -= 1;
            }
        }
        occupancies[0][j] = 1.0;
        occupancies
    }

    /// The scores of reaching state `j` from the previous frame by staying, and by moving.
    fn arrivals(&self, previous: &[f64], j: usize) -> (f64, f64) {
        let moved = if j == 0 { IMPOSSIBLE } else { previous[j - 1] + self.log_move(j - 1) };
        (previous[j] + self.log_stay(j), moved)
    }

    fn soft_max(&self, a: f64, b: f64) -> f64 {
        let tau = self.temperature;
        if tau == 0.0 { a.max(b) } else { tau * log_sum_exp(&[a / tau, b / tau]) }
    }

    fn log_stay(&self, j: usize) -> f64 {
        log_sigmoid(self.stay_logit[j])
    }

    fn log_move(&self, j: usize) -> f64 {
        log_sigmoid(-self.stay_logit[j])
    }
}
