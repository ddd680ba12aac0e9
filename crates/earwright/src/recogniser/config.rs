//! A recogniser's settings, and its making from them.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::{Parts, Recogniser};
use crate::acoustic::registered::EMISSION_MODELS;
use crate::acoustic::{EmissionModel, Exponents, SemiContinuous, WeightedStreams};
use crate::base::part::{Part, Registry};
use crate::frontend::registered::{FRONT_ENDS, LAYERS};
use crate::frontend::{AudioConfig, FrontEnd, FrontEndConfig};
use crate::group::SPEAKER_MEANS;
use crate::hmm::HmmSet;
use crate::speaker::Speaker;
use crate::vocabulary::{TreeSplit, Vocabulary};
use crate::{Compute, DecoderConfig, Error, Language, ModelConfig, Parameters, Result};

/// Far more than any use needs; a larger request is a mistake that would exhaust the memory.
const MAX_MEANS: usize = 50_000_000;

/// How a recogniser is built, apart from its words and its parameters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RecogniserConfig {
    /// From samples to inputs.
    pub audio: AudioConfig,
    /// From inputs to features.
    pub frontend: FrontEndConfig,
    /// The models of words or phones.
    pub model: ModelConfig,
    /// How words are chosen.
    pub decoder: DecoderConfig,
}

impl RecogniserConfig {
    /// Checks the settings and builds an untrained recogniser for two or more distinct `labels`.
    pub fn init(&self, labels: Vec<String>, compute: Compute) -> Result<Recogniser> {
        self.init_for(&labels.into(), compute)
    }

    /// The same for a `language`, which may have a lexicon and a language model.
    pub fn init_for(&self, language: &Language, compute: Compute) -> Result<Recogniser> {
        self.init_seeded(language, compute, 0)
    }

    /// The same, with the `seed` that an emission model's random starting values follow, and under
    /// `frontend.follow_seed` those of the layers.
    pub fn init_seeded(&self, language: &Language, compute: Compute, seed: u64) -> Result<Recogniser> {
        self.model.check().map_err(|error| error.under("model"))?;
        self.assemble(Vocabulary::new(language, &self.model, &self.decoder)?, compute, seed, MAX_MEANS)
    }

    /// Refuses, before allocating them, mixtures with more means than there is `room` for.
    pub(crate) fn assemble(
        &self,
        vocabulary: Vocabulary,
        compute: Compute,
        seed: u64,
        room: usize,
    ) -> Result<Recogniser> {
        let mut parameters = Parameters::new(compute);
        parameters.set_seed(seed, self.frontend.follow_seed);
        let analyser = self.audio.init().map_err(|error| error.under("audio"))?;
        let front_end =
            self.frontend.init(&analyser, &mut parameters).map_err(|error| error.under("frontend"))?;
        let of_speaker =
            self.model.speaker.priors().map(|(group, _)| group).filter(|&group| group != SPEAKER_MEANS);
        let mut front_end_groups: Vec<String> = of_speaker.map(String::from).collect();
        front_end_groups.extend(parameters.groups().into_iter().map(String::from));
        self.model.check().map_err(|error| error.under("model"))?;
        self.decoder.check().map_err(|error| error.under("decoder"))?;
        let hmms = Arc::new(HmmSet::new(vocabulary, &self.model)?);

        let (states, stream_dims) = (hmms.states(), front_end.stream_dims());
        let (mixtures, most) = if self.model.emission.is_some() {
            (1, MAX_MEANS)
        } else {
            (self.model.mixtures, room.min(MAX_MEANS))
        };
        let dims: usize = stream_dims.iter().sum();
        // A shared codebook's weights are as many as other models' means.
        let means =
            if self.model.semi_continuous { mixtures * dims.max(states) } else { states * mixtures * dims };
        if means > most {
            let problem =
                format!("would have {means} means, over the limit of {most}; use fewer states or mixtures");
            return Err(Error::setting("model", problem));
        }
        parameters.set_seed(seed, true);
        let (mut emission_model, exponents): (Box<dyn EmissionModel>, _) = match &self.model.emission {
            Some(part) => {
                (EMISSION_MODELS.build(part).map_err(|error| error.under("model.emission"))?.0, None)
            }
            None => {
                let (model, streams) = (&self.model, stream_dims.len());
                let exponents = Exponents::init(
                    &model.exponents,
                    &hmms.unit_of_each_state(),
                    hmms.silence(),
                    streams,
                    &mut parameters,
                );
                let (own, rule) = (exponents.clone(), model.combination);
                match model.semi_continuous {
                    true => {
                        (Box::new(SemiContinuous::new(streams, model.mixtures, own, rule)), Some(exponents))
                    }
                    false => {
                        (Box::new(WeightedStreams::new(streams, model.mixtures, own, rule)), Some(exponents))
                    }
                }
            }
        };
        if !hmms.words_meet() && hmms.vocabulary.phones.is_empty() && hmms.silence_states == 0 {
            emission_model.note_whole_words(hmms.unit_states);
        }
        if emission_model.path_model().is_some() {
            self.model
                .topology
                .require_left_to_right("an emission model that scores whole paths", "remove one of them")?;
        }
        emission_model
            .init(states, &stream_dims, &mut parameters)
            .map_err(|error| error.under("model.emission"))?;
        hmms.init_transitions(&mut parameters);
        let highest_hz =
            self.audio.heard_rate_hz.map_or(analyser.nyquist_hz(), |rate_hz| f64::from(rate_hz) / 2.0);
        let speaker = Speaker::init(&self.model.speaker, &front_end, highest_hz, &mut parameters)?;

        let config = self.with_defaults();
        let parts = Parts {
            config,
            analyser,
            front_end,
            front_end_groups,
            groups: parameters.groups().into_iter().map(String::from).collect(),
            emission_model,
            exponents,
            speaker,
            hmms,
            decoding_graph: OnceLock::new(),
            search_space: OnceLock::new(),
        };
        Ok(Recogniser {
            parts: Arc::new(parts),
            parameters,
            is_estimated: false,
            adaptation: None,
            usual_durations: None,
            boosts: [].into(),
        })
    }

