//! Fits an experiment to the stored features of a corpus: their widths, and the lack of audio.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use earwright::frontend::{BranchConfig, Streams, Tap};
use earwright::registry::Part;
use earwright::{Compute, Recogniser, RecogniserConfig, SpeakerConfig, group};
use earwright_corpus::Corpus;
use serde_json::Value as Json;
use toml::Value;

use super::saved::SavedModel;
use super::{Experiment, Stage, System};
use crate::data::{NoiseConfig, column_dims, source, stream_dims};
use crate::{Notice, Result};

/// The built-in stages that name groups, and the keys under which they do.
const NAMING_GROUPS: [&str; 3] = ["descent", "adapt", "segmental-k-means"];
const KEYS_OF_GROUPS: [&str; 5] = ["rates", "weight_decay", "orthogonalise", "plain", "frozen"];

/// What a corpus without audio has no use for, gathered over all systems.
#[derive(Default)]
struct PassedOver {
    settings: BTreeSet<String>,
    groups: BTreeSet<String>,
    /// The systems that lose each stage or term.
    parts: BTreeMap<String, BTreeSet<String>>,
}

impl Experiment {
    /// Whether a branch takes stored features whose width only a corpus can tell.
    pub(super) fn awaits_widths(&self) -> bool {
        self.branches()
            .any(|branch| branch.input == Tap::Features || branch.column.is_some() && branch.dims.is_none())
    }

    fn branches(&self) -> impl Iterator<Item = &BranchConfig> {
        self.systems.iter().flat_map(|system| &system.config.frontend.branches)
    }

    /// The same with the widths of the columns of `corpus`, and if that holds features, without all that needs audio.
    pub(crate) fn for_stored_features(
        &self,
        corpus: &Corpus,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        let mut suited = self.clone();
        for branch in suited.systems.iter_mut().flat_map(|system| &mut system.config.frontend.branches) {
            if let (Some(column), None) = (&branch.column, branch.dims) {
                branch.dims = Some(column_dims(corpus, column)?);
            }
        }
        if corpus.holds_features() { suited.without_audio(corpus, notify) } else { Ok(suited) }
    }

    fn without_audio(mut self, corpus: &Corpus, notify: &mut dyn FnMut(Notice)) -> Result<Self> {
        let (dims, compute) = (stream_dims(corpus)?, Compute::default());
        // What is wrong with audio too is a mistake, and is not passed over. Layers that were written for features need
        // not fit cepstra, though.
        let with_audio = match self.untrained(None, &compute) {
            Err(_) if self.branches().any(|branch| branch.input == Tap::Features) => Vec::new(),
            outcome => outcome?,
        };
        let (mut passed_over, mut recognisers) = (PassedOver::default(), Vec::new());
        for at in 0..self.systems.len() {
            let written = self.systems[at].clone();
            let takes_audio =
                |saved: &&SavedModel| saved.recogniser.config().frontend.feature_dims.is_empty();
            if let Some(saved) = written.saved.values().find(takes_audio) {
                return Err(self.error(format!(
                    "`{}.from` names {}, which takes audio, but {} holds features; give it recordings",
                    written.key(),
                    saved.path.display(),
                    source(corpus).display()
                )));
            }
            let mut system = written.clone();
            let own_dims = &written.config.frontend.feature_dims;
            let [own_width, width] = [own_dims, &dims].map(|dims| dims.iter().sum::<usize>());
            if !own_dims.is_empty() && own_width != width {
                return Err(self.error(format!(
                    "`frontend.feature_dims` add up to {own_width}, but {} has features of {width} dimensions; make them agree",
                    source(corpus).display()
                )));
            }
            system.config = config_for(&written.config, if own_dims.is_empty() { &dims } else { own_dims });
            system.noise = NoiseConfig::default();
            add_lost_keys(
                "",
                &written.sections().into(),
                Some(&system.sections().into()),
                &mut passed_over.settings,
            );
            let impossible = |error: earwright::Error| {
                format!(
                    "system `{}` cannot be built on features of {width} dimensions, without audio: {error}. \
                     To leave it out, name the others with `--only`",
                    written.name
                )
            };
            let recogniser = self
                .start(&system, &recognisers, None, &compute, 0)
                .map_err(|error| self.error(impossible(error)))?;
            if let Some(with_audio) = with_audio.get(at) {
                let kept = |stage: &Stage| {
                    stage.changed(|own| passed_over.stage(&written, own, [with_audio, &recogniser]))
                };
                system.stages = written.stages.iter().filter_map(kept).collect();
                system.check_stages(&recogniser).map_err(|error| self.error(impossible(error)))?;
            }
            self.systems[at] = system;
            recognisers.push(recogniser);
        }
        passed_over.warnings().map(Notice::Warning).for_each(notify);
        Ok(self)
    }
}

