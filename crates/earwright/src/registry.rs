//! Names for parts, so that experiment files and saved models can refer to them.
//!
//! Register a part once, at the start of `main`. Its type holds its settings, which are read from the table
//! that names it.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::acoustic::{self, EmissionModel};
use crate::frontend::{self, Layer};
use crate::objective::{self, Objective};
use crate::{Error, Result};

/// A registered part and its settings, as files write it: `{ kind = "mce", eta = 2.0 }`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// The name that it was registered under.
    pub kind: String,
    /// Its other keys.
    #[serde(flatten)]
    pub settings: Map<String, Value>,
}

impl Part {
    /// The part `kind` with the fields of `settings`, which is a struct or a map.
    pub fn new(kind: &str, settings: impl Serialize) -> Self {
        let mut settings = match serde_json::to_value(settings) {
            Ok(Value::Object(fields)) => fields,
            _ => Map::new(),
        };
        // TOML has no null, and an absent key reads back as the same.
        settings.retain(|_, value| !value.is_null());
        Self { kind: kind.into(), settings }
    }

    /// The objective that this names, checked, and the same part with its defaults filled in.
    pub fn objective(&self) -> Result<(Arc<dyn Objective>, Self)> {
        let (objective, resolved) = OBJECTIVES.build(self)?;
        objective.check()?;
        Ok((objective, resolved))
    }

    pub(crate) fn layer(&self) -> Result<(Arc<dyn Layer>, Self)> {
        LAYERS.build(self)
    }

    pub(crate) fn emission_model(&self) -> Result<(Arc<dyn EmissionModel>, Self)> {
        EMISSION_MODELS.build(self)
    }

    /// The settings as the type that holds them.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        let read = serde_path_to_error::deserialize(Value::Object(self.settings.clone()));
        read.map_err(|error| {
            let key =
                Some(error.path().to_string()).filter(|key| key != ".").unwrap_or_else(|| "kind".into());
            Error::unreadable_setting(key, &format!(" for `{}`", self.kind), &error.inner().to_string())
        })
    }
}

/// Lets experiment files name `T` as an objective. A later registration of the same `kind` replaces it.
pub fn register_objective<T: Objective + Serialize + DeserializeOwned + 'static>(kind: &str) {
    OBJECTIVES.add(kind, build_objective::<T>);
}

/// Lets a front-end's settings name `T` as a layer. Its parameters form the group `kind`, which has no dot.
pub fn register_layer<T: Layer + Serialize + DeserializeOwned + 'static>(kind: &str) {
    assert!(!kind.contains('.'), "a layer's kind names its group, and cannot hold a dot: `{kind}`");
    LAYERS.add(kind, build_layer::<T>);
}

/// Lets `model.emission` name `T`.
pub fn register_emission_model<T: EmissionModel + Serialize + DeserializeOwned + 'static>(kind: &str) {
    EMISSION_MODELS.add(kind, build_emission_model::<T>);
}

type Build<P> = fn(&Part) -> Result<(Arc<P>, Part)>;

struct Registry<P: ?Sized>(RwLock<BTreeMap<String, Build<P>>>);

static OBJECTIVES: LazyLock<Registry<dyn Objective>> = LazyLock::new(|| {
    Registry::of(&[
        ("mce", build_objective::<objective::Mce>),
        ("one-against-rest", build_objective::<objective::OneAgainstRest>),
        ("mmi", build_objective::<objective::Mmi>),
        ("loop-mmi", build_objective::<objective::LoopMmi>),
        ("likelihood", build_objective::<objective::Likelihood>),
        ("frame-cross-entropy", build_objective::<objective::FrameCrossEntropy>),
        ("anchor", build_objective::<objective::Anchor>),
        ("smooth-filters", build_objective::<objective::SmoothFilters>),
        ("decorrelate", build_objective::<objective::Decorrelate>),
    ])
});

static LAYERS: LazyLock<Registry<dyn Layer>> = LazyLock::new(|| {
    Registry::of(&[
        ("convolution", build_layer::<frontend::Convolution>),
        ("plp", build_layer::<frontend::Plp>),
        ("subtract-mean", build_layer::<frontend::SubtractMean>),
        ("append-deltas", build_layer::<frontend::AppendDeltas>),
        (frontend::Centroids::KIND, build_layer::<frontend::Centroids>),
        (frontend::Subspaces::KIND, build_layer::<frontend::Subspaces>),
        ("stack", build_layer::<frontend::Stack>),
        (frontend::Transform::KIND, build_layer::<frontend::Transform>),
    ])
});

static EMISSION_MODELS: LazyLock<Registry<dyn EmissionModel>> = LazyLock::new(|| {
    Registry::of(&[
        ("linear", build_emission_model::<acoustic::LinearEmissions>),
        ("discrete", build_emission_model::<acoustic::Discrete>),
        ("random-field", build_emission_model::<acoustic::RandomField>),
    ])
});

impl<P: ?Sized> Registry<P> {
    fn of(built_in: &[(&str, Build<P>)]) -> Self {
        Self(RwLock::new(built_in.iter().map(|&(kind, build)| (kind.into(), build)).collect()))
    }

    fn add(&self, kind: &str, build: Build<P>) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(kind.into(), build);
    }

    fn build(&self, part: &Part) -> Result<(Arc<P>, Part)> {
        let known = self.0.read().unwrap_or_else(PoisonError::into_inner).clone();
        let unknown = || {
            let suggestion = Error::suggestion(&part.kind, known.keys().map(String::as_str));
            let kinds = known.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
            Error::setting(
                "kind",
                format!(
                    "is `{}`{suggestion}; use one of {kinds}, or the program that registers it",
                    part.kind
                ),
            )
        };
        known.get(&part.kind).ok_or_else(unknown)?(part)
    }
}

macro_rules! builder {
    ($name:ident, $trait:path) => {
        fn $name<T: $trait + Serialize + DeserializeOwned + 'static>(
            part: &Part,
        ) -> Result<(Arc<dyn $trait>, Part)> {
            let built: T = part.read()?;
            let resolved = Part::new(&part.kind, &built);
            Ok((Arc::new(built), resolved))
        }
    };
}

builder!(build_objective, Objective);
builder!(build_layer, Layer);
builder!(build_emission_model, EmissionModel);
