//! The states and arcs that paths may take.

use std::sync::{Arc, OnceLock};

use earwright_kernels::graph::Layout;

/// One arc.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub score: Entry,
}

/// Where an arc's score comes from.
#[derive(Clone, Copy, Debug)]
pub(super) enum Entry {
    /// This place among the arc scores.
    At(usize),
    Free,
    /// Stands in for an arc that is not there.
    Impossible,
}

/// Collects the states and arcs of a [`Graph`].
///
/// Its methods panic on a state that it did not return.
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    emissions: Vec<Option<usize>>,
    links: Vec<Link>,
    starts: Vec<usize>,
    /// The final states of each output.
    outputs: Vec<Vec<usize>>,
}

impl GraphBuilder {
    /// Adds a state whose score in a frame is column `emission` of the emissions, and returns its number.
    pub fn state(&mut self, emission: usize) -> usize {
        self.emissions.push(Some(emission));
        self.emissions.len() - 1
    }

    /// Adds a state that paths cross between frames, and returns its number.
    ///
    /// No arcs may form a circle of junctions alone.
    pub fn junction(&mut self) -> usize {
        self.emissions.push(None);
        self.emissions.len() - 1
    }

    /// Lets a path go `from` one state `to` another, or the same, at entry `score` of the arc scores.
    pub fn arc(&mut self, from: usize, to: usize, score: usize) {
        self.link(from, to, Entry::At(score));
    }

    /// Lets a path go `from` one state `to` another at no cost.
    pub fn free_arc(&mut self, from: usize, to: usize) {
        self.link(from, to, Entry::Free);
    }

    /// Lets a path start in `state`.
    pub fn start(&mut self, state: usize) {
        self.check(state);
        if !self.starts.contains(&state) {
            self.starts.push(state);
        }
    }

    /// Adds an output, which scores the paths that end in any of `final_states`, and returns its number.
    pub fn output(&mut self, final_states: impl IntoIterator<Item = usize>) -> usize {
        let final_states: Vec<usize> = final_states.into_iter().collect();
        assert!(!final_states.is_empty(), "an output needs a final state");
        final_states.iter().for_each(|&state| self.check(state));
        self.outputs.push(final_states);
        self.outputs.len() - 1
    }

    /// Lays the arcs out for the trellis. Panics if there is no output, no state but junctions, or a circle of junctions.
    pub fn build(self) -> Graph {
        let Self { emissions, mut links, starts, outputs } = self;
        assert!(!outputs.is_empty(), "a graph needs an output");
        assert!(emissions.iter().any(Option::is_some), "a graph needs a state that takes frames");
        // Nearest source first: a tie at temperature 0 goes to the first arc, and so to staying.
        links.sort_by_key(|link| (link.to, link.to.wrapping_sub(link.from)));
        let is_junction: Vec<bool> = emissions.iter().map(Option::is_none).collect();
        Graph {
            chain: (!is_junction.contains(&true)).then(|| chain_entries(emissions.len(), &links)).flatten(),
            columns: emissions.into_iter().map(Option::unwrap_or_default).collect(),
            depths: depths(&is_junction, &links),
            is_junction,
            links,
            starts,
            ends: outputs.concat().into(),
            end_counts: outputs.iter().map(Vec::len).collect(),
            layout: OnceLock::new(),
        }
    }

    fn link(&mut self, from: usize, to: usize, score: Entry) {
        [from, to].into_iter().for_each(|state| self.check(state));
        self.links.push(Link { from, to, score });
    }

    fn check(&self, state: usize) {
        assert!(state < self.emissions.len(), "there is no state {state}");
    }
}

fn depths(is_junction: &[bool], links: &[Link]) -> Vec<usize> {
    let mut depths: Vec<usize> = is_junction.iter().map(|&is_junction| usize::from(is_junction)).collect();
    let between: Vec<&Link> =
        links.iter().filter(|link| is_junction[link.from] && is_junction[link.to]).collect();
    // Junctions are mostly numbered in order, so a few rounds settle them.
    for _ in 0..=between.len() {
        let mut is_settled = true;
        for link in &between {
            if depths[link.to] <= depths[link.from] {
                (depths[link.to], is_settled) = (depths[link.from] + 1, false);
            }
        }
        if is_settled {
            return depths;
        }
    }
    panic!("arcs form a circle of junctions");
}

/// `[2, states]`: the arc that stays in each state and the one from the state before, if there are no others.
fn chain_entries(states: usize, links: &[Link]) -> Option<Vec<Entry>> {
    let mut entries = vec![Entry::Impossible; 2 * states];
    for link in links {
        let back = link.to.checked_sub(link.from).filter(|back| *back < 2)?;
        let Entry::Impossible = std::mem::replace(&mut entries[back * states + link.to], link.score) else {
            return None;
        };
    }
    Some(entries)
}

/// States that each take one frame, junctions that take none, the arcs between them, and where paths start and end.
///
/// It holds no numbers: states name a column of the emissions and arcs an entry of the arc scores, so
/// either can be shared.
#[derive(Clone, Debug)]
pub struct Graph {
    /// `[states]`; 0 for a junction.
    pub(super) columns: Vec<usize>,
    /// `[states]`.
    pub(super) is_junction: Vec<bool>,
    /// `[states]`: 0 for a state that takes frames, and for a junction the longest run of junctions that ends in it.
    pub(super) depths: Vec<usize>,
    /// In the order of the states that they lead to.
    pub(super) links: Vec<Link>,
    pub(super) starts: Vec<usize>,
    /// The final states of all outputs, one output after another.
    pub(super) ends: Arc<[usize]>,
    /// `[outputs]`: how many of `ends` each has.
    pub(super) end_counts: Vec<usize>,
    /// Present if the graph is chains of states, which have the fastest kernel.
    pub(super) chain: Option<Vec<Entry>>,
    layout: OnceLock<Arc<Layout>>,
}

impl Graph {
    /// The number of states, junctions included.
    pub fn states(&self) -> usize {
        self.columns.len()
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.end_counts.len()
    }

    /// The column of the emissions that `state` uses; `None` for a junction.
    pub fn emission(&self, state: usize) -> Option<usize> {
        (!self.is_junction[state]).then_some(self.columns[state])
    }

    /// The graph as the kernel for general arcs takes it.
    pub(super) fn layout(&self) -> &Arc<Layout> {
        self.layout.get_or_init(|| {
            // The kernel wants arcs between junctions to lead upwards, so they trade numbers among themselves.
            let junctions: Vec<usize> = (0..self.states()).filter(|&state| self.is_junction[state]).collect();
            let (mut by_depth, mut numbers) = (junctions.clone(), (0..self.states()).collect::<Vec<_>>());
            by_depth.sort_by_key(|&junction| self.depths[junction]);
            by_depth.into_iter().zip(junctions).for_each(|(junction, number)| numbers[junction] = number);
            let arcs: Vec<_> = self.links.iter().map(|link| (numbers[link.from], numbers[link.to])).collect();
            let renumbered =
                |states: &[usize]| states.iter().map(|&state| numbers[state]).collect::<Vec<_>>();
            Arc::new(Layout::new(
                &self.is_junction,
                &arcs,
                &renumbered(&self.starts),
                &renumbered(&self.ends),
            ))
        })
    }
}
