//! The kinds of layer and of front-end.

use std::sync::LazyLock;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::layer::{LayerSite, PlacedLayer};
use super::layers::basic::{AppendDeltas, Stack, SubtractMean, Transform};
use super::layers::plp::Plp;
use super::layers::quantiser::{Centroids, Subspaces};
use super::layers::regularisers::{BatchNormalisation, Dropout};
use super::layers::time_delay::TimeDelay;
use super::{Convolution, FrontEnd, Layer};
use crate::base::part::{Part, Registry};
use crate::{Parameters, Result};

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
    register_layer_with(kind, layer::<T>);
}

/// The same for a layer that has no type of its own, such as one from another language. `build` returns it together with
/// the same part, its defaults filled in.
pub fn register_layer_with(
    kind: &str,
    build: impl Fn(&Part) -> Result<(Box<dyn Layer>, Part)> + Send + Sync + 'static,
) {
    assert!(!kind.contains('.'), "a layer's kind names its group, and cannot hold a dot: `{kind}`");
    LAYERS.add(kind, build);
}

/// Lets `frontend.trunk` name `T`.
pub fn register_front_end<T: FrontEnd + Serialize + DeserializeOwned + 'static>(kind: &str) {
    FRONT_ENDS.add(kind, |part| part.built::<T, dyn FrontEnd>(|front_end| front_end));
}

/// The same for a front-end that has no type of its own, such as one from another language. `build` returns it together with
/// the same part, its defaults filled in.
pub fn register_front_end_with(
    kind: &str,
    build: impl Fn(&Part) -> Result<(Box<dyn FrontEnd>, Part)> + Send + Sync + 'static,
) {
    FRONT_ENDS.add(kind, build);
}

/// The layer that `part` names, at its `site`.
pub(super) fn place_layer(
    part: &Part,
    site: LayerSite,
    input_dims: usize,
    parameters: &mut Parameters,
) -> Result<PlacedLayer> {
    PlacedLayer::init(LAYERS.build(part)?.0.into(), part.kind.clone(), site, input_dims, parameters)
}

fn layer<T: Layer + Serialize + DeserializeOwned + 'static>(part: &Part) -> Result<(Box<dyn Layer>, Part)> {
    part.built::<T, dyn Layer>(|layer| layer)
}
