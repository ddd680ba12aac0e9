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

fn build<T: EmissionModel + Serialize + DeserializeOwned + 'static>(
    part: &Part,
) -> Result<(Box<dyn EmissionModel>, Part)> {
    part.built::<T, dyn EmissionModel>(|model| model)
}
