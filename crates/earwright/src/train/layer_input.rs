//! What enters one layer of the front-end, for the stages that estimate that layer.

use crate::frontend::{FrontEnd, Streams};
use crate::{Error, FrameMatrix, Recogniser, Result};

pub(crate) struct LayerInput {
    /// The front-end, cut off before the layer.
    before: Recogniser,
    branch: usize,
    at: usize,
    /// What the names of the layer's parameters start with.
    prefix: String,
}

impl LayerInput {
    /// Of the one layer of that `kind`.
    pub fn of(recogniser: &Recogniser, kind: &str) -> Result<Self> {
        let branches = recogniser.config().frontend.branches.iter().enumerate();
        let places = branches.flat_map(|(branch, config)| {
            config
                .layers
                .iter()
                .enumerate()
                .filter(|(_, part)| part.kind == kind)
                .map(move |(at, _)| (branch, at))
        });
        let [(branch, at)] = places.collect::<Vec<_>>()[..] else {
            let problem = format!("estimates a `{kind}` layer; give `frontend.branches` exactly one");
            return Err(Error::setting("kind", problem));
        };
        let before = recogniser.reconfigured(|config| {
            (config.frontend.streams, config.model.emission, config.model.mixtures) =
                (Streams::None, None, 1);
            config.frontend.branches.truncate(branch + 1);
            config.frontend.branches[branch].layers.truncate(at);
        })?;
        Ok(Self { before, branch, at, prefix: format!("{kind}.{branch}.{at}") })
    }

    /// The same, unless the input is too wide for its eigenvectors to be found in reasonable time.
    pub fn for_eigenvectors(recogniser: &Recogniser, kind: &str) -> Result<Self> {
        const MOST_INPUTS: usize = 1024;
        let input = Self::of(recogniser, kind)?;
        let inputs = input.before.front_end().stream_dims()[input.branch];
        if inputs > MOST_INPUTS {
            let problem = format!(
                "analyses {inputs} values a frame, over the limit of {MOST_INPUTS}; stack fewer frames"
            );
            return Err(Error::setting("kind", problem));
        }
        Ok(input)
    }

    /// The layer's branch, and its place there.
    pub fn place(&self) -> (usize, usize) {
        (self.branch, self.at)
    }

    /// The whole name of the layer's parameter `name`.
    pub fn parameter(&self, name: &str) -> String {
        format!("{}.{name}", self.prefix)
    }

    /// From `magnitudes` `[frames, bins]` to `[frames, inputs]`.
    pub fn frames(&self, magnitudes: &FrameMatrix) -> FrameMatrix {
        let parameters = self.before.parameters();
        let (magnitudes, lengths) = FrameMatrix::pad(std::slice::from_ref(magnitudes), parameters.compute());
        FrameMatrix::unpad(&self.before.streams(parameters, magnitudes, &lengths)[self.branch], &lengths)
            .remove(0)
    }
}
