//! The topologies that have names.

use super::shape::{Topology, Transition, WrittenArc};

/// Neither staying nor moving on may become impossible, or a unit could not be said slower or faster.
const STAYING_FLOOR: f64 = 0.05;
const MOVING_FLOOR: f64 = 0.02;
/// Low enough to leave the course of Baum-Welch as it is. A step that training never saw stays possible.
pub(super) const ANY_ARC_FLOOR: f64 = 1e-8;

const FREE_ENTRY: WrittenArc = (Some(0), None);
const FREE_EXIT: WrittenArc = (None, None);

impl Topology {
    /// One state that stays or leaves. A left-to-right model is several of these in a row.
    pub fn self_loop() -> Self {
        Self::new(
            vec![FREE_ENTRY],
            vec![(0, vec![arc(Some(0), 0.5, STAYING_FLOOR), arc(None, 0.5, MOVING_FLOOR)])],
        )
    }

    /// Bakis's model: one or more `states` in a row, each of which stays, moves on, or skips the next.
    pub fn skips(states: usize) -> Self {
        let on = |to: usize, probability| arc((to < states).then_some(to), probability, MOVING_FLOOR);
        let state = |at: usize| match arc(Some(at), 0.5, STAYING_FLOOR) {
            stay if at + 1 == states => (at, vec![stay, on(at + 1, 0.5)]),
            stay => (at, vec![stay, on(at + 1, 0.4), on(at + 2, 0.1)]),
        };
        Self::new(vec![FREE_ENTRY], (0..states).map(state).collect())
    }

    /// One or more `states`, any of which may come first, follow any other, or be the last. Leaving is free, so the
    /// probabilities are those of the textbook HMM.
    pub fn ergodic(states: usize) -> Self {
        let to_each = || (0..states).map(|to| arc(Some(to), 1.0 / states as f64, ANY_ARC_FLOOR));
        let state = |at: usize| (at, to_each().chain([FREE_EXIT]).collect());
        Self::new(to_each().collect(), (0..states).map(state).collect())
    }

    /// A token or the blank of connectionist temporal classification: one state, and no probabilities.
    pub fn ctc() -> Self {
        Self::new(vec![FREE_ENTRY], vec![(0, vec![(Some(0), None), FREE_EXIT])])
    }

    /// That of Kaldi's "chain" models: one output for the first frame, and another for any further ones.
    pub fn chain() -> Self {
        let arcs = vec![arc(Some(1), 0.5, STAYING_FLOOR), arc(None, 0.5, MOVING_FLOOR)];
        Self::new(vec![FREE_ENTRY], vec![(0, arcs.clone()), (1, arcs)])
    }
}

pub(super) fn arc(to: Option<usize>, probability: f64, floor: f64) -> WrittenArc {
    (to, Some(Transition { probability, floor }))
}
