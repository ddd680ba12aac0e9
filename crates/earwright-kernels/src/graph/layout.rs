//! A graph rearranged into one long chain, which vectorises, and joins for the arcs that do not fit it.
//!
//! The emitting states take *slots* of the chain, where a path can only stay or pass to the next, and in some
//! graphs, such as CTC's, *skip* to the one after that.
//! A state that is entered in any other way gets a *port*: a junction in the slot before its own that
//! collects those arcs. Paths begin at the *origin*, a junction with a free arc to each start.
//!
//! *Nodes* number the slots, then the origin, then the graph's junctions. A *join* is a junction or port
//! with its inputs: a *link* has one, a *merge* several.

use std::ops::Range;

/// The slots fill whole vectors of every instruction set. The first this many are spare, so that
/// each of the rest has two before it.
pub(super) const MAX_LANES: usize = 16;

/// Where the score of a step comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Absent,
    /// Scores 0: from the origin, or out of a port.
    Free,
    Arc(u32),
}

/// Joins that depend only on slots and on earlier levels.
#[derive(Clone, Debug)]
pub(super) struct Level {
    pub merges: Range<usize>,
    pub links: Range<usize>,
}

/// The structure of a graph, without its scores.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(super) arc_count: usize,
    pub(super) node_count: usize,
    /// `[states]`.
    nodes: Vec<u32>,
    /// `[ends]`: nodes.
    pub(super) ends: Vec<u32>,
    /// `[slots]`.
    pub(super) stay: Vec<Step>,
    /// `[slots]`: from the slot before.
    pub(super) enter: Vec<Step>,
    /// `[slots]`: from two slots before. Empty in a graph that has too few such arcs.
    pub(super) skip: Vec<Step>,
    pub(super) ports: Vec<u32>,
    pub(super) levels: Vec<Level>,
    /// The merges come first among the joins.
    pub(super) merge_count: usize,
    /// `[joins]`: nodes.
    pub(super) targets: Vec<u32>,
    /// `[joins + 1]`: where each join's inputs begin.
    first_inputs: Vec<u32>,
    /// `[inputs]`: nodes.
    pub(super) sources: Vec<u32>,
    /// `[inputs]`.
    pub(super) steps: Vec<Step>,
}

impl Layout {
    /// `is_junction` is `[states]`. `arcs` are `(from, to)`, in any order, and may be parallel.
    /// A repeated start counts once; a repeated end is scored again. Takes O(states + arcs).
    ///
    /// # Panics
    ///
    /// If a state is out of range, or an arc between two junctions does not have `from < to`.
    pub fn new(is_junction: &[bool], arcs: &[(usize, usize)], starts: &[usize], ends: &[usize]) -> Self {
        let states = is_junction.len();
        assert!(u32::try_from(2 * (states + MAX_LANES) + arcs.len()).is_ok(), "the graph is too large");
        let mut is_start = vec![false; states];
        starts.iter().for_each(|&state| is_start[state] = true);
        let incoming = Groups::new(states, arcs.iter().map(|&(_, to)| to));

        // Ports are placed first, because the numbers of the junctions follow those of the slots.
        let [mut stay, mut enter, mut skip] = [(); 3].map(|()| vec![Step::Absent; MAX_LANES]);
        let (mut nodes, mut ports) = (vec![0; states], Vec::new());
        let has_skips = has_many_skips(is_junction, arcs);
        let mut joins = Joins::default();
        for state in (0..states).filter(|&state| !is_junction[state]) {
            let arcs_in = incoming.members(state).iter().copied();
            let self_loop = arcs_in.clone().find(|&arc| arcs[arc as usize].0 == state);
            let others = arcs_in.filter(|&arc| Some(arc) != self_loop);
            let from_behind = |slots: usize| {
                others.clone().find(|&arc| {
                    let from = arcs[arc as usize].0;
                    from < state && !is_junction[from] && nodes[from] as usize + slots == stay.len()
                })
            };
            let near = [from_behind(1), from_behind(2).filter(|_| has_skips)];
            let needs_port = is_start[state] || others.clone().count() > near.iter().flatten().count();
            let [entry, skipping] = if needs_port {
                ports.push(stay.len() as u32);
                joins.push(stay.len() as u32, is_start[state], others);
                for steps in [&mut stay, &mut enter, &mut skip] {
                    steps.push(Step::Absent);
                }
                [Step::Free, Step::Absent]
            } else {
                near.map(|arc| arc.map_or(Step::Absent, Step::Arc))
            };
            nodes[state] = stay.len() as u32;
            stay.push(self_loop.map_or(Step::Absent, Step::Arc));
            enter.push(entry);
            skip.push(skipping);
        }
        let slots = stay.len().next_multiple_of(MAX_LANES);
        stay.resize(slots, Step::Absent);
        enter.resize(slots, Step::Absent);
        skip.resize(if has_skips { slots } else { 0 }, Step::Absent);

        let mut node_count = slots + 1;
        for state in (0..states).filter(|&state| is_junction[state]) {
            let arcs_in = incoming.members(state).iter().copied();
            for (from, _) in arcs_in.clone().map(|arc| arcs[arc as usize]) {
                assert!(!is_junction[from] || from < state, "junction {from} must precede junction {state}");
            }
            nodes[state] = node_count as u32;
            joins.push(nodes[state], is_start[state], arcs_in);
            node_count += 1;
        }

        let source = |step: Step| match step {
            Step::Arc(arc) => nodes[arcs[arc as usize].0],
            _ => slots as u32,
        };
        let (order, levels) = joins.schedule(ports.len(), node_count, source);
        let (mut first_inputs, mut steps) = (vec![0], Vec::with_capacity(joins.steps.len()));
        for &join in &order {
            steps.extend_from_slice(joins.steps_of(join as usize));
            first_inputs.push(steps.len() as u32);
        }
        Self {
            arc_count: arcs.len(),
            node_count,
            ends: ends.iter().map(|&state| nodes[state]).collect(),
            stay,
            enter,
            skip,
            ports,
            merge_count: levels.last().map_or(0, |level| level.merges.end),
            levels,
            targets: order.iter().map(|&join| joins.targets[join as usize]).collect(),
            first_inputs,
            sources: steps.iter().copied().map(source).collect(),
            steps,
            nodes,
        }
    }

