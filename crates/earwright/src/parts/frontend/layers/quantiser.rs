//! Nitta and Kawamura's two segment quantisers, as layers that give each code a score. The highest is the frame's code.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::frontend::{Layer, LayerSetup, LayerValues, project};
use crate::{Error, Lengths, Result};

/// A quantiser's one array: `[inputs, codes]` for centroids, and `[inputs, codes × rank]` for subspaces.
pub(crate) const CODEBOOK: &str = "codebook";
const MAX_VALUES: usize = 20_000_000;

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
    Error::unless_within("classes", codes, 2..=MAX_VALUES / (inputs * rank))?;
    setup.insert(CODEBOOK, &[inputs, codes * rank], vec![0.0; inputs * codes * rank]);
    Ok(codes)
}
