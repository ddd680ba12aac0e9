//! Nitta and Kawamura's two segment quantisers, as layers that give each code a score. The highest is the frame's code.

use std::time::Instant;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::branch::through;
use super::layer::PlacedLayer;
use super::{
    CepstralFrontEnd, FrontEndConfig, Layer, LayerInput, LayerSetup, LayerValues, SegmentClasses, Streams,
    project,
};
use crate::{Error, FrameMatrix, Lengths, Parameters, Result};

/// A quantiser's one array: `[inputs, codes]` for centroids, and `[inputs, codes × rank]` for subspaces.
pub(crate) const CODEBOOK: &str = "codebook";
const MOST_VALUES: usize = 20_000_000;

/// For each code, the classes of segments that it stands for. A stage fills it in.
type Classes = Vec<Vec<String>>;

/// Equation 5: minus the squared distance to each centroid.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Centroids {
    classes: Classes,
}

impl Centroids {
    pub const KIND: &str = "centroids";
}

impl Layer for Centroids {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        init_codebook(&self.classes, 1, setup)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        let centroids = own.tensor::<2>(CODEBOOK);
        let lengths = centroids.clone().square().sum_dim(0).unsqueeze();
        project(input.clone(), centroids * 2.0) - lengths - input.square().sum_dim(2)
    }

    fn code_classes(&self) -> Option<&[Vec<String>]> {
        Some(&self.classes)
    }

    fn quantiser_multiply_adds(&self, input_dims: usize) -> Option<usize> {
        Some(input_dims * code_count(&self.classes))
    }
}

/// Equation 2: the squared length of the input's projection on each code's subspace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Subspaces {
    /// Eigenvectors for each code.
    rank: usize,
    classes: Classes,
}

impl Default for Subspaces {
    fn default() -> Self {
        Self { rank: 8, classes: Vec::new() }
    }
}

impl Subspaces {
    pub const KIND: &str = "subspaces";
}

impl Layer for Subspaces {
    fn init(&self, setup: &mut LayerSetup) -> Result<usize> {
        Error::unless_within("rank", self.rank, 1..=setup.input_dims())?;
        init_codebook(&self.classes, self.rank, setup)
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, _: &Lengths) -> Tensor<3> {
        similarities(input, own.tensor(CODEBOOK), self.rank)
    }

    fn code_classes(&self) -> Option<&[Vec<String>]> {
        Some(&self.classes)
    }

    fn quantiser_multiply_adds(&self, input_dims: usize) -> Option<usize> {
        // Each inner product is also squared.
        Some((input_dims + 1) * code_count(&self.classes) * self.rank)
    }
}

/// From `input` `[batch, frames, inputs]` and `bases` `[inputs, codes × rank]` to `[batch, frames, codes]`.
pub(crate) fn similarities(input: Tensor<3>, bases: Tensor<2>, rank: usize) -> Tensor<3> {
    let ([batch, frames, _], codes) = (input.dims(), bases.dims()[1] / rank);
    let along = project(input, bases).reshape([batch, frames, codes, rank]);
    (along.clone() * along).sum_dim(3).squeeze_dim(3)
}

/// Until a stage has found the classes, two codes stand in for them.
fn code_count(classes: &Classes) -> usize {
    classes.len().max(2)
}

fn init_codebook(classes: &Classes, rank: usize, setup: &mut LayerSetup) -> Result<usize> {
    let (inputs, codes) = (setup.input_dims(), code_count(classes));
    Error::unless_within("classes", codes, 2..=MOST_VALUES / (inputs * rank))?;
    setup.insert(CODEBOOK, &[inputs, codes * rank], vec![0.0; inputs * codes * rank]);
    Ok(codes)
}

impl LayerInput {
    /// Gives the quantiser that this enters its codes' `classes` in `config`.
    pub(crate) fn set_classes(&self, config: &mut FrontEndConfig, classes: Classes) {
        self.part(config).settings.insert("classes".into(), classes.into());
    }
}

/// The size of a quantiser, counted from the shapes of its arrays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QuantiserSize {
    /// How many codes there are.
    pub codes: usize,
    /// For one segment: its projection, if there is one, and every code's score.
    pub multiply_adds_per_frame: usize,
    /// The projection and the codebook, as `f32`.
    pub codebook_bytes: usize,
}

impl CepstralFrontEnd {
    pub(crate) fn quantiser_size(&self, parameters: &Parameters) -> Option<QuantiserSize> {
        let layers = self.quantised_branch()?;
        let cost = |layer: &PlacedLayer| layer.layer.quantiser_multiply_adds(layer.input_dims);
        let prefixes: Vec<String> =
            layers.iter().filter(|layer| cost(layer).is_some()).map(|layer| layer.full_name("")).collect();
        let arrays =
            parameters.iter().filter(|array| prefixes.iter().any(|prefix| array.name().starts_with(prefix)));
        Some(QuantiserSize {
            codes: layers.last()?.output_dims,
            multiply_adds_per_frame: layers.iter().filter_map(cost).sum(),
            codebook_bytes: arrays
                .map(|array| array.shape().iter().product::<usize>() * size_of::<f32>())
                .sum(),
        })
    }

    /// The seconds that the quantiser's layers take for each frame of `utterances`.
    pub(crate) fn time_quantiser<'a>(
        &self,
        parameters: &Parameters,
        utterances: impl IntoIterator<Item = &'a FrameMatrix>,
    ) -> Result<f64> {
        let refusal = || Error::setting("frontend.branches", "has no quantiser; end the first branch in one");
        let layers = self.quantised_branch().ok_or_else(refusal)?;
        let counts = |layer: &PlacedLayer| layer.layer.quantiser_multiply_adds(layer.input_dims).is_some();
        let first = layers.iter().position(counts).unwrap_or(layers.len() - 1);
        let input = LayerInput::at(self, parameters, 0, first);
        let (mut seconds, mut frames) = (0.0, 0);
        for magnitudes in utterances {
            let (segments, lengths) = input.tensor(magnitudes);
            let started = Instant::now();
            through(&layers[first..], parameters, segments, &lengths);
            seconds += started.elapsed().as_secs_f64();
            frames += lengths.padded();
        }
        Ok(seconds / frames.max(1) as f64)
    }

    /// The classes of the quantiser, if there is one and it is the first stream.
    pub(crate) fn segment_classes(&self) -> Option<SegmentClasses> {
        let last = self.quantised_branch().filter(|_| self.streams == Streams::None)?.last()?;
        last.layer.code_classes().map(SegmentClasses::new)
    }

    /// The layers of the first branch, if it ends in a quantiser.
    fn quantised_branch(&self) -> Option<&[PlacedLayer]> {
        let layers = &self.branches.first()?.layers;
        layers.last()?.layer.code_classes().map(|_| &layers[..])
    }
}
