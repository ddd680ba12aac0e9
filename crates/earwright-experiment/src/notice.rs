//! News for the person who waits.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

/// Something to show while work goes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A plain fact, such as the size of the corpus.
    Note(String),
    /// Something that may spoil the results.
    Warning(String),
    /// A pass over the data has ended, or a long one is under way.
    #[non_exhaustive]
    Progress {
        /// The system and its stage.
        task: String,
        /// Passes so far.
        done: usize,
        /// Passes in all.
        total: usize,
        /// The figures that describe it, and the time left if that is long.
        summary: String,
    },
    /// An epoch of a run's descent has ended. An [`Interruption`](earwright::Interruption) stops the run from here.
    Epoch(Box<EpochRecord>),
}

/// One epoch of descent, and where in a run it belongs.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EpochRecord {
    /// The system's name.
    pub system: String,
    /// The run's seed.
    pub seed: u64,
    /// From 1, if there are folds.
    pub fold: Option<usize>,
    /// Its place among the system's stages, from 0.
    pub stage: usize,
    /// That stage's kind.
    pub kind: String,
    /// From 0, if the stage lists values for dev to choose among.
    pub candidate: Option<usize>,
    /// That candidate's values, by dotted key.
    pub settings: toml::Table,
    /// From 1.
    pub epoch: usize,
    /// The mean over its steps.
    pub loss: f64,
    /// Word errors on dev after it.
    pub dev_errors: usize,
    /// For each trained group, the mean norm of a step's gradient.
    pub gradient_norms: BTreeMap<String, f64>,
    /// For each trained group, how far it is from where the stage began.
    pub distances: BTreeMap<String, f64>,
}

impl EpochRecord {
    /// The same place, with the figures of the `epoch` of this `number`.
    pub(crate) fn with(&self, number: usize, epoch: &earwright::train::Epoch) -> Self {
        Self {
            epoch: number,
            loss: epoch.loss.unwrap_or(f64::NAN),
            dev_errors: epoch.dev_errors,
            gradient_norms: epoch.gradient_norms.clone(),
            distances: epoch.distances.clone(),
            ..self.clone()
        }
    }
}

/// `notify`, but it hears each warning only the first time.
pub(crate) fn warning_once(notify: &mut dyn FnMut(Notice)) -> impl FnMut(Notice) {
    let mut warned = BTreeSet::new();
    move |notice| match &notice {
        Notice::Warning(warning) if !warned.insert(warning.clone()) => {}
        _ => notify(notice),
    }
}
