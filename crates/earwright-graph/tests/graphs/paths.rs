//! Lists paths by brute force.

use earwright_graph::{Graph, Link};

/// All that can be observed of a path.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
pub struct Path {
    pub output: usize,
    pub columns: Vec<usize>,
    pub labels: Vec<usize>,
    /// Sorted.
    pub entries: Vec<usize>,
    /// The tests use multiples of a quarter, whose sums are exact in any order.
    pub fixed: f64,
}

impl Path {
    /// This path and then `next`, as a path of output 0.
    pub fn then(&self, next: &Self) -> Self {
        let mut entries = [&self.entries[..], &next.entries].concat();
        entries.sort_unstable();
        Self {
            output: 0,
            columns: [&self.columns[..], &next.columns].concat(),
            labels: [&self.labels[..], &next.labels].concat(),
            entries,
            fixed: self.fixed + next.fixed,
        }
    }

    pub fn weight(&self, arc_scores: &[f64]) -> f64 {
        self.entries.iter().fold(self.fixed, |sum, &entry| sum + arc_scores[entry])
    }

    fn along(link: &Link) -> Self {
        Self {
            labels: link.label.into_iter().collect(),
            entries: link.weight.entries().collect(),
            fixed: link.weight.fixed_part(),
            ..Self::default()
        }
    }
}

/// The paths of up to `most_frames` frames, sorted.
pub fn paths(graph: &Graph, most_frames: usize) -> Vec<Path> {
    paths_while(graph, &|columns| columns.len() <= most_frames)
}

/// The paths that read exactly `columns`.
pub fn paths_reading(graph: &Graph, columns: &[usize]) -> Vec<Path> {
    let mut paths = paths_while(graph, &|read| columns.starts_with(read));
    paths.retain(|path| path.columns == columns);
    paths
}

pub fn sorted(paths: impl IntoIterator<Item = Path>) -> Vec<Path> {
    let mut paths: Vec<Path> = paths.into_iter().collect();
    paths.sort_by(|a, b| a.partial_cmp(b).unwrap());
    paths
}

pub fn junction_count(graph: &Graph) -> usize {
    (0..graph.states()).filter(|&state| graph.emission(state).is_none()).count()
}

/// Whether the graph has the shape that the chain kernel takes.
pub fn is_chain(graph: &Graph) -> bool {
    let stays_or_steps = |link: &Link| link.to == link.from || link.to == link.from + 1;
    junction_count(graph) == 0 && graph.links().iter().all(stays_or_steps)
}

fn paths_while(graph: &Graph, may_read: &dyn Fn(&[usize]) -> bool) -> Vec<Path> {
    let mut found = Vec::new();
    let mut arrivals: Vec<(usize, Path)> =
        graph.starts().iter().map(|&start| (start, Path::default())).collect();
    while let Some((state, mut path)) = arrivals.pop() {
        path.columns.extend(graph.emission(state));
        if !may_read(&path.columns) {
            continue;
        }
        for output in 0..graph.outputs() {
            let endings = graph.final_states(output).iter().filter(|&&end| end == state);
            found.extend(endings.map(|_| Path { output, ..path.clone() }));
        }
        let ways_on = graph.links().iter().filter(|link| link.from == state);
        arrivals.extend(ways_on.map(|link| (link.to, path.then(&Path::along(link)))));
    }
    sorted(found)
}
