//! What a front-end of one's own must do.

use burn::tensor::Tensor;

use super::Analyser;
use crate::{Input, Lengths, Parameters, Result};

/// Turns an input into the streams of features that an emission model scores.
///
/// A [registered](crate::registry::register_front_end) one takes the place of the filters, cepstra and deltas.
pub trait FrontEnd: Send + Sync {
    /// Checks the settings, notes what it needs of the analysis, and adds its starting values. It is called once, first.
    fn init(&mut self, _analyser: &Analyser, _parameters: &mut Parameters) -> Result<()> {
        Ok(())
    }

    /// What [`Self::forward`] is given: [`Input::Magnitudes`] or [`Input::Samples`].
    fn input(&self) -> Input {
        Input::Magnitudes
    }

    /// How many frames of the input make one of features.
    fn stride(&self) -> usize {
        1
    }

    /// The number of coefficients in each stream.
    fn stream_dims(&self) -> Vec<usize>;

    /// From its `input` `[batch, frames, width]` to one tensor `[batch, ⌈frames / stride⌉, dims]` for each stream. Of
    /// samples, `input.flatten(1, 2)` is the waveform.
    ///
    /// A real frame's features must not depend on the padding.
    fn forward(&self, parameters: &Parameters, input: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>>;

    /// Brings `group` back within its bounds, after an update has moved it.
    fn constrain(&self, _parameters: &mut Parameters, _group: &str) {}
}
