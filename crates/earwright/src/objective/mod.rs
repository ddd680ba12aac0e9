//! What training minimises. An objective is a few tensor operations; autodiff supplies its gradient.
//!
//! The built-in ones are the examples.

mod aligned_cross_entropy;
mod aligned_likelihood;
mod entropy;
mod expected_errors;
mod frame_cross_entropy;
mod lattice_free_mmi;
mod training_text;

mod likelihood;
mod loop_mmi;
mod mce;
mod mmi;
mod one_against_rest;
mod pass;
mod penalties;
pub(crate) mod registered;
mod state_scatter;
mod weighted_sum;

use burn::tensor::Tensor;

pub use aligned_cross_entropy::AlignedCrossEntropy;
pub use aligned_likelihood::AlignedLikelihood;
pub use entropy::Entropy;
pub use expected_errors::{ErrorUnit, ExpectedErrors};
pub use frame_cross_entropy::FrameCrossEntropy;
pub use lattice_free_mmi::LatticeFreeMmi;
pub use likelihood::Likelihood;
pub use loop_mmi::LoopMmi;
pub use mce::{Level, Mce, Rivals, Shape};
pub use mmi::Mmi;
pub use one_against_rest::OneAgainstRest;
pub(crate) use pass::Needs;
pub use pass::{Held, Pass};
pub use penalties::{Anchor, Decorrelate, SmoothFilters};
pub use state_scatter::StateScatter;
pub(crate) use training_text::TrainingText;
pub use weighted_sum::WeightedSum;

pub use crate::ops::labels::Labels;
use crate::{Error, Parameters, Recogniser, Result};

/// A loss for each utterance. Training descends their mean.
pub trait Objective: Send + Sync {
    /// `[batch]`. A batch is split across threads, so an utterance's loss must not depend on the others, unless it
    /// [needs the whole batch](Self::needs_whole_batch).
    fn loss(&self, pass: &Pass) -> Tensor<1>;

    /// Adds the starting values of any parameters of its own, for use with `recogniser`, to an empty set. They become a
    /// group like any other, which it reads from [`Pass::parameters`].
    fn init(&self, _recogniser: &Recogniser, _parameters: &mut Parameters) -> Result<()> {
        Ok(())
    }

    /// Whether it compares utterances, as a contrastive loss does. A batch is then one pass, on one thread.
    fn needs_whole_batch(&self) -> bool {
        false
    }

    /// Whether it looks at [`Pass::emissions`]. If it needs neither those nor the scores, training spares them.
    fn needs_emissions(&self) -> bool {
        true
    }

    /// Whether it looks at [`Pass::scores`]. If not, training spares the trellis that gives them.
    fn needs_scores(&self) -> bool {
        true
    }

    /// Whether it looks at the scores of rival sentences. If not, training spares the search for them.
    fn needs_rivals(&self) -> bool {
        true
    }

    /// Whether the examples must come with their alignments.
    fn needs_alignments(&self) -> bool {
        false
    }

    /// How many times the usual frames a shard of a batch is to hold. More suits an objective that pays much for each
    /// call, as one in Python does.
    fn shard_scale(&self) -> usize {
        1
    }

    /// Refuses settings that are out of range, before training starts.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Refuses a recogniser that the objective does not apply to, before training starts.
    fn check_against(&self, _recogniser: &Recogniser) -> Result<()> {
        Ok(())
    }
}

/// Gives `recogniser` those parameters of `objective` that it lacks, with starting values from `seed`, and returns the groups
/// of all that are trainable. Descent does this itself.
pub fn add_parameters(
    objective: &dyn Objective,
    recogniser: &mut Recogniser,
    seed: u64,
) -> Result<Vec<String>> {
    let mut own = Parameters::new(recogniser.parameters().compute().clone());
    own.set_seed(seed, true);
    objective.init(recogniser, &mut own)?;
    if let Some(group) = own.groups().into_iter().find(|group| recogniser.has_group_of_its_own(group)) {
        return Err(Error::setting(
            "objective",
            format!("adds the group `{group}`, which the system has; rename it"),
        ));
    }
    for parameter in own.iter() {
        if recogniser.parameters().get(parameter.name()).is_none_or(|kept| kept.shape() != parameter.shape())
        {
            recogniser.parameters_mut().insert_copy(parameter);
        }
    }
    own.retain(|parameter| parameter.is_trainable());
    Ok(own.groups().into_iter().map(String::from).collect())
}

/// Any function of a pass is an objective, so objectives add up as `|pass: &Pass| a.loss(pass) + b.loss(pass) * 0.1`.
impl<F: Fn(&Pass) -> Tensor<1> + Send + Sync> Objective for F {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        self(pass)
    }
}
