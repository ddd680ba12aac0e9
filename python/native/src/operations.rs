//! The operations that `earwright.torch` and `earwright.jax` call.

use earwright::Lengths;
use earwright::graph::Graph as Plain;
use earwright::ops::{self, Graphs, Mixtures};
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::errors::{Result, checked};
use crate::graph::Graph;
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
            let plain: Vec<&Plain> = graphs.iter().map(AsRef::as_ref).collect();
            let graphs: Graphs = if is_shared { plain[0].into() } else { plain.into_iter().collect() };
            let arc_scores = inputs.get(1).filter(|scores| scores.shape != [0]);
            let arc_scores = arc_scores.map(|scores| scores.tensor("arc scores"));
            ops::soft_viterbi(
                inputs[0].tensor("emissions"),
                &lengths_of(&lengths),
                graphs,
                arc_scores,
                temperature,
            )
            .into()
        })
    }

    #[staticmethod]
    fn mce_loss(labels: Vec<usize>, eta: f64, alpha: f64) -> Self {
        Self::new(move |inputs| ops::mce_loss(inputs[0].tensor("scores"), &labels, eta, alpha).into())
    }
}

pub fn lengths_of(frames: &[usize]) -> Lengths {
    Lengths::new(frames.iter().copied())
}
