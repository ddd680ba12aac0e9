//! A topology from OpenFst's text form.

use std::collections::BTreeMap;

use super::shape::{Topology, WrittenArc};
use super::usual::{ANY_ARC_FLOOR, arc};
use crate::{FstError, FstForm, Graph, Imported};

/// Enough for an ergodic model of 64 states.
const MAX_LINES: usize = 5000;
const MAX_STATES: usize = 256;

/// A text is not a topology.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TopologyError {
    /// It is no graph.
    #[error(transparent)]
    Text(#[from] FstError),
    /// It has too many lines or states.
    #[error("it has over {MAX_LINES} lines or {MAX_STATES} states; give the graph of one phone or word")]
    TooLarge,
    /// No path gets through it, or some state has no way on.
    #[error(
        "no path leads from its start through each state to a final one; connect them, with weights below 700"
    )]
    DeadEnd,
    /// A path takes no frame.
    #[error("a path through it reads nothing; let every path read a label other than 0")]
    EmptyPath,
    /// A label is left out.
    #[error("no path reads the label {0}; number a unit's outputs from 1, without gaps")]
    UnusedLabel(usize),
}

/// For each state that can take the next frame, and with `None` for the end, the probability of getting there.
type Ways = BTreeMap<Option<usize>, f64>;

impl Topology {
    /// Reads a unit's graph from OpenFst's text form. An arc that reads label `n` emits a frame by output `n − 1`.
    ///
    /// Weights are minus log probabilities, and are normalised in each state. The text is taken for a transducer, whose
    /// output labels are passed over, if every arc has a fourth field that is a whole number.
    ///
    /// ```
    /// # use earwright_graph::Topology;
    /// let at_least_two_frames = Topology::from_openfst("0 1 1\n1 2 2\n2 2 2 0.1\n2 2.3\n")?;
    /// assert_eq!((at_least_two_frames.outputs(), at_least_two_frames.min_frames()), (2, 2));
    /// # Ok::<(), earwright_graph::TopologyError>(())
    /// ```
    pub fn from_openfst(text: &str) -> Result<Self, TopologyError> {
        if text.lines().count() > MAX_LINES {
            return Err(TopologyError::TooLarge);
        }
        let Imported { graph, arc_scores } = Graph::from_openfst(text, form_of(text))?;
        let emitting: Vec<usize> =
            (0..graph.states()).filter(|&state| graph.emission(state).is_some()).collect();
        if emitting.len() > MAX_STATES {
            return Err(TopologyError::TooLarge);
        }
        let onward = ways_on(&graph, &arc_scores);
        let mut entries = Ways::new();
        graph.starts().iter().for_each(|&start| arrive(&mut entries, &graph, &onward, start, 1.0));
        if entries.contains_key(&None) {
            return Err(TopologyError::EmptyPath);
        }
        let written = |ways: &Ways| normalised(ways, &graph, &emitting).ok_or(TopologyError::DeadEnd);
        let mut entries = written(&entries)?;
        if let [(_, transition)] = &mut entries[..] {
            *transition = None;
        }
        let outputs: Vec<usize> = emitting.iter().filter_map(|&state| graph.emission(state)).collect();
        if let Some(unused) = (0..graph.emission_count()).find(|output| !outputs.contains(output)) {
            return Err(TopologyError::UnusedLabel(unused + 1));
        }
        let arcs = emitting.iter().map(|&state| written(&onward[state])).collect::<Result<Vec<_>, _>>()?;
        Ok(Self::new(entries, outputs.into_iter().zip(arcs).collect()))
    }
}

fn form_of(text: &str) -> FstForm {
    let mut arcs = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|fields| fields.len() > 2);
    let writes = |fields: Vec<&str>| fields.get(3).is_some_and(|field| field.parse::<u32>().is_ok());
    if arcs.all(writes) { FstForm::Transducer } else { FstForm::Acceptor }
}

/// `[states]`: the ways on from each, through any junctions.
fn ways_on(graph: &Graph, arc_scores: &[f64]) -> Vec<Ways> {
    let mut onward = vec![Ways::new(); graph.states()];
    graph.final_states(0).iter().for_each(|&state| *onward[state].entry(None).or_default() += 1.0);
    // A junction's own ways are then known before any arc into it is followed.
    let mut links = Vec::from_iter(graph.links());
    links.sort_by_key(|link| std::cmp::Reverse(graph.depth(link.from)));
    for link in links {
        let mut ways = std::mem::take(&mut onward[link.from]);
        arrive(&mut ways, graph, &onward, link.to, link.weight.value(arc_scores).exp());
        onward[link.from] = ways;
    }
    onward
}

fn arrive(ways: &mut Ways, graph: &Graph, onward: &[Ways], state: usize, probability: f64) {
    match graph.emission(state) {
        Some(_) => *ways.entry(Some(state)).or_default() += probability,
        None => onward[state]
            .iter()
            .for_each(|(&to, further)| *ways.entry(to).or_default() += probability * further),
    }
}

/// In the order of the outputs, with the exit last and the states numbered by their place among the `emitting`. `None`
/// unless every way can be taken.
fn normalised(ways: &Ways, graph: &Graph, emitting: &[usize]) -> Option<Vec<WrittenArc>> {
    let total: f64 = ways.values().sum();
    let mut in_order = Vec::from_iter(ways);
    in_order.sort_by_key(|(to, _)| to.and_then(|state| graph.emission(state)).unwrap_or(usize::MAX));
    let written = |(to, weight): (&Option<usize>, &f64)| {
        let probability = Some(weight / total).filter(|probability| probability.is_normal())?;
        Some(arc(
            to.map(|state| emitting.partition_point(|&other| other < state)),
            probability,
            ANY_ARC_FLOOR,
        ))
    };
    in_order.into_iter().map(written).collect::<Option<Vec<_>>>().filter(|arcs| !arcs.is_empty())
}
