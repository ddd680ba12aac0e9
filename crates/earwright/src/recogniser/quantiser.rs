//! A recogniser's segment quantiser: its classes, and what it costs.

use std::time::Instant;

use super::Recogniser;
use crate::frontend::{CODEBOOK, Centroids, Subspaces, Transform};
use crate::registry::Part;
use crate::segment_classes::SegmentClasses;
use crate::train::LayerInput;
use crate::{FrameMatrix, Result};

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

impl Recogniser {
    /// `None` unless the first branch ends in a `centroids` or `subspaces` layer.
    pub fn quantiser_size(&self) -> Option<QuantiserSize> {
        let (at, last) = self.quantiser_layer()?;
        let size =
            |name: String| self.parameters().get(&name).map_or(0, |array| array.shape().iter().product());
        let projection: usize =
            (0..at).map(|at| size(format!("{}.0.{at}.{}", Transform::KIND, Transform::MATRIX))).sum();
        let [inputs, vectors] =
            self.parameters().tensor::<2>(&format!("{}.0.{at}.{CODEBOOK}", last.kind)).dims();
        // A subspace also squares each of its inner products.
        let (codes, squares) = match last.read::<Subspaces>() {
            Ok(subspaces) if last.kind == Subspaces::KIND => (vectors / subspaces.rank, vectors),
            _ => (vectors, 0),
        };
        let values = projection + inputs * vectors;
        Some(QuantiserSize {
            codes,
            multiply_adds_per_frame: values + squares,
            codebook_bytes: values * size_of::<f32>(),
        })
    }

    /// The seconds that one thread takes for each frame of `utterances`, from stacked segments to the codes' scores.
    pub fn time_quantiser<'a>(&self, utterances: impl IntoIterator<Item = &'a FrameMatrix>) -> Result<f64> {
        let kind = self.quantiser_layer().map_or(Centroids::KIND, |(_, last)| &last.kind);
        let input = LayerInput::of(self, Transform::KIND).or_else(|_| LayerInput::of(self, kind))?;
        let (mut seconds, mut frames) = (0.0, 0);
        for magnitudes in utterances {
            let (segments, lengths) =
                FrameMatrix::pad(&[input.frames(magnitudes)], self.parameters().compute());
            let started = Instant::now();
            self.front_end().finish_branch(self.parameters(), input.place(), segments, &lengths);
            (seconds, frames) = (seconds + started.elapsed().as_secs_f64(), frames + lengths.padded());
        }
        Ok(seconds / frames.max(1) as f64)
    }

    /// The classes of the quantiser, if there is one and it is the first stream.
    pub(crate) fn segment_classes(&self) -> Option<SegmentClasses> {
        let (_, last) = self
            .quantiser_layer()
            .filter(|_| self.config().frontend.streams == crate::frontend::Streams::None)?;
        Some(SegmentClasses::new(
            &serde_json::from_value::<Vec<_>>(last.settings.get("classes")?.clone()).ok()?,
        ))
    }

    fn quantiser_layer(&self) -> Option<(usize, &Part)> {
        let layers = &self.config().frontend.branches.first()?.layers;
        let last =
            layers.last().filter(|last| [Centroids::KIND, Subspaces::KIND].contains(&last.kind.as_str()))?;
        Some((layers.len() - 1, last))
    }
}
