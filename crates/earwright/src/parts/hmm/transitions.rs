//! The probabilities of a topology's arcs, for every state: where they lie, and how they follow from logits.

use burn::tensor::Tensor;

use super::HmmSet;
use crate::Compute;
use crate::math::{constant, log_softmax};

/// The distributions of some states, one after another. Each has an arc score for each of its transitions, and a logit
/// for all but the last, whose logit is 0. So a left-to-right state has one logit, that of staying.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transitions {
    /// The number of transitions in each.
    sizes: Vec<usize>,
    /// `[states + 1]`.
    first_arcs: Vec<usize>,
}

impl Transitions {
    /// Where the arc scores of the state at that `place` begin.
    pub fn first_arc(&self, place: usize) -> usize {
        self.first_arcs[place]
    }

    /// Cuts `values` `[arcs]` into those of each state.
    pub fn by_state<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        self.first_arcs.windows(2).map(|pair| &values[pair[0]..pair[1]])
    }

    /// From `log_probabilities` `[arcs]` in any precision to probabilities that sum to 1 in `f64`.
    pub fn probabilities(&self, log_probabilities: &[f64]) -> Vec<f64> {
        let (mut probabilities, mut first): (Vec<f64>, _) =
            (log_probabilities.iter().map(|log| log.exp()).collect(), 0);
        for size in &self.sizes {
            let own = &mut probabilities[first..first + size];
            let total: f64 = own.iter().sum();
            own.iter_mut().for_each(|probability| *probability /= total);
            first += size;
        }
        probabilities
    }

    /// From `probabilities` `[arcs]`.
    pub fn logits(&self, mut probabilities: &[f64]) -> Vec<f64> {
        let mut logits = Vec::new();
        for &size in &self.sizes {
            let own;
            (own, probabilities) = probabilities.split_at(size);
            // A snapshot does not keep the last, so nothing may depend on how it was rounded.
            let last = (1.0 - own[..size - 1].iter().sum::<f64>()).max(f64::EPSILON);
            logits.extend(
                own[..size - 1].iter().map(|probability| (probability.max(f64::EPSILON) / last).ln()),
            );
        }
        logits
    }

    /// From `logits` `[count]`, or from none if there is nothing to choose, to log probabilities `[arcs, or else 1]`.
    pub fn log_probabilities(&self, logits: Option<Tensor<1>>, compute: &Compute) -> Tensor<1> {
        let Some(logits) = logits else {
            return compute.floats(vec![0.0; self.sizes.len().max(1)], [self.sizes.len().max(1)]);
        };
        let (count, rows) = (logits.dims()[0], self.sizes.len());
        let widest = self.sizes.iter().copied().fold(1, usize::max);
        if count == rows * (widest - 1) {
            let table = logits.reshape([rows, widest - 1]);
            let last = constant(&table).narrow(1, 0, 1).zeros_like();
            return log_softmax(Tensor::cat(vec![table, last], 1), 1).flatten(0, 1);
        }
        // Rows of unequal size are filled up with impossible transitions.
        let (zero, impossible, mut next_logit) = (count, count + 1, 0..);
        let mut sources = Vec::new();
        for (row, &size) in self.sizes.iter().enumerate() {
            sources.extend(next_logit.by_ref().take(size - 1).chain([zero]));
            sources.resize((row + 1) * widest, impossible);
        }
        let real = self.sizes.iter().enumerate().flat_map(|(row, size)| row * widest..row * widest + size);
        let table = Tensor::cat(vec![logits, compute.floats([0.0, f64::NEG_INFINITY], [2])], 0);
        let table = table.select(0, compute.indices(sources)).reshape([rows, widest]);
        log_softmax(table, 1).flatten::<1>(0, 1).select(0, compute.indices(real))
    }
}

impl HmmSet {
    /// Those of `states`, in that order.
    pub fn transitions_of(&self, states: impl IntoIterator<Item = usize>) -> Transitions {
        let (mut transitions, mut arcs) = (Transitions { sizes: Vec::new(), first_arcs: vec![0] }, 0);
        for (topology, output) in states.into_iter().map(|state| self.topology_of(state)) {
            transitions.sizes.extend(topology.distributions(output).iter().map(Vec::len));
            arcs += topology.distributions(output).iter().map(Vec::len).sum::<usize>();
            transitions.first_arcs.push(arcs);
        }
        transitions
    }

    /// The probabilities of the transitions of `state` before any training.
    pub fn first_probabilities(&self, state: usize) -> Vec<f64> {
        let (topology, output) = self.topology_of(state);
        topology.distributions(output).iter().flatten().map(|transition| transition.probability).collect()
    }

    /// Tells `count` of each (state, transition of that state, times) that a path of `visits` (state, frames) takes.
    ///
    /// Where a step could lie within an instance or between two, it is taken to lie within.
    pub fn count_transitions(
        &self,
        visits: impl Iterator<Item = (usize, usize)>,
        mut count: impl FnMut(usize, usize, f64),
    ) {
        let mut count = |state, transition: Option<usize>, times| {
            transition.into_iter().for_each(|own| count(state, own, times))
        };
        let mut before: Option<usize> = None;
        for (state, frames) in visits.filter(|visit| visit.1 > 0) {
            let (topology, output) = self.topology_of(state);
            let instance = |state: usize| self.parent(state) - self.topology_of(state).1;
            let step = |from: usize, to| self.topology_of(from).0.transition(self.topology_of(from).1, to);
            let within = before.filter(|&before| {
                instance(before) == instance(state) && self.topology_of(before).1 != output
            });
            match within.and_then(|before| Some((before, step(before, Some(output))?))) {
                Some((before, transition)) => count(before, Some(transition), 1.0),
                None => {
                    before.into_iter().for_each(|before| count(before, step(before, None), 1.0));
                    count(instance(state), topology.entry(output), 1.0);
                }
            }
            count(state, step(state, Some(output)), (frames - 1) as f64);
            before = Some(state);
        }
    }
}
