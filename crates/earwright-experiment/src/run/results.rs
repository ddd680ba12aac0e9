//! The contents of `results.json`.

use earwright::train::StageRecord;
use earwright_report::{PlannedTest, QuantiserCost, Score};
use serde::{Deserialize, Serialize};

/// The version of the results format that this build writes.
pub(super) const FORMAT: u32 = 1;

/// What a run found, and all that is needed to repeat it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The version of this format.
    pub format: u32,
    /// The version of earwright.
    pub version: String,
    /// The experiment's name.
    pub experiment: String,
    /// The seed of every random choice in training.
    pub seed: u64,
    /// The listed systems, in the experiment's order.
    pub systems: Vec<SystemResult>,
    /// The significance tests that the experiment asks for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<PlannedTest>,
    /// The speakers of each fold, if the scores are pooled over folds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folds: Vec<Fold>,
    /// Whether the cells of its hypotheses that look like formulas stand behind an apostrophe.
    #[serde(default)]
    pub(crate) formulas_escaped: bool,
    /// See [`Experiment::inputs_fingerprint`](crate::Experiment::inputs_fingerprint).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) inputs_fingerprint: Option<String>,
    pub(crate) compute: ComputeSummary,
    pub(crate) corpus: CorpusSummary,
    /// The experiment with every default filled in.
    pub(crate) settings: toml::Table,
}

/// The speakers in each split of one fold, sorted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fold {
    /// Those that were trained on.
    pub train: Vec<String>,
    /// Those that chose the epochs.
    pub dev: Vec<String>,
    /// Those that were tested.
    pub test: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ComputeSummary {
    pub device: String,
    pub path: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CorpusSummary {
    /// The manifest's path as it was given, or `synthetic`.
    pub source: String,
    /// The manifests of those splits, if they have their own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dev_source: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test_source: Option<String>,
    pub fingerprint: String,
    pub train: usize,
    pub dev: usize,
    pub test: usize,
}

/// One row of the table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SystemResult {
    /// The system's name.
    pub name: String,
    /// How many trainable numbers it has.
    pub parameters: usize,
    /// The time that its own stages took.
    pub train_seconds: f64,
    /// Its score on the dev split, which chose its epochs.
    pub dev: Score,
    /// Its score on the test split.
    pub test: Score,
    /// Why training ended early, if it did. The scores are those of the best model until then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<String>,
    /// How many test speakers it adapted to. It heard their audio for that, and never their labels.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub adapted_speakers: usize,
    /// What was added to all the speech that it heard, if anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<String>,
    /// The centre and width of each Gaussian filter, if they were trained, as `filterbank.start_hz` takes them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub filters_hz: Vec<[f64; 2]>,
    /// What its quantiser costs, if it has one.
    #[serde(flatten)]
    pub quantiser: Option<QuantiserCost>,
    pub(crate) stages: Vec<StageResult>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl SystemResult {
    /// Why the row may repeat the one that it started from: a descent of which dev kept no epoch.
    pub fn remark(&self) -> Option<String> {
        let is_undone =
            |stage: &StageResult| stage.record.kept_epoch == Some(0) && stage.record.epochs.len() > 1;
        let at = self.stages.iter().position(is_undone).filter(|_| self.stopped.is_none())?;
        Some(format!("stage {at} kept its start: no epoch did as well on dev"))
    }
}

/// The learning curve of one stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StageResult {
    pub kind: String,
    #[serde(flatten)]
    pub record: StageRecord,
}
