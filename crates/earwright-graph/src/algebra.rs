//! Graphs made of copies of other graphs. The copies keep the order of their states.

use std::borrow::Borrow;

use crate::{Graph, GraphBuilder, Link, Weight};

/// [`Graph::closure`] was asked to repeat a path that takes no frame.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a path that takes no frame could be repeated without end; take the closure of the graph without that path"
)]
#[non_exhaustive]
pub struct ClosureError;

impl Graph {
    /// A path of `self`, and then one of `other`. The step between them is free.
    ///
    /// Output `i * other.outputs() + j` is output `i` followed by `other`'s output `j`. That takes a copy of `other`
    /// for each `i`; after [`merged`](Self::merged) there is only one.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let words = Graph::union([Graph::left_to_right([1, 2]), Graph::left_to_right([3, 4])]);
    /// let silence = Graph::left_to_right([0]);
    /// assert_eq!(words.concat(&silence).states(), 6);
    /// assert_eq!(words.merged().concat(&silence).states(), 5);
    /// ```
    #[must_use]
    pub fn concat(&self, other: &Self) -> Self {
        let mut builder = GraphBuilder::default();
        builder.copy(self);
        builder.new_starts(self.starts.iter().copied());
        for final_states in &self.outputs {
            let offset = copy_with_outputs(&mut builder, other);
            let starts: Vec<usize> = moved(&other.starts, offset).collect();
            connect(&mut builder, final_states, &starts);
        }
        builder.build()
    }

    /// The paths of all `graphs`, with their outputs side by side. Panics if there are none.
    ///
    /// It adds no state or arc, so a union of chains is a chain.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let words = Graph::union([0..3, 3..5, 5..9].map(Graph::left_to_right));
    /// assert_eq!(words.outputs(), 3);
    /// assert_eq!(words.final_states(1), [4]);
    /// ```
    pub fn union(graphs: impl IntoIterator<Item = impl Borrow<Self>>) -> Self {
        let mut graphs = graphs.into_iter().peekable();
        assert!(graphs.peek().is_some(), "a union needs a graph");
        let mut builder = GraphBuilder::default();
        for graph in graphs {
            let graph = graph.borrow();
            let offset = copy_with_outputs(&mut builder, graph);
            builder.new_starts(moved(&graph.starts, offset));
        }
        builder.build()
    }

    /// Any number of paths of any output in a row, or none: the Kleene star, with one output.
    ///
    /// It adds one junction, as the last state, which a path crosses before the first repeat and after each.
    ///
    /// # Errors
    ///
    /// If a path takes no frame, since repeating it would make a circle of junctions.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let word_loop = Graph::union([0..3, 3..5].map(Graph::left_to_right)).closure()?;
    /// assert!(word_loop.closure().is_err());
    /// # Ok::<(), earwright_graph::ClosureError>(())
    /// ```
    pub fn closure(&self) -> Result<Self, ClosureError> {
        if self.has_path_without_frames() {
            return Err(ClosureError);
        }
        let mut builder = GraphBuilder::default();
        builder.copy(self);
        let hub = builder.junction();
        connect(&mut builder, &[hub], &self.starts);
        connect(&mut builder, &self.outputs.concat(), &[hub]);
        builder.start(hub);
        builder.output([hub]);
        Ok(builder.build())
    }

    /// The same graph with all its outputs as one. A path that belongs to two of them counts twice.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let either = Graph::union([0..3, 3..5].map(Graph::left_to_right)).merged();
    /// assert_eq!(either.final_states(0), [2, 4]);
    /// ```
    #[must_use]
    pub fn merged(&self) -> Self {
        Self { outputs: vec![self.outputs.concat()], ..self.clone() }
    }

    /// The same graph with `offset` added to each entry of the arc scores, to keep them apart from another graph's.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let word = Graph::left_to_right([0, 1]);
    /// let untied_copy = word.with_arc_score_offset(word.arc_score_count());
    /// assert_eq!(word.concat(&untied_copy).arc_score_count(), 2 * word.arc_score_count());
    /// ```
    #[must_use]
    pub fn with_arc_score_offset(&self, offset: usize) -> Self {
        let mut graph = self.clone();
        graph.links.iter_mut().for_each(|link| link.weight = link.weight.with_offset(offset));
        if graph.arc_score_count > 0 {
            graph.arc_score_count += offset;
        }
        graph
    }

    /// The same paths and outputs, writing the columns that they read in place of their labels.
    ///
    /// Composing the result with another graph intersects the two.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let word = Graph::left_to_right([0, 1]);
    /// let forced = word.with_columns_as_labels().compose(&Graph::sequence([0, 0, 1]));
    /// let entries: Vec<usize> = forced.links().iter().flat_map(|link| link.weight.entries()).collect();
    /// assert_eq!(entries, [0, 1]);
    /// ```
    #[must_use]
    pub fn with_columns_as_labels(&self) -> Self {
        let mut relabelled = self.clone();
        relabelled.links.iter_mut().for_each(|link| link.label = self.emission(link.to));
        let mut builder = GraphBuilder::default();
        copy_with_outputs(&mut builder, &relabelled);
        // Only arcs write, so the first frame needs one too.
        let entrance = builder.junction();
        builder.start(entrance);
        for &start in &self.starts {
            builder.link(entrance, start, Weight::free(), self.emission(start));
        }
        builder.build()
    }

    fn has_path_without_frames(&self) -> bool {
        let mut is_reached = vec![false; self.states()];
        self.starts.iter().for_each(|&start| is_reached[start] = self.is_junction[start]);
        let mut into_junctions: Vec<&Link> =
            self.links.iter().filter(|link| self.is_junction[link.to]).collect();
        into_junctions.sort_by_key(|link| self.depths[link.to]);
        for link in into_junctions {
            is_reached[link.to] |= is_reached[link.from];
        }
        self.outputs.iter().flatten().any(|&state| is_reached[state])
    }
}

fn moved(states: &[usize], offset: usize) -> impl Iterator<Item = usize> {
    states.iter().map(move |state| state + offset)
}

/// Returns what was added to the numbers of the states.
fn copy_with_outputs(builder: &mut GraphBuilder, graph: &Graph) -> usize {
    let offset = builder.copy(graph);
    for final_states in &graph.outputs {
        builder.output(moved(final_states, offset));
    }
    offset
}

/// Opens one free way from each source to each target, through a junction if that takes fewer arcs.
fn connect(builder: &mut GraphBuilder, sources: &[usize], targets: &[usize]) {
    if sources.len() * targets.len() > sources.len() + targets.len() {
        let junction = builder.junction();
        sources.iter().for_each(|&source| builder.free_arc(source, junction));
        targets.iter().for_each(|&target| builder.free_arc(junction, target));
    } else {
        for &source in sources {
            targets.iter().for_each(|&target| builder.free_arc(source, target));
        }
    }
}