    /// The settings for stored features whose streams have these `dims`, without all that needs audio.
    #[must_use]
    pub fn for_features(&self, dims: &[usize]) -> Self {
        let frontend = self.frontend.for_features(dims);
        let mut model = self.model.clone();
        (model.speaker.warp, model.speaker.gains) = (0.0, 0.0);
        if frontend.branches.len() < self.frontend.branches.len() {
            model.speaker.scales = 0.0;
        }
        let audio = AudioConfig { frame_shift_ms: self.audio.frame_shift_ms, ..AudioConfig::default() };
        Self { audio, frontend, model, decoder: self.decoder.clone() }
    }

    /// The same settings, with the defaults of registered parts written out. A part that is not valid stays as it is.
    #[must_use]
    pub fn with_defaults(&self) -> Self {
        fn write_out<'a, P: ?Sized + 'static>(
            registry: &Registry<P>,
            parts: impl IntoIterator<Item = &'a mut Part>,
        ) {
            for part in parts {
                *part = registry.build(part).map_or_else(|_| part.clone(), |built| built.1);
            }
        }
        let mut full = self.clone();
        let FrontEndConfig { filterbank, branches, layers, trunk, .. } = &mut full.frontend;
        write_out(
            &LAYERS,
            branches
                .iter_mut()
                .flat_map(|branch| &mut branch.layers)
                .chain(&mut filterbank.layer)
                .chain(layers),
        );
        write_out(&FRONT_ENDS, trunk);
        write_out(&EMISSION_MODELS, &mut full.model.emission);
        full
    }
}

impl Recogniser {
    /// The same words under settings that `change` has altered. Parameters whose shapes stay the same keep their values.
    pub(crate) fn reconfigured(&self, change: impl FnOnce(&mut RecogniserConfig)) -> Result<Self> {
        let mut config = self.config().clone();
        change(&mut config);
        self.reassembled(&config, self.hmms().vocabulary.clone())
    }

    /// The same with more [`layers`](FrontEndConfig::layers) after its streams, at their starting values.
    pub fn with_layers(&self, layers: Vec<Part>) -> Result<Self> {
        self.reconfigured(|config| config.frontend.layers.extend(layers))
    }

    /// The same front-end, with the states that `splits` make. The models are left to be estimated.
    pub(crate) fn with_splits(&self, splits: Vec<TreeSplit>) -> Result<Self> {
        let vocabulary = Vocabulary { splits, ..self.hmms().vocabulary.clone() };
        if !vocabulary.is_sound(&self.config().model) {
            let problem = "has decision trees, which need the same phones and states";
            return Err(Error::setting(
                "from",
                format!("names a system that {problem}; inherit only its `alignment`"),
            ));
        }
        Ok(Self { is_estimated: false, ..self.reassembled(self.config(), vocabulary)? })
    }

    pub(super) fn reassembled(&self, config: &RecogniserConfig, vocabulary: Vocabulary) -> Result<Self> {
        let mut changed = config.assemble(
            vocabulary,
            self.parameters.compute().clone(),
            self.parameters.seed(),
            MAX_MEANS,
        )?;
        for kept in self.parameters.iter() {
            if changed.parameters.get(kept.name()).is_some_and(|own| own.shape() == kept.shape()) {
                changed.parameters.set_flat(kept.name(), kept.flat());
            }
        }
        changed.take_objective_parameters_of(self);
        Ok(Self {
            is_estimated: self.is_estimated,
            adaptation: self.adaptation.clone(),
            usual_durations: self.usual_durations.clone().filter(|own| own.fit(changed.states())),
            boosts: self.boosts.clone(),
            ..changed
        })
    }
}
