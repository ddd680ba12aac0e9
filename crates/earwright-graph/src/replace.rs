//! Graphs whose states stand for smaller graphs.

use smallvec::{SmallVec, smallvec};

use crate::{Graph, GraphBuilder, Weight};

/// How paths enter and leave some states of a [`GraphBuilder`].
#[derive(Clone, Debug)]
pub struct Ends {
    pub(crate) entries: SmallVec<[(usize, Weight); 1]>,
    pub(crate) exits: SmallVec<[(usize, Weight); 1]>,
}

impl Ends {
    /// One free way in, and one out.
    pub fn between(entry: usize, exit: usize) -> Self {
        Self { entries: smallvec![(entry, Weight::free())], exits: smallvec![(exit, Weight::free())] }
    }
}

impl Graph {
    /// The graph in which each state that takes frames is replaced by what `add` builds for its column: OpenFst's
    /// `Replace`. It is the composition with a closure of those graphs, in time that follows the result alone.
    ///
    /// A path that ends in a replaced state does not pay for leaving it. Also returns each junction's new number.
    ///
    /// ```
    /// # use earwright_graph::{Graph, Topology};
    /// let (phones, topology) = (Graph::sequence([4, 2]), Topology::chain());
    /// let (states, _) = phones.replace(|builder, phone| {
    ///     topology.add_to(builder, |output| (2 * phone + output, 4 * phone + 2 * output))
    /// });
    /// let columns: Vec<usize> = (0..states.states()).filter_map(|state| states.emission(state)).collect();
    /// assert_eq!(columns, [8, 9, 4, 5]);
    /// ```
    pub fn replace(
        &self,
        mut add: impl FnMut(&mut GraphBuilder, usize) -> Ends,
    ) -> (Self, Vec<Option<usize>>) {
        let (mut builder, mut junctions) = (GraphBuilder::default(), vec![None; self.states()]);
        let replaced = |state: usize| match self.emission(state) {
            Some(column) => add(&mut builder, column),
            None => {
                let junction = *junctions[state].insert(builder.junction());
                Ends::between(junction, junction)
            }
        };
        let ends: Vec<Ends> = (0..self.states()).map(replaced).collect();
        for link in &self.links {
            let (exits, entries) = (&ends[link.from].exits[..], &ends[link.to].entries[..]);
            if exits.len() * entries.len() > exits.len() + entries.len() {
                let hub = [(builder.junction(), Weight::free())];
                connect(&mut builder, exits, &link.weight, link.label, &hub);
                connect(&mut builder, &hub, &Weight::free(), None, entries);
            } else {
                connect(&mut builder, exits, &link.weight, link.label, entries);
            }
        }
        for &start in &self.starts {
            let first = match &ends[start].entries[..] {
                [(only, weight)] if weight.is_free() => *only,
                // Only arcs have weights.
                entries => {
                    let origin = builder.junction();
                    connect(&mut builder, &[(origin, Weight::free())], &Weight::free(), None, entries);
                    origin
                }
            };
            builder.new_starts([first]);
        }
        for final_states in &self.outputs {
            builder.output(final_states.iter().flat_map(|&state| &ends[state].exits).map(|exit| exit.0));
        }
        (builder.build(), junctions)
    }

    /// The same paths, which cross a new junction whenever they leave a state that takes frames for another. States keep
    /// their numbers. Also returns each new junction with the state before it, for a [`Search`](crate::Search) to mark.
    pub fn with_junctions_after_states(&self) -> (Self, Vec<(usize, usize)>) {
        let (mut builder, mut added) = (GraphBuilder::default(), Vec::new());
        for state in 0..self.states() {
            match self.emission(state) {
                Some(column) => builder.state(column),
                None => builder.junction(),
            };
        }
        for link in &self.links {
            let mut to = link.to;
            if link.from != link.to && !self.is_junction[link.from] {
                to = builder.junction();
                builder.free_arc(to, link.to);
                added.push((to, link.from));
            }
            builder.link(link.from, to, link.weight.clone(), link.label);
        }
        builder.new_starts(self.starts.iter().copied());
        for final_states in &self.outputs {
            builder.output(final_states.iter().copied());
        }
        (builder.build(), added)
    }
}

/// Links each of the `exits` to each of the `entries`.
fn connect(
    builder: &mut GraphBuilder,
    exits: &[(usize, Weight)],
    weight: &Weight,
    label: Option<usize>,
    entries: &[(usize, Weight)],
) {
    for (from, leaving) in exits {
        for (to, entering) in entries {
            builder.link(*from, *to, weight.clone() + leaving + entering, label);
        }
    }
}
