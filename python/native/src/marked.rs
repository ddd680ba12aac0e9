//! The graph whose scores give soft Viterbi's derivative along a direction.

use earwright::graph::{Graph, GraphBuilder, Weight};

/// Each path of `graph` as it is, and once more for each frame and each entry of the arc scores on it, with that one marked.
///
/// Output `2o` has the plain paths of output `o`, and `2o + 1` the marked ones. Column `c` becomes `2c`, and a marked frame
/// reads `2c + 1` instead. Entry `k` becomes `2k`, and a marked one adds `2k + 1`. So if a mark multiplies a path's weight
/// by a cost, the ratio of the two outputs' weights is the paths' mean cost.
pub fn marked(graph: &Graph) -> Graph {
    let mut builder = GraphBuilder::default();
    let columns = || (0..graph.states()).map(|state| graph.emission(state));
    let mut copy = || -> Vec<usize> {
        let state = |column: Option<usize>| match column {
            Some(column) => builder.state(2 * column),
            None => builder.junction(),
        };
        columns().map(state).collect()
    };
    let (before, after) = (copy(), copy());
    let at: Vec<_> = columns().map(|column| column.map(|column| builder.state(2 * column + 1))).collect();

    for link in graph.links() {
        let (from, to, fixed) = (link.from, link.to, Weight::fixed(link.weight.fixed_part()));
        let weight = link.weight.entries().fold(fixed, |sum, entry| sum + &Weight::tied(2 * entry));
        let ways = [
            Some((before[from], before[to])),
            Some((after[from], after[to])),
            at[to].map(|marked| (before[from], marked)),
            at[from].map(|marked| (marked, after[to])),
        ];
        ways.into_iter().flatten().for_each(|(from, to)| builder.link(from, to, weight.clone(), None));
        for entry in link.weight.entries() {
            builder.link(before[from], after[to], weight.clone() + &Weight::tied(2 * entry + 1), None);
        }
    }
    for &start in graph.starts() {
        at[start].into_iter().chain([before[start]]).for_each(|state| builder.start(state));
    }
    for output in 0..graph.outputs() {
        let ends = graph.final_states(output);
        builder.output(ends.iter().map(|&end| before[end]));
        builder.output(ends.iter().flat_map(|&end| at[end].into_iter().chain([after[end]])));
    }
    builder.build()
}
