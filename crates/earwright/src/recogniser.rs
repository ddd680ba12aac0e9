//! The whole recogniser: its settings, vocabulary, parts and parameters.

use std::sync::Arc;

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::acoustic::{EmissionModel, Exponents, WeightedStreams};
use crate::frontend::{Analyser, AudioConfig, CepstralFrontEnd, FrontEnd, FrontEndConfig};
use crate::group::{EXPONENTS, TRANSITIONS};
use crate::objective::{Held, Labels, Pass};
use crate::topology::{Topology, arc_scores};
use crate::trellis::{Graph, Trellis};
use crate::{Compute, DecoderConfig, Error, Example, FrameMatrix, Lengths, ModelConfig, Parameters, Result};

/// Far more than any use needs; a larger request is a mistake that would exhaust the memory.
const MOST_MEANS: usize = 50_000_000;

/// Everything about a recogniser that training does not change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RecogniserConfig {
    /// From samples to magnitudes.
    pub audio: AudioConfig,
    /// From magnitudes to features.
    pub frontend: FrontEndConfig,
    /// The word models.
    pub model: ModelConfig,
    /// How a word is chosen.
    pub decoder: DecoderConfig,
}

impl RecogniserConfig {
    /// Checks the settings and builds an untrained recogniser for two or more distinct `labels`.
    pub fn init(&self, labels: Vec<String>, compute: Compute) -> Result<Recogniser> {
        if labels.len() < 2 {
            let problem =
                format!("a recogniser needs two or more different labels to train on, but has {labels:?}");
            return Err(Error::Examples(problem));
        }
        let mut parameters = Parameters::new(compute);
        let analyser = self.audio.init().map_err(|error| error.under("audio"))?;
        let front_end =
            self.frontend.init(&analyser, &mut parameters).map_err(|error| error.under("frontend"))?;
        let front_end_groups = parameters.groups().into_iter().map(String::from).collect();
        let topology = self.model.topology(labels.len()).map_err(|error| error.under("model"))?;
        self.decoder.check().map_err(|error| error.under("decoder"))?;

        let (states, stream_dims) = (topology.states(), front_end.stream_dims());
        let means = states * self.model.mixtures * stream_dims.iter().sum::<usize>();
        if means > MOST_MEANS {
            let problem = format!(
                "would have {means} means, over the limit of {MOST_MEANS}; use fewer states or mixtures"
            );
            return Err(Error::setting("model", problem));
        }
        let (emission_model, exponents): (Arc<dyn EmissionModel>, _) = match &self.model.emission {
            Some(part) => (part.emission_model().map_err(|error| error.under("model.emission"))?.0, None),
            None => {
                let exponents =
                    Exponents::init(&self.model.exponents, topology, stream_dims.len(), &mut parameters);
                (
                    Arc::new(WeightedStreams::new(stream_dims.len(), self.model.mixtures, exponents.clone())),
                    Some(exponents),
                )
            }
        };
        emission_model
            .init(states, &stream_dims, &mut parameters)
            .map_err(|error| error.under("model.emission"))?;
        parameters.insert(TRANSITIONS, &[states], vec![0.0; states]);

        let (config, graph) = (self.with_defaults(), topology.graph());
        let parts = Parts {
            config,
            labels,
            analyser,
            front_end,
            front_end_groups,
            emission_model,
            exponents,
            topology,
            graph,
        };
        Ok(Recogniser { parts: Arc::new(parts), parameters, is_estimated: false })
    }

    /// The same settings, with the defaults of registered parts written out. A part that is not valid stays as it is.
    #[must_use]
    pub fn with_defaults(&self) -> Self {
        let mut full = self.clone();
        let FrontEndConfig { filterbank, branches, .. } = &mut full.frontend;
        for part in branches.iter_mut().flat_map(|branch| &mut branch.layers).chain(&mut filterbank.layer) {
            *part = part.layer().map_or_else(|_| part.clone(), |built| built.1);
        }
        if let Some(part) = &mut full.model.emission {
            *part = part.emission_model().map_or_else(|_| part.clone(), |built| built.1);
        }
        full
    }
}

