//! The KL expansion, for a `transform` layer: Nitta and Kawamura's equation 6.

use ndarray::{Axis, s};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::frontend::{LayerInput, Transform};
use crate::train::linear_algebra::{eigen, outer, rows};
use crate::{Error, Example, Recogniser, Result};

/// Sets the front-end's `transform` layer to the orthonormal directions in which its input varies most.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct KarhunenLoeve {}

impl KarhunenLoeve {
    /// Refuses a recogniser without exactly one `transform` layer.
    pub fn check(&self, recogniser: &Recogniser) -> Result<()> {
        LayerInput::for_eigenvectors(recogniser.front_end(), recogniser.parameters(), Transform::KIND)
            .map(drop)
    }

    /// Replaces the layer's matrix. What follows the layer must be estimated afterwards.
    pub fn train(&self, recogniser: &mut Recogniser, examples: &[Example]) -> Result<()> {
        /// Utterances whose products are in memory at once.
        const AT_ONCE: usize = 16;
        let input =
            LayerInput::for_eigenvectors(recogniser.front_end(), recogniser.parameters(), Transform::KIND)?;
        let moments = |example: &Example| {
            let frames = rows(&input.frames(example));
            (frames.nrows() as f64, frames.sum_axis(Axis(0)), frames.t().dot(&frames))
        };
        let each =
            examples.chunks(AT_ONCE).flat_map(|chunk| chunk.par_iter().map(moments).collect::<Vec<_>>());
        let (count, sum, products) = each
            .reduce(|a, b| (a.0 + b.0, a.1 + b.1, a.2 + b.2))
            .ok_or_else(|| Error::Examples("there are no training examples".into()))?;

        let (name, (_, axes)) = (input.parameter(Transform::MATRIX), eigen(products - outer(&sum) / count)?);
        let dims = recogniser.parameters()[name.as_str()].shape()[1];
        recogniser.parameters_mut().set(&name, axes.slice(s![.., ..dims]).iter().copied());
        recogniser.is_estimated = false;
        Ok(())
    }
}
