//! The states and arcs that paths may take.

use std::sync::{Arc, OnceLock};

use crate::Weight;

/// One arc.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The state that it leaves.
    pub from: usize,
    /// The state that it enters.
    pub to: usize,
    /// What it adds to a path's score.
    pub weight: Weight,
    /// What a path writes by taking it. Only composition reads labels.
    pub label: Option<usize>,
}

/// A graph as a kernel takes it.
#[derive(Debug)]
pub(crate) enum Plan {
    /// Every arc stays in its state or goes to the next, which has the fastest kernel. Each link has its place among
    /// `[2, states]`: the arcs that stay, then those that enter.
    Chain(Vec<usize>),
    General(Box<earwright_kernels::graph::Layout>),
    /// There are no junctions, and many arcs to a state. The general kernel takes what this one declines.
    Dense(Box<earwright_kernels::dense::Layout>, OnceLock<Arc<Plan>>),
}

/// States that each take one frame, junctions that take none, the arcs between them, and where paths start and end.
///
/// States name a column of the emissions and arcs entries of the arc scores, so either can be shared.
#[derive(Clone, Debug)]
pub struct Graph {
    /// `[states]`; 0 for a junction.
    pub(crate) columns: Vec<usize>,
    /// `[states]`.
    pub(crate) is_junction: Vec<bool>,
    /// `[states]`.
    pub(crate) depths: Vec<usize>,
    pub(crate) links: Vec<Link>,
    pub(crate) starts: Vec<usize>,
    /// The final states of each output.
    pub(crate) outputs: Vec<Vec<usize>>,
    pub(crate) emission_count: usize,
    pub(crate) arc_score_count: usize,
    pub(crate) plan: OnceLock<Arc<Plan>>,
}

impl Graph {
    /// The number of states, junctions included.
    pub fn states(&self) -> usize {
        self.columns.len()
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The column of the emissions that `state` uses; `None` for a junction.
    pub fn emission(&self, state: usize) -> Option<usize> {
        (!self.is_junction[state]).then_some(self.columns[state])
    }

    /// 0 for a state that takes frames, and for a junction the length of the longest run of junctions that ends in it.
    pub fn depth(&self, state: usize) -> usize {
        self.depths[state]
    }

    /// Its arcs, in the order of the states that they lead to.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// The states in which a path may start.
    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    /// The states in which the paths of `output` end.
    pub fn final_states(&self, output: usize) -> &[usize] {
        &self.outputs[output]
    }

    /// How many columns the emissions must have.
    pub fn emission_count(&self) -> usize {
        self.emission_count
    }

    /// How many arc scores there must be.
    pub fn arc_score_count(&self) -> usize {
        self.arc_score_count
    }

    /// The same graph, in which each state reads the column of its own number.
    #[must_use]
    pub fn with_own_columns(&self) -> Self {
        Self { columns: (0..self.states()).collect(), emission_count: self.states(), ..self.clone() }
    }

    /// `[states]`: the outputs in which each is final, as often as they list it.
    pub(crate) fn outputs_by_state(&self) -> Vec<Vec<usize>> {
        let mut by_state = vec![Vec::new(); self.states()];
        for (output, final_states) in self.outputs.iter().enumerate() {
            final_states.iter().for_each(|&state| by_state[state].push(output));
        }
        by_state
    }
}