    #[inline(always)]
    pub(super) fn slot_count(&self) -> usize {
        self.stay.len()
    }

    #[inline(always)]
    pub(super) fn origin(&self) -> usize {
        self.slot_count()
    }

    /// The inputs of consecutive joins.
    #[inline(always)]
    pub(super) fn inputs(&self, joins: Range<usize>) -> Range<usize> {
        self.first_inputs[joins.start] as usize..self.first_inputs[joins.end] as usize
    }

    /// The target node and the inputs of each of `joins`.
    #[inline(always)]
    pub(super) fn joins(&self, joins: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let bounds = self.first_inputs[joins.start..=joins.end].windows(2);
        let joins = self.targets[joins].iter().zip(bounds);
        joins.map(|(&target, bounds)| (target as usize, bounds[0] as usize..bounds[1] as usize))
    }

    /// Each slot's column of the emissions. Slots without a state read column 0, to no effect.
    pub(super) fn columns(&self, by_state: &[usize]) -> Vec<u32> {
        assert!(by_state.is_empty() || by_state.len() == self.nodes.len(), "each state needs one column");
        let mut columns = vec![0; self.slot_count()];
        for (state, &node) in self.nodes.iter().enumerate() {
            if let Some(column) = columns.get_mut(node as usize) {
                *column = u32::try_from(*by_state.get(state).unwrap_or(&state)).expect("no such column");
            }
        }
        columns
    }
}

/// A third way into every slot costs about as much as a port for one state in eight.
fn has_many_skips(is_junction: &[bool], arcs: &[(usize, usize)]) -> bool {
    let is_skip = |&&(from, to): &&(usize, usize)| to == from + 2 && !is_junction[from..=to].contains(&true);
    8 * arcs.iter().filter(is_skip).count() >= is_junction.len()
}

/// Joins in the order in which they were found: the ports, then the junctions.
#[derive(Default)]
struct Joins {
    targets: Vec<u32>,
    inputs: Vec<Range<usize>>,
    steps: Vec<Step>,
}

impl Joins {
    /// A target without inputs needs no join: it stays at −∞.
    fn push(&mut self, target: u32, is_start: bool, arcs: impl Iterator<Item = u32>) {
        let first = self.steps.len();
        self.steps.extend(arcs.map(Step::Arc).chain(is_start.then_some(Step::Free)));
        if self.steps.len() > first {
            self.targets.push(target);
            self.inputs.push(first..self.steps.len());
        }
    }

    fn steps_of(&self, join: usize) -> &[Step] {
        &self.steps[self.inputs[join].clone()]
    }

    /// Orders the merges by level and then the links by level, each at the earliest level possible.
    fn schedule(
        &self,
        port_count: usize,
        node_count: usize,
        source: impl Fn(Step) -> u32,
    ) -> (Vec<u32>, Vec<Level>) {
        let (mut ready_at, mut level_count) = (vec![0; node_count], 0);
        // Junctions depend on earlier junctions, and ports on any of them.
        for join in (port_count..self.targets.len()).chain(0..port_count) {
            let level = self.steps_of(join).iter().map(|&step| ready_at[source(step) as usize]).max();
            let ready = level.unwrap_or(0) + 1;
            ready_at[self.targets[join] as usize] = ready;
            level_count = level_count.max(ready);
        }
        let keys = self.targets.iter().zip(&self.inputs).map(|(&target, inputs)| {
            ready_at[target as usize] - 1 + if inputs.len() == 1 { level_count } else { 0 }
        });
        let groups = Groups::new(2 * level_count, keys);
        let level = |level| Level { merges: groups.range(level), links: groups.range(level_count + level) };
        let levels = (0..level_count).map(level).collect();
        (groups.order, levels)
    }
}

/// The positions of a list, grouped by their keys with a counting sort.
struct Groups {
    bounds: Vec<usize>,
    order: Vec<u32>,
}

impl Groups {
    fn new(key_count: usize, keys: impl Iterator<Item = usize> + Clone) -> Self {
        let mut bounds = vec![0; key_count + 1];
        keys.clone().for_each(|key| bounds[key + 1] += 1);
        (0..key_count).for_each(|key| bounds[key + 1] += bounds[key]);
        let (mut next, mut order) = (bounds.clone(), vec![0; bounds[key_count]]);
        for (position, key) in keys.enumerate() {
            order[next[key]] = position as u32;
            next[key] += 1;
        }
        Self { bounds, order }
    }

    fn range(&self, key: usize) -> Range<usize> {
        self.bounds[key]..self.bounds[key + 1]
    }

    fn members(&self, key: usize) -> &[u32] {
        &self.order[self.range(key)]
    }
}
