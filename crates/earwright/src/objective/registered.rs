//! The kinds of objective.

use std::sync::{Arc, LazyLock};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{
    AlignedCrossEntropy, AlignedLikelihood, Anchor, Decorrelate, Entropy, ExpectedErrors, FrameCrossEntropy,
    LatticeFreeMmi, Likelihood, LoopMmi, Mce, Mmi, Objective, OneAgainstRest, SmoothFilters, StateScatter,
};
use crate::Result;
use crate::base::part::{Part, Registry};

pub(crate) static OBJECTIVES: LazyLock<Registry<dyn Objective>> = LazyLock::new(|| {
    Registry::of(&[
        ("mce", build::<Mce>),
        ("one-against-rest", build::<OneAgainstRest>),
        ("mmi", build::<Mmi>),
        ("loop-mmi", build::<LoopMmi>),
        ("lattice-free-mmi", build::<LatticeFreeMmi>),
        ("aligned-cross-entropy", build::<AlignedCrossEntropy>),
        ("expected-errors", build::<ExpectedErrors>),
        ("entropy", build::<Entropy>),
        ("aligned-likelihood", build::<AlignedLikelihood>),
        ("likelihood", build::<Likelihood>),
        ("frame-cross-entropy", build::<FrameCrossEntropy>),
        ("state-scatter", build::<StateScatter>),
        ("anchor", build::<Anchor>),
        ("smooth-filters", build::<SmoothFilters>),
        ("decorrelate", build::<Decorrelate>),
    ])
});

/// Lets experiment files name `T` as an objective.
pub fn register_objective<T: Objective + Serialize + DeserializeOwned + 'static>(kind: &str) {
    OBJECTIVES.add(kind, build::<T>);
}

/// Lets experiment files name an objective that has no type of its own, such as one from another language.
///
/// `build` returns it together with the same part, its defaults filled in. With a schedule it is called for every shard.
pub fn register_objective_with(
    kind: &str,
    build: impl Fn(&Part) -> Result<(Box<dyn Objective>, Part)> + Send + Sync + 'static,
) {
    OBJECTIVES.add(kind, build);
}

impl Part {
    /// The objective that this names, checked, and the same part with its defaults filled in.
    pub fn objective(&self) -> Result<(Arc<dyn Objective>, Self)> {
        let (objective, resolved) = OBJECTIVES.build(self)?;
        objective.check()?;
        Ok((objective.into(), resolved))
    }
}

fn build<T: Objective + Serialize + DeserializeOwned + 'static>(
    part: &Part,
) -> Result<(Box<dyn Objective>, Part)> {
    part.built::<T, dyn Objective>(|objective| objective)
}