/// Where branches are a system's only streams, they start from the features, since its models are made for what they give.
fn config_for(written: &RecogniserConfig, dims: &[usize]) -> RecogniserConfig {
    let mut config = written.clone();
    if config.frontend.streams == Streams::None {
        for branch in config.frontend.branches.iter_mut().filter(|branch| branch.input != Tap::Column) {
            if matches!(branch.input, Tap::Magnitudes | Tap::Samples) {
                branch.layers.clear();
            }
            branch.input = Tap::Features;
        }
    }
    config.for_features(dims)
}

/// Adds the dotted key of each value within `written`, which stands at `key`, that is not `kept`.
fn add_lost_keys(key: &str, written: &Value, kept: Option<&Value>, lost: &mut BTreeSet<String>) {
    let inside = |step: &dyn Display| format!("{key}.{step}").trim_start_matches('.').to_owned();
    match (written, kept) {
        (_, Some(kept)) if kept == written => {}
        (Value::Table(fields), Some(kept)) => {
            fields.iter().for_each(|(name, value)| add_lost_keys(&inside(name), value, kept.get(name), lost));
        }
        (Value::Array(entries), Some(Value::Array(kept))) if entries.len() == kept.len() => {
            for (at, value) in entries.iter().enumerate() {
                add_lost_keys(&inside(&at), value, kept.get(at), lost);
            }
        }
        _ => _ = lost.insert(key.into()),
    }
}

impl PassedOver {
    /// What is left of a `stage` of `system`, which is valid for the recogniser with audio, for the one without.
    fn stage(
        &mut self,
        system: &System,
        stage: &Stage,
        [with_audio, without]: [&Recogniser; 2],
    ) -> Option<Stage> {
        let valid = |part: &Part| stage.with(part).ok().filter(|own| own.estimator.validate(without).is_ok());
        let (mut part, kind) = (stage.part.clone(), stage.part.kind.as_str());
        let mut lose = |what: String| _ = self.parts.entry(what).or_default().insert(system.name.clone());
        if NAMING_GROUPS.contains(&kind) {
            let (mut lost, kept) = (with_audio.parameters().groups(), without.parameters().groups());
            // Adaptation gives these to a speaker unasked.
            lost.extend([group::SPEAKER_WARP, group::SPEAKER_GAINS]);
            lost.retain(|group| !kept.contains(group));
            self.groups.extend(remove_groups(&mut part, &lost));
        }
        if let ("descent" | "adapt", Some(Json::Array(terms))) =
            (kind, part.settings.get("objective").cloned())
        {
            let with_terms = |terms: Vec<Json>| {
                let mut changed = part.clone();
                changed.settings.insert("objective".into(), terms.into());
                changed
            };
            let (kept, lost): (Vec<Json>, Vec<Json>) =
                terms.into_iter().partition(|term| valid(&with_terms(vec![term.clone()])).is_some());
            if !kept.is_empty() {
                lost.iter().for_each(|term| {
                    lose(format!("the term `{}`", term["kind"].as_str().unwrap_or_default()))
                });
                part = with_terms(kept);
            }
        }
        // With none of its groups left, adaptation would take the usual ones, which nobody asked for.
        let [had_groups, has_groups] =
            [with_audio, without].map(|own| own.config().model.speaker != SpeakerConfig::default());
        let left = valid(&part).filter(|_| kind != "adapt" || has_groups || !had_groups);
        if left.is_none() {
            lose(format!("a `{kind}` stage"));
        }
        left
    }

    fn warnings(self) -> impl Iterator<Item = String> {
        let list = |names: BTreeSet<String>| {
            names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
        };
        let lists = [("these settings", self.settings), ("the rates of these groups", self.groups)];
        let lists = lists.into_iter().filter(|(_, names)| !names.is_empty()).map(move |(what, names)| {
            format!("the corpus holds features and no audio, so {what} are passed over: {}", list(names))
        });
        lists.chain(self.parts.into_iter().map(move |(what, systems)| {
            format!("{what} needs audio, and is passed over in {}", list(systems))
        }))
    }
}

/// Takes the `lost` groups out of `part`, and returns those that it named.
fn remove_groups(part: &mut Part, lost: &[&str]) -> Vec<String> {
    let mut removed = Vec::new();
    let mut stays = |group: &str| {
        removed.extend(lost.contains(&group).then(|| group.to_owned()));
        !lost.contains(&group)
    };
    for key in KEYS_OF_GROUPS {
        match part.settings.get_mut(key) {
            Some(Json::Object(by_group)) => by_group.retain(|group, _| stays(group)),
            Some(Json::Array(groups)) => groups.retain(|group| stays(group.as_str().unwrap_or_default())),
            _ => {}
        }
    }
    removed
}
