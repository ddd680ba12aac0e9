//! What enters one layer of the front-end, for the stages that estimate that layer.

use burn::tensor::Tensor;

use super::layer::PlacedLayer;
use super::{CepstralFrontEnd, FrontEndConfig};
use crate::{Error, FrameMatrix, Inputs, Lengths, Parameters, Result};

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
        const MAX_INPUTS: usize = 1024;
        let input = Self::of(front_end, parameters, kind)?;
        let inputs = input.layer().input_dims;
        if inputs > MAX_INPUTS {
            let problem = format!(
                "analyses {inputs} values a frame, over the limit of {MAX_INPUTS}; stack fewer frames"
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

    /// `[frames, inputs]`.
    pub fn frames(&self, utterance: impl Into<Inputs>) -> FrameMatrix {
        let (input, lengths) = self.tensor(utterance.into());
        FrameMatrix::unpad(&input, &lengths).remove(0)
    }

    /// `[1, frames, inputs]`.
    pub(super) fn tensor(&self, utterance: Inputs) -> (Tensor<3>, Lengths) {
        let batch = self.front_end.batch(&[utterance], self.parameters.compute());
        let taps = self.front_end.taps(&self.parameters, &batch);
        self.front_end.through_branch(&self.front_end.branches[self.branch], self.at, &self.parameters, &taps)
    }

    /// Gives the quantiser that this enters its codes' `classes` in `config`.
    pub fn set_classes(&self, config: &mut FrontEndConfig, classes: Vec<Vec<String>>) {
        config.branches[self.branch].layers[self.at].settings.insert("classes".into(), classes.into());
    }

    fn layer(&self) -> &PlacedLayer {
        &self.front_end.branches[self.branch].layers[self.at]
    }
}
