//! Generous estimates of the bytes that graphs and trellises take at their peak.

use std::collections::{BTreeMap, HashSet};

use earwright::Tensor;
use earwright::burn::tensor::DType;
use earwright::graph::{Graph, Link};
use pyo3::PyResult;

use crate::memory::Claim;

/// For each state, arc and final state of a graph that is being made, with the slack of growing lists.
pub const BYTES_A_PIECE: f64 = 200.0;
/// The same in a composition, which is drafted and tidied first.
const BYTES_A_COMPOSED_PIECE: f64 = 320.0;
/// Above this, a composition's pieces are counted, since most are far smaller than their bound.
const MAX_UNCOUNTED_BYTES: f64 = 1e8;
pub const GRAPH: &str = "the graph";

pub fn pieces(graph: &Graph) -> f64 {
    let ends: usize = (0..graph.outputs()).map(|output| graph.final_states(output).len()).sum();
    (graph.states() + graph.links().len() + ends) as f64
}

/// Room for `writer` composed with `reader`.
pub fn claim_composition(writer: &Graph, reader: &Graph) -> PyResult<Claim> {
    let bound = BYTES_A_COMPOSED_PIECE * pieces(writer) * (pieces(reader) + reader.starts().len() as f64);
    if bound < MAX_UNCOUNTED_BYTES
        && let Ok(claim) = Claim::new(GRAPH, bound)
    {
        return Ok(claim);
    }
    let mut count = pieces(writer) + pieces(reader) + writer.outputs() as f64 * reader.outputs() as f64;
    let claim = |count: f64| Claim::new(GRAPH, BYTES_A_COMPOSED_PIECE * count);
    drop(claim(count)?);
    let (writing, mut reading) =
        (moves(writer, |link| link.label), moves(reader, |link| reader.emission(link.to)));
    let origin = reader.states();
    for &start in reader.starts() {
        reading[origin].entry(reader.emission(start)).or_default().push(start);
    }

    let mut unexplored: Vec<_> = writer.starts().iter().map(|&start| (start, origin)).collect();
    let (mut seen, mut granted) = (unexplored.iter().copied().collect::<HashSet<_>>(), count);
    while let Some((here, there)) = unexplored.pop() {
        let (written, read) = (&writing[here], &reading[there]);
        let fewer = if written.len() <= read.len() { written } else { read };
        let matched = fewer
            .keys()
            .flatten()
            .filter_map(|&symbol| Some((&written.get(&Some(symbol))?[..], &read.get(&Some(symbol))?[..])));
        let writer_waits = there != origin && reader.emission(there).is_none();
        let (stays_here, stays_there) = ([here], [there]);
        let alone = [
            written.get(&None).filter(|_| !writer_waits).map(|targets| (&targets[..], &stays_there[..])),
            read.get(&None).map(|targets| (&stays_here[..], &targets[..])),
        ];
        count += 1.0;
        for (firsts, seconds) in matched.chain(alone.into_iter().flatten()) {
            count += firsts.len() as f64 * seconds.len() as f64;
            // The counting takes memory too, though less than it asks for.
            if count > 2.0 * granted {
                drop(claim(count)?);
                granted = count;
            }
            let pairs = firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| (first, second)));
            unexplored.extend(pairs.filter(|&pair| seen.insert(pair)));
        }
    }
    drop(seen);
    claim(count)
}

/// For each state, and one more, where its arcs lead by their `symbol`.
fn moves(graph: &Graph, symbol: impl Fn(&Link) -> Option<usize>) -> Vec<BTreeMap<Option<usize>, Vec<usize>>> {
    let mut moves = vec![BTreeMap::<_, Vec<_>>::new(); graph.states() + 1];
    graph.links().iter().for_each(|link| moves[link.from].entry(symbol(link)).or_default().push(link.to));
    moves
}

/// The bytes of a trellis over `emissions` `[batch, frames, columns]`, with its backward pass. The `graphs` take turns.
pub fn trellis<'a>(
    emissions: &Tensor<3>,
    lengths: &[usize],
    graphs: impl ExactSizeIterator<Item = &'a Graph>,
    has_costs: bool,
) -> f64 {
    let [batch, padded, columns] = emissions.dims();
    let (is_fused, is_shared) = (emissions.dtype() == DType::F32, graphs.len() == 1);
    // Lengths that do not fit are refused by the operation.
    let frames = |at: usize| lengths.get(at).map_or(0, |&length| length.min(padded)) as f64;
    let longest = (0..batch).map(frames).fold(0.0, f64::max);
    let own = graphs.enumerate().map(|(at, graph)| {
        let (rows, frames) = if is_shared { (batch as f64, longest) } else { (1.0, frames(at)) };
        let (states, arcs) = (graph.states() as f64, graph.links().len() as f64);
        let by_frame = match (is_fused, has_costs) {
            (true, true) => 48.0 * states,
            (true, false) => rows * (12.0 * states + 4.0 * recorded_arcs(graph)),
            (false, _) => composed_frame(graph, rows) * if has_costs { 3.0 } else { 1.0 },
        };
        frames * by_frame + BYTES_A_PIECE * (states + arcs)
    });
    let copies = if is_fused { 12.0 } else { 48.0 };
    own.sum::<f64>() + copies * (batch * padded * columns) as f64
}

/// The general kernel records a share for each arc in each frame. The dense one, for many arcs and no junction, does not.
fn recorded_arcs(graph: &Graph) -> f64 {
    let (states, arcs) = (graph.states(), graph.links().len());
    let is_dense = arcs > 16 * states && (0..states).all(|state| graph.emission(state).is_some());
    (if is_dense { 16 * states } else { arcs }) as f64
}

/// The composed operations give each state of a depth as many slots as any has arcs, and record every step.
fn composed_frame(graph: &Graph, rows: f64) -> f64 {
    const BYTES_A_SLOT: f64 = 40.0;
    const BYTES_OF_RECORDS: f64 = 16e3;
    let mut fan_ins = vec![1; graph.states()];
    graph.links().iter().for_each(|link| fan_ins[link.to] += 1);
    let mut tiers = BTreeMap::<usize, (usize, usize)>::new();
    for (state, fan_in) in fan_ins.into_iter().enumerate() {
        let (states, widest) = tiers.entry(graph.depth(state)).or_default();
        (*states, *widest) = (*states + 1, fan_in.max(*widest));
    }
    let slots = |&(states, widest): &(usize, usize)| states as f64 * widest as f64 + graph.states() as f64;
    tiers.values().map(|tier| BYTES_A_SLOT * rows * slots(tier) + BYTES_OF_RECORDS).sum()
}
