//! Everything about a run that is presented.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::nulls::{numbers, rows};
use crate::{QuantiserCost, Score, TestTable};

/// A finished run. Parts that are missing or contradict each other are left out of what is drawn.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunReport {
    /// [`RunReport::FORMAT`] of the program that made it.
    pub format: u32,
    /// The experiment's name.
    pub experiment: String,
    /// What the experiment is about.
    pub description: String,
    /// The version of earwright.
    pub version: String,
    /// The run's random seed.
    pub seed: u64,
    /// What the run warned of before it trained.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// What the corpus is called.
    pub corpus: String,
    /// Whether the speech came from the synthesiser.
    pub is_synthetic: bool,
    /// The paper that the experiment follows.
    pub paper: Option<Paper>,
    /// The comparisons that the experiment plans.
    pub tests: Option<TestTable>,
    /// The resolved settings.
    pub settings_toml: String,
    /// The label or the sentence of each test item.
    pub references: Vec<String>,
    /// Who said each; empty where that is not known.
    pub speakers: Vec<String>,
    /// How many folds the test items are pooled from; 0 for a run without folds.
    pub folds: usize,
    /// The seeds, if the scores are pooled over several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<u64>,
    /// The rows of the table.
    pub systems: Vec<SystemReport>,
    /// The systems that were trained by descent only for others to start from. They have curves, and no scores.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unlisted: Vec<SystemReport>,
    /// One test item, aligned.
    pub alignment: Option<Alignment>,
}

impl RunReport {
    /// The version of the serialised form.
    pub const FORMAT: u32 = 1;

    pub(crate) fn is_of_sentences(&self) -> bool {
        self.systems.iter().any(|system| system.test.edits.is_some())
    }

    /// What was said and what `system` heard, if it has a hypothesis for each test item.
    pub(crate) fn transcripts<'a>(
        &'a self,
        system: &'a SystemReport,
    ) -> Option<impl Iterator<Item = (&'a String, &'a String)>> {
        let is_complete = !self.references.is_empty() && system.hypotheses.len() == self.references.len();
        is_complete.then(|| self.references.iter().zip(&system.hypotheses))
    }
}

/// A publication whose figures are shown beside a run's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Paper {
    /// How to cite it.
    pub title: String,
    /// The corpus that its figures were measured on.
    pub corpus: String,
}

/// One trained and tested system.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SystemReport {
    /// Its name in the experiment.
    pub name: String,
    /// The listed system that it is tested against: its baseline, or else the one that it started from.
    pub parent: Option<String>,
    /// How many numbers it holds.
    pub parameters: usize,
    /// The time that its own stages took.
    pub train_seconds: f64,
    /// Its score on the dev split.
    pub dev: Score,
    /// Its score on the test split.
    pub test: Score,
    /// What it heard for each of [`RunReport::references`].
    pub hypotheses: Vec<String>,
    /// The same for each of [`RunReport::seeds`] but the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub later_hypotheses: Vec<Vec<String>>,
    /// What dev decided in its training: the stages that it rejected, and the settings that it chose.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    /// The paper's own figures, under keys such as `accuracy`, `e_set`, `errors`, `error_rate` and `wer`.
    pub paper: BTreeMap<String, f64>,
    /// Why its training ended early.
    pub stopped: Option<String>,
    /// A curve for each stage.
    pub curves: Vec<Curve>,
    /// How many filters it has, if it has any.
    pub channels: Option<usize>,
    /// Its filters, if they were trained.
    pub filters: Option<Filters>,
    /// Its stream exponents, if they were trained.
    pub exponents: Vec<WordExponents>,
    /// What its segment quantiser costs, if it has one.
    pub quantiser: Option<QuantiserCost>,
    /// The test speakers that it adapted to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub speakers: Vec<SpeakerReport>,
    /// `[point]`: the seconds of each test speaker's recordings that it was given to adapt to, and its errors in per cent.
    #[serde(deserialize_with = "rows", skip_serializing_if = "Vec::is_empty")]
    pub adaptation_curve: Vec<Vec<f64>>,
}

/// What adapting to one speaker did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SpeakerReport {
    /// As the corpus has it.
    pub name: String,
    /// How long the words were that it learned from.
    pub speech_seconds: f64,
    /// `[filter]`, if they changed: the shared centre in hertz, its shift in per cent, and the change of gain in decibels.
    #[serde(deserialize_with = "rows")]
    pub filters: Vec<Vec<f64>>,
}

/// The progress of one stage of training.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Curve {
    /// The stage's kind.
    pub stage: String,
    /// The log-likelihood per frame in each pass.
    #[serde(deserialize_with = "numbers")]
    pub log_likelihoods: Vec<f64>,
    /// The training loss of each epoch, from epoch 1.
    #[serde(deserialize_with = "numbers")]
    pub losses: Vec<f64>,
    /// Word errors on the dev split, from epoch 0, which is before the first update.
    pub dev_errors: Vec<usize>,
    /// The epoch whose parameters were kept.
    pub kept_epoch: Option<usize>,
    /// Each parameter group that it trained.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<GroupCurve>,
    /// `[epoch][filter]` from epoch 0, if it moved filters that have centres.
    #[serde(deserialize_with = "rows", skip_serializing_if = "Vec::is_empty")]
    pub centres_hz: Vec<Vec<f64>>,
    /// Their widths, in the same way.
    #[serde(deserialize_with = "rows", skip_serializing_if = "Vec::is_empty")]
    pub widths_hz: Vec<Vec<f64>>,
}

/// What a descent did to one parameter group in each epoch, from epoch 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GroupCurve {
    /// The group's name.
    pub group: String,
    /// The mean norm of a step's gradient.
    #[serde(deserialize_with = "numbers")]
    pub gradient_norms: Vec<f64>,
    /// How far its values are from where the stage began.
    #[serde(deserialize_with = "numbers")]
    pub distances: Vec<f64>,
}

/// A filter-bank's responses before and after training.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Filters {
    /// The frequency of each point.
    #[serde(deserialize_with = "numbers")]
    pub hertz: Vec<f64>,
    /// `[channel][point]`.
    #[serde(deserialize_with = "rows")]
    pub before: Vec<Vec<f64>>,
    /// `[channel][point]`.
    #[serde(deserialize_with = "rows")]
    pub after: Vec<Vec<f64>>,
}

/// The stream exponents of one word.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WordExponents {
    /// Its label.
    pub word: String,
    /// `[stream][state]`. Words may differ in their number of states.
    #[serde(deserialize_with = "rows")]
    pub streams: Vec<Vec<f64>>,
}

/// A recording's spectrogram, and the best path through it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Alignment {
    /// The system that aligned it.
    pub system: String,
    /// The time that the frames span.
    pub seconds: f64,
    /// The frequency of the last bin.
    pub nyquist_hz: f64,
    /// `[frame][bin]`.
    #[serde(deserialize_with = "rows")]
    pub decibels: Vec<Vec<f32>>,
    /// When each word was said; silence has no text.
    pub words: Vec<Interval>,
    /// When each state was occupied; in a sentence, each phone.
    pub states: Vec<Interval>,
}

/// A labelled stretch of a recording.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Interval {
    /// When it starts.
    pub start_seconds: f64,
    /// When it ends.
    pub end_seconds: f64,
    /// Its label.
    pub text: String,
}

impl Interval {
    /// The stretch from `start_seconds` to `end_seconds`.
    pub fn new(start_seconds: f64, end_seconds: f64, text: impl Into<String>) -> Self {
        Self { start_seconds, end_seconds, text: text.into() }
    }
}
