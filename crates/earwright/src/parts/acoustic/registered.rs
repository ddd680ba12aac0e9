//! The kinds of emission model.

use std::sync::LazyLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::discrete::Discrete;
use super::field::RandomField;
use super::{EmissionModel, LinearEmissions};
use crate::Result;
use crate::base::part::{Part, Registry};

pub(crate) static EMISSION_MODELS: LazyLock<Registry<dyn EmissionModel>> = LazyLock::new(|| {
    Registry::of(&[
        ("linear", build::<LinearEmissions>),
        ("discrete", build::<Discrete>),
        ("random-field", build::<RandomField>),
    ])
});

/// Lets `model.emission` name `T`.
pub fn register_emission_model<T: EmissionModel + Serialize + DeserializeOwned + 'static>(kind: &str) {
    EMISSION_MODELS.add(kind, build::<T>);
}

/// The same for a model that has no type of its own, such as one from another language. `build` returns it together with
/// the same part, its defaults filled in.
pub fn register_emission_model_with(
    kind: &str,
    build: impl Fn(&Part) -> Result<(Box<dyn EmissionModel>, Part)> + Send + Sync + 'static,
) {
    EMISSION_MODELS.add(kind, build);
}

fn build<T: EmissionModel + Serialize + DeserializeOwned + 'static>(
    part: &Part,
) -> Result<(Box<dyn EmissionModel>, Part)> {
    part.built::<T, dyn EmissionModel>(|model| model)
}