struct Parts {
    config: RecogniserConfig,
    labels: Vec<String>,
    analyser: Analyser,
    front_end: CepstralFrontEnd,
    front_end_groups: Vec<String>,
    emission_model: Arc<dyn EmissionModel>,
    exponents: Option<Exponents>,
    topology: Topology,
    graph: Graph,
}

/// A recogniser of isolated words. Cloning is cheap, and clones train independently.
#[derive(Clone)]
pub struct Recogniser {
    parts: Arc<Parts>,
    parameters: Parameters,
    /// Whether the word models have seen data, or still hold their placeholder values.
    pub(crate) is_estimated: bool,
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
        &self.parts.labels
    }

    /// What turns samples into the magnitudes that it takes.
    pub fn analyser(&self) -> &Analyser {
        &self.parts.analyser
    }

    /// What turns magnitudes into features.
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

    /// Each stream's exponent in each state, `[streams][states]`: the words' states in order, then silence's.
    /// Empty under a registered emission model.
    pub fn exponents(&self) -> Vec<Vec<f64>> {
        let streams = self.parts.exponents.iter().flat_map(|exponents| exponents.by_stream(&self.parameters));
        streams.map(|stream| crate::math::values(&stream)).collect()
    }

    /// The same recogniser on another device, path or precision.
    #[must_use]
    pub fn to(&self, compute: Compute) -> Self {
        Self { parameters: self.parameters.to(compute), ..self.clone() }
    }

    /// Copies the front-end's parameters from a recogniser in which they have the same shapes.
    pub fn inherit_front_end(&mut self, parent: &Self) -> Result<()> {
        self.inherit(parent, true)
    }

    /// Copies the word models' parameters from a recogniser with the same labels and shapes.
    pub fn inherit_models(&mut self, parent: &Self) -> Result<()> {
        if self.labels() != parent.labels() {
            return Err(Error::setting(
                "from",
                "names a system with other labels; inherit only its front-end",
            ));
        }
        if self.config().model.exponents.fixed_sum != parent.config().model.exponents.fixed_sum
            && parent.exponents().concat().iter().any(|&exponent| (exponent - 1.0).abs() > 1e-6)
        {
            return Err(Error::setting(
                "from",
                "names a system whose trained exponents have another `fixed_sum`; make them agree",
            ));
        }
        self.inherit(parent, false)?;
        self.is_estimated = parent.is_estimated;
        Ok(())
    }

    /// One utterance's features, `[frames, dims]`, with the streams side by side.
    pub fn features(&self, magnitudes: &FrameMatrix) -> FrameMatrix {
        let (magnitudes, lengths) =
            FrameMatrix::pad(std::slice::from_ref(magnitudes), self.parameters.compute());
        let streams = self.streams(&self.parameters, magnitudes, &lengths);
        FrameMatrix::unpad(&Tensor::cat(streams, 2), &lengths).remove(0)
    }

    /// Runs one or more `examples` as a batch, from magnitudes to scores, with `parameters` in place of its own.
    ///
    /// Inside [`Parameters::gradient`] the pass is on the tape. Panics on a label that is not among [`Self::labels`].
    pub fn forward<'a>(
        &'a self,
        parameters: &'a Parameters,
        examples: &[Example],
        temperature: f64,
    ) -> Pass<'a> {
        let (streams, lengths) =
            self.batch_streams(parameters, examples.iter().map(|example| &example.magnitudes));
        let words = examples
            .iter()
            .map(|example| self.word(&example.label).unwrap_or_else(|error| panic!("{error}")));
        self.forward_streams(parameters, streams, lengths, words.collect(), temperature)
    }

    pub(crate) fn forward_streams<'a>(
        &'a self,
        parameters: &'a Parameters,
        streams: Vec<Tensor<3>>,
        lengths: Lengths,
        words: Vec<usize>,
        temperature: f64,
    ) -> Pass<'a> {
        let emissions = self.emissions(parameters, &streams, &lengths);
        let scores = self.trellis(parameters).scores(emissions.clone(), &lengths, temperature);
        Pass {
            recogniser: self,
            held: Held::new(parameters, &emissions, &scores),
            temperature,
            progress: 0.0,
            parameters,
            streams,
            emissions,
            scores,
            lengths,
            labels: Labels::new(words, parameters.compute()),
        }
    }

    /// Features `[batch, frames, dims]` for each stream. An utterance too short to pass through a word is stretched.
    pub(crate) fn batch_streams<'m>(
        &self,
        parameters: &Parameters,
        magnitudes: impl Iterator<Item = &'m FrameMatrix>,
    ) -> (Vec<Tensor<3>>, Lengths) {
        let stretched: Vec<_> =
            magnitudes.map(|matrix| matrix.stretched_to(self.topology().word_states)).collect();
        let (magnitudes, lengths) = FrameMatrix::pad(&stretched, parameters.compute());
        (self.streams(parameters, magnitudes, &lengths), lengths)
    }

    /// The first part of a pass: from `magnitudes` `[batch, frames, bins]` to each stream's `[batch, frames, dims]`.
    pub fn streams(
        &self,
        parameters: &Parameters,
        magnitudes: Tensor<3>,
        lengths: &Lengths,
    ) -> Vec<Tensor<3>> {
        self.parts.front_end.forward(parameters, magnitudes, lengths)
    }

    /// The second part: from `streams` to `[batch, frames, states]`, the states numbered word after word, then silence.
    pub fn emissions(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.parts.emission_model.forward(parameters, streams, lengths)
    }

    /// The third part: the trellis of all words, with an output for each.
    pub fn trellis(&self, parameters: &Parameters) -> Trellis<'_> {
        self.trellis_with(parameters[TRANSITIONS].flat(), parameters.compute())
    }

    /// The trellis under `stay_logits` `[states]`.
    pub(crate) fn trellis_with(&self, stay_logits: Tensor<1>, compute: &Compute) -> Trellis<'_> {
        Trellis::new(&self.parts.graph, arc_scores(stay_logits), compute)
    }

    pub(crate) fn topology(&self) -> Topology {
        self.parts.topology
    }

    pub(crate) fn word(&self, label: &str) -> Result<usize> {
        let unknown = || {
            Error::Examples(format!(
                "{label:?} is not among the recogniser's words; check its spelling and case"
            ))
        };
        self.labels().iter().position(|known| known == label).ok_or_else(unknown)
    }

    pub(crate) fn is_front_end_group(&self, group: &str) -> bool {
        self.parts.front_end_groups.iter().any(|own| own == group)
    }

    /// Brings `group` back within its bounds.
    pub(crate) fn constrain(&mut self, group: &str) {
        self.parts.front_end.constrain(&mut self.parameters, group);
        self.parts.emission_model.constrain(&mut self.parameters, group);
    }

    fn inherit(&mut self, parent: &Self, front_end: bool) -> Result<()> {
        let mut inherited = self.parameters.clone();
        for own in self.parameters.iter().filter(|own| self.is_front_end_group(own.group()) == front_end) {
            let theirs = parent.parameters.get(own.name());
            // Untrained exponents are all 1 however they are tied.
            if own.group() == EXPONENTS
                && theirs.is_some_and(|theirs| theirs.values().iter().all(|&value| value == 1.0))
            {
                continue;
            }
            let Some(theirs) = theirs.filter(|theirs| theirs.shape() == own.shape()) else {
                let found = theirs.map_or("absent".into(), |theirs| format!("{:?}", theirs.shape()));
                let problem = format!(
                    "names a system whose `{}` is {found}, where this one needs {:?}; \
                     give both the same settings, or inherit less",
                    own.name(),
                    own.shape()
                );
                return Err(Error::setting("from", problem));
            };
            inherited.set(own.name(), theirs.values());
        }
        self.parameters = inherited;
        Ok(())
    }
}
