//! Maximum mutual information against every path that the recogniser allows, with no lattice.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::{Objective, Pass};
use crate::{Error, Recogniser, Result};

/// Minus the log posterior of what was said among all sentences of the word loop, for each frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LoopMmi {
    /// The acoustic scale: what every path's score is multiplied by. It takes the place of the temperature.
    pub scale: f64,
    /// Added to a path's scaled score for each frame that it spends in a wrong state.
    pub boost: f64,
}

impl Default for LoopMmi {
    fn default() -> Self {
        Self { scale: 0.1, boost: 0.0 }
    }
}

impl Objective for LoopMmi {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let (mut emissions, temperature) = (pass.emissions.clone(), self.scale.recip());
        if self.boost > 0.0 {
            emissions = emissions - pass.occupancies() * (self.boost * temperature);
        }
        let lead = pass.all_paths(emissions.clone(), temperature) - pass.right_paths(emissions, temperature);
        pass.per_frame(lead.unsqueeze_dim(1)).squeeze_dim(1) * self.scale
    }

    fn needs_scores(&self) -> bool {
        false
    }

    fn needs_rivals(&self) -> bool {
        false
    }

    fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        recogniser.check_trellis()
    }

    fn check(&self) -> Result<()> {
        Error::unless_within("scale", self.scale, 1e-6..=1e6)?;
        Error::unless_within("boost", self.boost, 0.0..=1e6)
    }
}
