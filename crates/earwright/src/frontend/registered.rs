//! The kinds of layer and of front-end.

use std::sync::LazyLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::basic_layers::{AppendDeltas, Stack, SubtractMean, Transform};
use super::plp::Plp;
use super::quantiser::{Centroids, Subspaces};
use super::regularisers::{BatchNormalisation, Dropout};
use super::time_delay::TimeDelay;
use super::{Convolution, FrontEnd, Layer};
use crate::Result;
use crate::part::{Part, Registry};

pub(crate) static LAYERS: LazyLock<Registry<dyn Layer>> = LazyLock::new(|| {
    Registry::of(&[
        ("convolution", layer::<Convolution>),
        ("time-delay", layer::<TimeDelay>),
        ("plp", layer::<Plp>),
        ("subtract-mean", layer::<SubtractMean>),
        ("append-deltas", layer::<AppendDeltas>),
        (Centroids::KIND, layer::<Centroids>),
        (Subspaces::KIND, layer::<Subspaces>),
        ("stack", layer::<Stack>),
        (Transform::KIND, layer::<Transform>),
        ("dropout", layer::<Dropout>),
        ("batch-norm", layer::<BatchNormalisation>),
    ])
});

pub(crate) static FRONT_ENDS: LazyLock<Registry<dyn FrontEnd>> = LazyLock::new(|| Registry::of(&[]));

/// Lets a front-end's settings name `T` as a layer. Its parameters form the group `kind`, which has no dot.
pub fn register_layer<T: Layer + Serialize + DeserializeOwned + 'static>(kind: &str) {
    assert!(!kind.contains('.'), "a layer's kind names its group, and cannot hold a dot: `{kind}`");
    LAYERS.add(kind, layer::<T>);
}

/// Lets `frontend.trunk` name `T`.
pub fn register_front_end<T: FrontEnd + Serialize + DeserializeOwned + 'static>(kind: &str) {
    FRONT_ENDS.add(kind, |part| part.built::<T, dyn FrontEnd>(|front_end| front_end));
}

fn layer<T: Layer + Serialize + DeserializeOwned + 'static>(part: &Part) -> Result<(Box<dyn Layer>, Part)> {
    part.built::<T, dyn Layer>(|layer| layer)
}
