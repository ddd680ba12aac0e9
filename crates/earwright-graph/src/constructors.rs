//! The graphs that most models are made of.

use crate::{Graph, GraphBuilder};

impl Graph {
    /// Looping states in a row, one for each of `columns`, with one output.
    ///
    /// A state with column `c` stays at arc score `2c` and leaves for the next at `2c + 1`. Nothing is paid for leaving
    /// the last. Without any columns it is the empty [`sequence`](Self::sequence).
    ///
    /// ```
    /// # use earwright_graph::{Graph, Search};
    /// let word = Graph::left_to_right([0, 1]);
    /// let [stay_first, leave_first, stay_last] = [-1.0, -2.0, -4.0];
    /// let search = Search::new(&word, &[stay_first, leave_first, stay_last], &[]);
    /// let three_frames = [0.0; 3 * 2];
    /// assert_eq!(search.run(&three_frames, 2, f64::INFINITY).score, stay_first + leave_first);
    /// ```
    pub fn left_to_right(columns: impl IntoIterator<Item = usize>) -> Self {
        let columns: Vec<usize> = columns.into_iter().collect();
        let mut builder = row(&columns);
        for (state, column) in columns.iter().enumerate() {
            builder.arc(state, state, 2 * column);
            if state + 1 < columns.len() {
                builder.arc(state, state + 1, 2 * column + 1);
            }
        }
        builder.build()
    }

    /// The one path that reads each of `columns` once, at no cost. Without any columns it takes no frame.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let silence = Graph::left_to_right([0]);
    /// let nothing = Graph::sequence([]);
    /// let optional_silence = Graph::union([silence, nothing]).merged();
    /// ```
    pub fn sequence(columns: impl IntoIterator<Item = usize>) -> Self {
        let columns: Vec<usize> = columns.into_iter().collect();
        let mut builder = row(&columns);
        (1..columns.len()).for_each(|state| builder.free_arc(state - 1, state));
        builder.build()
    }

    /// The alignments of `target` in connectionist temporal classification (CTC), with free arcs and one output.
    ///
    /// The even states read `blank`, and the odd ones the target. Panics if the target has the blank.
    ///
    /// ```
    /// # use earwright_graph::Graph;
    /// let graph = Graph::ctc(&[2, 1], 0);
    /// let columns: Vec<usize> = (0..graph.states()).filter_map(|state| graph.emission(state)).collect();
    /// assert_eq!(columns, [0, 2, 0, 1, 0]);
    /// ```
    pub fn ctc(target: &[usize], blank: usize) -> Self {
        let mut builder = GraphBuilder::default();
        let mut gap = builder.state(blank);
        builder.start(gap);
        builder.free_arc(gap, gap);
        let mut previous = None;
        for (at, &class) in target.iter().enumerate() {
            assert!(
                class != blank,
                "a CTC target must not have the blank, {blank}, but has it at index {at}"
            );
            let state = builder.state(class);
            builder.free_arc(state, state);
            builder.free_arc(gap, state);
            match previous {
                None => builder.start(state),
                Some(previous) if target[at - 1] != class => builder.free_arc(previous, state),
                // Only a blank tells a repeated class from a long one.
                Some(_) => {}
            }
            gap = builder.state(blank);
            builder.free_arc(gap, gap);
            builder.free_arc(state, gap);
            previous = Some(state);
        }
        builder.output(previous.into_iter().chain([gap]));
        builder.build()
    }
}

/// A state for each column, as yet without arcs. Paths start in the first and end in the last.
fn row(columns: &[usize]) -> GraphBuilder {
    let mut builder = GraphBuilder::default();
    let mut states: Vec<usize> = columns.iter().map(|&column| builder.state(column)).collect();
    if states.is_empty() {
        states.push(builder.junction());
        builder.placeholder();
    }
    builder.start(states[0]);
    builder.output(states.last().copied());
    builder
}
