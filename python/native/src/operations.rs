//! The operations that `earwright.torch` and `earwright.jax` call.

use std::sync::Arc;

use earwright::graph::Graph as Plain;
use earwright::ops::{self, Graphs, Mixtures};
use earwright::{Lengths, Tensor};
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::errors::{Result, checked};
use crate::graph::Graph;
use crate::memory::Claim;
use crate::sizes;
use crate::tape::{Operation, Tape};

#[pymethods]
impl Operation {
    /// The output, and a tape if any input's gradient is `wanted`.
    fn apply(&self, py: Python, inputs: Vec<Values>, wanted: Vec<bool>) -> Result<(Values, Option<Tape>)> {
        py.detach(|| checked(|| self.run(inputs, wanted)))
    }

    /// Takes the magnitudes, and the logarithms of the centres, βs and gains.
    #[staticmethod]
    fn gaussian_filterbank(lengths: Vec<usize>, positions: Vec<f64>) -> Self {
        Self::new(move |inputs| {
            let [centres, betas, gains] = [(1, "log centres"), (2, "log βs"), (3, "log gains")]
                .map(|(at, name)| inputs[at].tensor(name));
            let (magnitudes, lengths) = (inputs[0].tensor("magnitudes"), lengths_of(&lengths));
            ops::gaussian_filterbank(magnitudes, &lengths, &positions, centres, betas, gains).into()
        })
    }

    #[staticmethod]
    fn cepstra(first_order: usize, last_order: usize) -> Self {
        Self::new(move |inputs| {
            ops::cepstra(inputs[0].tensor("log energies"), first_order..=last_order).into()
        })
    }

    #[staticmethod]
    fn deltas(lengths: Vec<usize>, reach: usize) -> Self {
        Self::new(move |inputs| {
            ops::deltas(inputs[0].tensor("features"), &lengths_of(&lengths), reach).into()
        })
    }

    /// Takes each stream's features, means, log σs and log weights, and then the exponents.
    #[staticmethod]
    fn weighted_streams(lengths: Vec<usize>) -> Self {
        Self::new(move |inputs| {
            let stream = |[features, means, log_sigmas, log_weights]: &[Array; 4]| {
                let (means, log_sigmas) = (means.tensor("means"), log_sigmas.tensor("log σs"));
                (
                    features.tensor::<3>("features"),
                    Mixtures::new(means, log_sigmas, log_weights.tensor("log weights")),
                )
            };
            let (by_stream, last) = inputs.as_chunks();
            let (streams, mixtures): (Vec<_>, Vec<_>) = by_stream.iter().map(stream).unzip();
            ops::weighted_streams(&streams, &lengths_of(&lengths), &mixtures, last[0].tensor("exponents"))
                .into()
        })
    }

    /// Takes the emissions, and perhaps the arc scores. If `is_shared`, the one graph serves every utterance.
    #[staticmethod]
    fn soft_viterbi(
        lengths: Vec<usize>,
        graphs: Vec<PyRef<Graph>>,
        is_shared: bool,
        temperature: f64,
    ) -> Self {
        let graphs: Vec<_> = graphs.iter().map(|graph| graph.0.clone()).collect();
        Self::new(move |inputs| {
            let emissions = inputs[0].tensor("emissions");
            let _claim = claim_trellis(&emissions, &lengths, &graphs, false);
            let (graphs, arc_scores) = (batch_of(&graphs, is_shared), arc_scores(inputs.get(1)));
            ops::soft_viterbi(emissions, &lengths_of(&lengths), graphs, arc_scores, temperature).into()
        })
    }

    /// Takes the emissions and the costs, and perhaps the arc scores. It gives `[batch, 1]`, so that it can run in shards.
    #[staticmethod]
    fn expected_cost(
        lengths: Vec<usize>,
        graphs: Vec<PyRef<Graph>>,
        is_shared: bool,
        temperature: f64,
    ) -> Self {
        let graphs: Vec<_> = graphs.iter().map(|graph| graph.0.clone()).collect();
        Self::new(move |inputs| {
            let (emissions, costs) = (inputs[0].tensor("emissions"), inputs[1].tensor("costs"));
            let _claim = claim_trellis(&emissions, &lengths, &graphs, true);
            let (graphs, arc_scores) = (batch_of(&graphs, is_shared), arc_scores(inputs.get(2)));
            ops::expected_cost(emissions, costs, &lengths_of(&lengths), graphs, arc_scores, temperature)
                .unsqueeze_dim::<2>(1)
                .into()
        })
    }

    #[staticmethod]
    fn mce_loss(labels: Vec<usize>, eta: f64, alpha: f64) -> Self {
        Self::new(move |inputs| ops::mce_loss(inputs[0].tensor("scores"), &labels, eta, alpha).into())
    }
}

fn claim_trellis(emissions: &Tensor<3>, lengths: &[usize], graphs: &[Arc<Plain>], has_costs: bool) -> Claim {
    Claim::or_unwind(
        "the trellis",
        sizes::trellis(emissions, lengths, graphs.iter().map(AsRef::as_ref), has_costs),
    )
}

fn batch_of(graphs: &[Arc<Plain>], is_shared: bool) -> Graphs<'_> {
    if is_shared { graphs[0].as_ref().into() } else { graphs.iter().map(AsRef::as_ref).collect() }
}

fn arc_scores(input: Option<&Array>) -> Option<Tensor<1>> {
    input.filter(|scores| scores.shape != [0]).map(|scores| scores.tensor("arc scores"))
}

pub fn lengths_of(frames: &[usize]) -> Lengths {
    Lengths::new(frames.iter().copied())
}
