//! The whole recogniser: its settings, vocabulary, parts and parameters.

mod config;
mod file;
mod forward;
mod paths;
mod scores;
mod state_scores;
mod usual_durations;
mod words;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use earwright_graph::Graph;
use earwright_search::{Grammar, SearchSpace};

pub use config::RecogniserConfig;
pub(crate) use forward::FeatureBatch;
pub(crate) use paths::Aligner;
pub(crate) use scores::{Candidates, Scorer};
pub(crate) use state_scores::StateScores;
pub(crate) use usual_durations::UsualDurations;

use crate::acoustic::{EmissionModel, Exponents, with_frame_head};
use crate::base::part::Part;
use crate::frontend::{Analyser, CepstralFrontEnd, FrontEnd};
use crate::hmm::HmmSet;
use crate::speaker::Speaker;
use crate::{Compute, Input, Inputs, Parameter, Parameters, Result};

struct Parts {
    config: RecogniserConfig,
    analyser: Analyser,
    front_end: CepstralFrontEnd,
    front_end_groups: Vec<String>,
    /// Those of all parts. Any others belong to objectives.
    groups: Vec<String>,
    emission_model: Box<dyn EmissionModel>,
    /// Absent under a registered emission model.
    exponents: Option<Exponents>,
    speaker: Speaker,
    hmms: Arc<HmmSet>,
    /// Each is built when it is first needed: the one by the trellis, and the other by the search.
    decoding_graph: OnceLock<Result<Graph>>,
    search_space: OnceLock<Arc<SearchSpace>>,
}

/// A recogniser of isolated words or of sentences. Cloning is cheap, and clones train independently.
#[derive(Clone)]
pub struct Recogniser {
    parts: Arc<Parts>,
    parameters: Parameters,
    /// Whether the word models have seen data, or still hold their placeholder values.
    pub(crate) is_estimated: bool,
    /// The `adapt` stage that it goes through with each speaker before it is scored.
    pub(crate) adaptation: Option<Arc<Part>>,
    /// Present once its confidence is calibrated.
    pub(crate) usual_durations: Option<Arc<UsualDurations>>,
    /// Phrases as places in the vocabulary, each with what it adds to a hypothesis's score.
    pub(crate) boosts: Arc<[(Vec<usize>, f64)]>,
}

impl std::fmt::Debug for Recogniser {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Recogniser")
            .field("config", self.config())
            .field("labels", &self.labels())
            .finish_non_exhaustive()
    }
}

impl Recogniser {
    /// Its settings.
    pub fn config(&self) -> &RecogniserConfig {
        &self.parts.config
    }

    /// The words that it tells apart, in the order of its scores.
    pub fn labels(&self) -> &[String] {
        &self.hmms().vocabulary.words
    }

    /// Whether `word` is among them. One that is not can be trained on and aligned only if [`Self::has_garbage`].
    pub fn has_word(&self, word: &str) -> bool {
        self.hmms().has_word(word)
    }

    /// Whether it has the word `<unk>`, which stands for any that it lacks.
    pub fn has_garbage(&self) -> bool {
        self.hmms().garbage().is_some()
    }

    /// Whether it hears sentences, and not one word an utterance.
    pub fn is_connected(&self) -> bool {
        self.hmms().words_meet()
    }

