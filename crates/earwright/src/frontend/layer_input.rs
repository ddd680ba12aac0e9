//! What enters one layer of the front-end, for the stages that estimate that layer.

use burn::tensor::Tensor;

use super::branch::through;
use super::layer::PlacedLayer;
use super::{CepstralFrontEnd, FrontEndConfig};
use crate::part::Part;
use crate::{Error, FrameMatrix, Lengths, Parameters, Result};

pub(crate) struct LayerInput {
    front_end: CepstralFrontEnd,
    parameters: Parameters,
    branch: usize,
    at: usize,
}

impl LayerInput {
    /// Of the one layer of that `kind`.
    pub fn of(front_end: &CepstralFrontEnd, parameters: &Parameters, kind: &str) -> Result<Self> {
        let places = front_end.branches.iter().enumerate().flat_map(|(number, branch)| {
            (0..branch.layers.len()).filter(|&at| branch.layers[at].kind == kind).map(move |at| (number, at))
        });
        let [(branch, at)] = places.collect::<Vec<_>>()[..] else {
            let problem = format!("estimates a `{kind}` layer; give `frontend.branches` exactly one");
            return Err(Error::setting("kind", problem));
        };
        Ok(Self::at(front_end, parameters, branch, at))
    }

    /// The same, unless the input is too wide for its eigenvectors to be found in reasonable time.
    pub fn for_eigenvectors(
        front_end: &CepstralFrontEnd,
        parameters: &Parameters,
        kind: &str,
    ) -> Result<Self> {
        const MOST_INPUTS: usize = 1024;
        let input = Self::of(front_end, parameters, kind)?;
        let inputs = input.layer().input_dims;
        if inputs > MOST_INPUTS {
            let problem = format!(
                "analyses {inputs} values a frame, over the limit of {MOST_INPUTS}; stack fewer frames"
            );
            return Err(Error::setting("kind", problem));
        }
        Ok(input)
    }

    pub(super) fn at(
        front_end: &CepstralFrontEnd,
        parameters: &Parameters,
        branch: usize,
        at: usize,
    ) -> Self {
        Self { front_end: front_end.clone(), parameters: parameters.clone(), branch, at }
    }

    /// The whole name of the layer's parameter `name`.
    pub fn parameter(&self, name: &str) -> String {
        self.layer().full_name(name)
    }

    /// The number of values in the layer's output frames.
    pub fn output_dims(&self) -> usize {
        self.layer().output_dims
    }

    /// From `magnitudes` `[frames, bins]` to `[frames, inputs]`.
    pub fn frames(&self, magnitudes: &FrameMatrix) -> FrameMatrix {
        let (input, lengths) = self.tensor(magnitudes);
        FrameMatrix::unpad(&input, &lengths).remove(0)
    }

    /// From `magnitudes` `[frames, bins]` to `[1, frames, inputs]`.
    pub(super) fn tensor(&self, magnitudes: &FrameMatrix) -> (Tensor<3>, Lengths) {
        let (magnitudes, lengths) =
            FrameMatrix::pad(std::slice::from_ref(magnitudes), self.parameters.compute());
        let branch = &self.front_end.branches[self.branch];
        let taps = self.front_end.taps(&self.parameters, magnitudes, &lengths);
        let (input, lengths) = self.front_end.input_of(branch, &taps);
        through(&branch.layers[..self.at], &self.parameters, input, &lengths)
    }

    /// Where `config` describes the layer.
    pub(super) fn part<'c>(&self, config: &'c mut FrontEndConfig) -> &'c mut Part {
        &mut config.branches[self.branch].layers[self.at]
    }

    fn layer(&self) -> &PlacedLayer {
        &self.front_end.branches[self.branch].layers[self.at]
    }
}
