//! Connectionist temporal classification, built from its definition by composing graphs.
//!
//! ```sh
//! cargo run --release --example ctc
//! ```

use earwright::graph::{Graph, GraphBuilder, Weight};
use earwright::math::{log_softmax, values};
use earwright::{Compute, Lengths, Tensor, ops};

const BLANK: usize = 0;

/// Reads any class in each frame, and writes what is left once repeats are merged and blanks are dropped.
fn collapse(classes: usize) -> Graph {
    let mut graph = GraphBuilder::default();
    let states: Vec<usize> = (0..classes).map(|class| graph.state(class)).collect();
    let origin = graph.junction();
    graph.start(origin);
    for (class, &to) in states.iter().enumerate() {
        for &from in states.iter().chain([&origin]) {
            let is_new_label = class != BLANK && from != to;
            graph.link(from, to, Weight::free(), is_new_label.then_some(class));
        }
    }
    graph.output(states);
    graph.build()
}

/// From `log_probabilities` `[batch, frames, classes]` to minus the log probability of each target, `[batch]`.
pub fn ctc_loss(log_probabilities: Tensor<3>, lengths: &Lengths, targets: &[Vec<usize>]) -> Tensor<1> {
    let collapse = collapse(log_probabilities.dims()[2]);
    let spellings = |target: &Vec<usize>| collapse.compose(&Graph::sequence(target.iter().copied()));
    let graphs: Vec<Graph> = targets.iter().map(spellings).collect();
    -ops::soft_viterbi(log_probabilities, lengths, &graphs, None, 1.0).squeeze_dim(1)
}

fn main() {
    // Three classes that are equally likely in every frame.
    let log_probabilities = log_softmax(Compute::default().floats([0.0; 3 * 4 * 3], [3, 4, 3]), 2);
    let (lengths, targets) = (Lengths::new([4, 3, 2]), [vec![1, 2], vec![1, 1], vec![1, 1]]);
    let losses = values(&ctc_loss(log_probabilities, &lengths, &targets));
    for ((target, &frames), loss) in targets.iter().zip(lengths.frames()).zip(losses) {
        let spellings = (-loss).exp() * 3_f64.powi(frames as i32);
        println!("{target:?} in {frames} frames: loss {loss:.3}, from {spellings:.0} spellings");
    }
}