    /// The words of a `label`: all of it, unless the recogniser takes sentences.
    pub fn words_of<'a>(&self, label: &'a str) -> Vec<&'a str> {
        (self.hmms().vocabulary.label_rules().split)(label)
    }

    /// The name and states of each phone or whole word, then those of silence, which has no name. Any further
    /// states stand in for a phone's in some context.
    pub fn units(&self) -> Vec<(Option<&str>, Range<usize>)> {
        let hmms = self.hmms();
        let named = hmms.vocabulary.units().iter().enumerate();
        let silence = Some((None, hmms.silence())).filter(|(_, states)| !states.is_empty());
        named.map(|(unit, name)| (Some(name.as_str()), hmms.states_of(unit))).chain(silence).collect()
    }

    /// How many states the emissions score.
    pub fn states(&self) -> usize {
        self.hmms().states()
    }

    /// Whether its units are phones.
    pub fn has_phones(&self) -> bool {
        !self.hmms().vocabulary.phones.is_empty()
    }

    /// What turns samples into the magnitudes that it takes.
    pub fn analyser(&self) -> &Analyser {
        &self.parts.analyser
    }

    /// What its front-end takes of `samples` at its own rate. Columns of stored features are for the caller to add.
    pub fn analyse(&self, samples: &[f32]) -> Inputs {
        match self.front_end().other_inputs().contains(&Input::Samples) {
            true => self.analyser().magnitudes_and_samples(samples),
            false => self.analyser().magnitudes(samples).into(),
        }
    }

    /// What turns inputs into features.
    pub fn front_end(&self) -> &CepstralFrontEnd {
        &self.parts.front_end
    }

    /// Its trainable values.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Its trainable values, to change. Names and shapes must stay as they are.
    pub fn parameters_mut(&mut self) -> &mut Parameters {
        &mut self.parameters
    }

    /// Its parameters, with its speaker's filters and means in place of the shared ones.
    pub fn parameters_in_effect(&self) -> Parameters {
        self.speaker().with_means(&self.speaker().with_filters(&self.parameters)).into_owned()
    }

    /// Each stream's exponent in each state, `[streams][states]`. Empty under a registered emission model.
    pub fn exponents(&self) -> Vec<Vec<f64>> {
        let streams = self.parts.exponents.iter().flat_map(|exponents| exponents.by_stream(&self.parameters));
        streams.map(|stream| crate::math::values(&stream)).collect()
    }

    /// The same recogniser on another device, path or precision.
    #[must_use]
    pub fn to(&self, compute: Compute) -> Self {
        Self { parameters: self.parameters.to(compute), ..self.clone() }
    }

    /// Whether it is to be [adapted](crate::train::Adaptation) to each speaker before it is scored on a corpus.
    pub fn adapts(&self) -> bool {
        self.adaptation.is_some()
    }

    pub(crate) fn speaker(&self) -> &Speaker {
        &self.parts.speaker
    }

    pub(crate) fn hmms(&self) -> &Arc<HmmSet> {
        &self.parts.hmms
    }

    /// Refuses if it has too many sentences for one graph, so that [`Self::trellis`] would panic.
    pub fn check_trellis(&self) -> Result<()> {
        self.built_decoding_graph().as_ref().map(drop).map_err(Clone::clone)
    }

    pub(crate) fn decoding_graph(&self) -> &Graph {
        self.built_decoding_graph().as_ref().unwrap_or_else(|error| panic!("{error}"))
    }

    fn built_decoding_graph(&self) -> &Result<Graph> {
        self.parts.decoding_graph.get_or_init(|| self.hmms().decoding_graph(&self.config().decoder))
    }

    /// What scores its sentences; `None` for isolated words.
    pub fn grammar(&self) -> Option<&Grammar> {
        self.hmms().vocabulary.grammar.as_ref()
    }

    pub(crate) fn search_space(&self) -> Option<&Arc<SearchSpace>> {
        let build = |grammar| Arc::new(self.hmms().search_space(grammar, &self.config().decoder));
        self.grammar().map(|grammar| self.parts.search_space.get_or_init(|| build(grammar)))
    }

    pub(crate) fn emission_model(&self) -> &dyn EmissionModel {
        self.parts.emission_model.as_ref()
    }

    /// Whether each state has Gaussian mixtures of its own.
    pub(crate) fn has_mixtures(&self) -> bool {
        self.parts.exponents.is_some() && !self.config().model.semi_continuous
    }

    pub(crate) fn is_front_end_group(&self, group: &str) -> bool {
        self.parts.front_end_groups.iter().any(|own| own == group)
    }

    /// Whether one of its parts made `group`, and no objective.
    pub(crate) fn has_group_of_its_own(&self, group: &str) -> bool {
        self.parts.groups.iter().any(|own| own == group)
    }

    /// Itself, or a copy that scores by its frame head. Emissions that only a sequence objective has trained need not keep
    /// true time, and may favour states that no path could be in, so they give neither word times nor a fit.
    pub(crate) fn for_alignment(&self) -> Cow<'_, Self> {
        let changed = |parameters| Cow::Owned(Self { parameters, ..self.clone() });
        with_frame_head(&self.parameters).map_or(Cow::Borrowed(self), changed)
    }

    /// Those that objectives have added. It keeps and saves them, and reads only a frame head.
    pub(crate) fn objective_parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| !self.has_group_of_its_own(parameter.group()))
    }

    pub(crate) fn take_objective_parameters_of(&mut self, other: &Self) {
        for parameter in other.objective_parameters() {
            if !self.has_group_of_its_own(parameter.group()) {
                self.parameters.insert_copy(parameter);
            }
        }
    }

    /// Brings `group` back within its bounds.
    pub(crate) fn constrain(&mut self, group: &str) {
        self.parts.front_end.constrain(&mut self.parameters, group);
        self.parts.emission_model.constrain(&mut self.parameters, group);
    }
}
