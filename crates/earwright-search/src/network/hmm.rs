//! The distinct HMMs of a network, without their junctions.

use earwright_graph::{Graph, GraphBuilder, Weight};
use hashbrown::HashMap;

use super::{NONE, Units};

/// Weights are places in [`Hmms::weights`].
#[derive(Debug)]
pub(super) struct Hmm {
    /// (state, weight).
    pub entries: Vec<(u32, u32)>,
    pub states: Vec<State>,
    /// The first and the last of the columns that it was made from.
    pub outer_columns: [usize; 2],
}

#[derive(Debug)]
pub(super) struct State {
    pub column: u32,
    /// Either may be [`NONE`].
    pub stay: u32,
    pub leave: u32,
    /// (another state, weight).
    pub arcs: Vec<(u32, u32)>,
}

pub(super) struct Hmms<'a> {
    pub units: &'a dyn Units,
    pub all: Vec<Hmm>,
    /// Each is worth the best of its ways. The first is free.
    pub weights: Vec<Vec<Weight>>,
    numbers: HashMap<Vec<usize>, u32>,
    sums: HashMap<[u32; 2], u32>,
}

impl<'a> Hmms<'a> {
    pub fn new(units: &'a dyn Units) -> Self {
        Self {
            units,
            all: Vec::new(),
            weights: vec![vec![Weight::free()]],
            numbers: HashMap::new(),
            sums: HashMap::new(),
        }
    }

    /// The number of the HMM of these `columns`.
    pub fn number(&mut self, columns: &[usize]) -> u32 {
        if let Some(&known) = self.numbers.get(columns) {
            return known;
        }
        let hmm = self.without_junctions(&between_junctions(self.units, columns), columns);
        self.all.push(hmm);
        *self.numbers.entry_ref(columns).or_insert(self.all.len() as u32 - 1)
    }

    /// The weight of one arc after another.
    pub fn sum(&mut self, first: u32, second: u32) -> u32 {
        if first == 0 || second == 0 {
            return first + second;
        }
        *self.sums.entry([first, second]).or_insert_with(|| {
            let [first, second] = [first, second].map(|own| &self.weights[own as usize]);
            let ways = first.iter().flat_map(|a| second.iter().map(|b| a.clone() + b)).collect();
            self.weights.push(ways);
            self.weights.len() as u32 - 1
        })
    }

    /// Whether a blank must part these two.
    pub fn need_blank(&self, before: u32, after: u32) -> bool {
        self.units.needs_blank(
            self.all[before as usize].outer_columns[1],
            self.all[after as usize].outer_columns[0],
        )
    }

    fn without_junctions(&mut self, graph: &Graph, columns: &[usize]) -> Hmm {
        let emitting = Vec::from_iter((0..graph.states()).filter(|&state| graph.emission(state).is_some()));
        let mut exits = vec![Vec::new(); graph.states()];
        graph.links().iter().for_each(|link| exits[link.from].push(link));
        // The weight of going on from a state to each that takes a frame, or with `NONE` to the end.
        let mut onward = |from: usize| -> Vec<(u32, u32)> {
            let (mut found, mut waiting) = (Vec::new(), vec![(from, Weight::free())]);
            while let Some((state, so_far)) = waiting.pop() {
                for link in &exits[state] {
                    let weight = so_far.clone() + &link.weight;
                    match emitting.binary_search(&link.to) {
                        Ok(number) => found.push((number as u32, weight)),
                        Err(_) if graph.final_states(0).contains(&link.to) => found.push((NONE, weight)),
                        Err(_) => waiting.push((link.to, weight)),
                    }
                }
            }
            found.sort_by_key(|own| own.0);
            let numbered = |same: &[(u32, Weight)]| {
                (same[0].0, self.add_weight(same.iter().map(|own| own.1.clone()).collect()))
            };
            found.chunk_by(|a, b| a.0 == b.0).map(numbered).collect()
        };
        let mut entries = onward(graph.starts()[0]);
        entries.retain(|entry| entry.0 != NONE);
        let state = |(number, &state): (u32, &usize)| {
            let mut arcs = onward(state);
            let [stay, leave] =
                [number, NONE].map(|to| arcs.iter().find(|arc| arc.0 == to).map_or(NONE, |arc| arc.1));
            arcs.retain(|arc| arc.0 != number && arc.0 != NONE);
            State { column: graph.emission(state).unwrap_or_default() as u32, stay, leave, arcs }
        };
        let states = (0..).zip(&emitting).map(state).collect();
        Hmm { entries, states, outer_columns: [columns[0], columns[columns.len() - 1]] }
    }

    fn add_weight(&mut self, ways: Vec<Weight>) -> u32 {
        if ways == self.weights[0] {
            return 0;
        }
        self.weights.push(ways);
        self.weights.len() as u32 - 1
    }
}

fn between_junctions(units: &dyn Units, columns: &[usize]) -> Graph {
    let mut builder = GraphBuilder::default();
    let [from, hmm, to] = [builder.junction(), builder.state(0), builder.junction()];
    builder.free_arc(from, hmm);
    builder.free_arc(hmm, to);
    builder.start(from);
    builder.output([to]);
    builder.build().replace(|builder, _| units.add_hmm(builder, columns)).0
}
