//! The contents of `results.json`.

use earwright::train::StageRecord;
use earwright_report::{PlannedTest, QuantiserCost, Score};
use serde::{Deserialize, Serialize};

use super::provenance::Provenance;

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
    /// The seed of every random choice in training, or the first of several.
    pub seed: u64,
    /// The seeds, if the scores are pooled over several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<u64>,
    /// The listed systems, in the experiment's order.
    pub systems: Vec<SystemResult>,
    /// The significance tests that the experiment asks for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tests: Vec<PlannedTest>,
    /// Each system against its baseline, or the one that it started from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub against_parents: Vec<PlannedTest>,
    /// The speakers of each fold, if the scores are pooled over folds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folds: Vec<Fold>,
    /// The column that the folds follow, if it is not the speaker.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fold_by: Option<String>,
    /// SHA-256 of which items each of those folds tests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) folds_fingerprint: Option<String>,
    /// The systems that were trained only for others to start from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unlisted: Vec<UnlistedResult>,
    /// Absent in a run that is older than this record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) provenance: Option<Provenance>,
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

impl Results {
    /// The comparisons that the run is about: those that its experiment plans, or else each system against its parent.
    pub fn verdicts(&self) -> &[PlannedTest] {
        if self.tests.is_empty() { &self.against_parents } else { &self.tests }
    }

    /// The training of each system, listed or not. A run of several folds or seeds has no stages of its own.
    pub(super) fn trainings(&self) -> impl Iterator<Item = (&String, Training)> {
        let training = |stages: &[StageResult], stopped: &Option<String>, seconds| Training {
            stages: stages.into(),
            stopped: stopped.clone(),
            seconds,
            tried: Vec::new(),
        };
        let unlisted = self.unlisted.iter().map(|own| (&own.name, own.training.clone()));
        unlisted.chain(
            self.systems
                .iter()
                .map(move |own| (&own.name, training(&own.stages, &own.stopped, own.train_seconds))),
        )
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct UnlistedResult {
    pub name: String,
    #[serde(flatten)]
    pub training: Training,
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
    /// What dev decided in its training: the stages that it rejected, and the values that it chose.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    pub(crate) stages: Vec<StageResult>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// The record of a system's stages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Training {
    /// Those that are done.
    pub(super) stages: Vec<StageResult>,
    /// Why a stage ended early; the later ones were then left out.
    pub stopped: Option<String>,
    pub seconds: f64,
    /// The candidates of the next stage that are done.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) tried: Vec<CandidateResult>,
}

/// The learning curve of one stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StageResult {
    pub kind: String,
    #[serde(flatten)]
    pub record: StageRecord,
    /// All that dev chose among. The record above is that of the one that it kept.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub candidates: Vec<CandidateResult>,
}

/// A stage with one combination of the values that it lists.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct CandidateResult {
    /// By dotted key.
    pub settings: toml::Table,
    /// On all of dev, with the model that it ended with.
    pub dev_errors: usize,
    pub kept: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<String>,
    #[serde(flatten)]
    pub record: StageRecord,
}

impl CandidateResult {
    /// The place of the first with the fewest errors, of those that did not diverge if there are any.
    pub fn best(tried: &[Self]) -> usize {
        (0..tried.len()).min_by_key(|&at| (tried[at].stopped.is_some(), tried[at].dev_errors)).unwrap_or(0)
    }
}

/// `settings` on one line.
pub(super) fn listed(settings: &toml::Table) -> String {
    settings.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
}
