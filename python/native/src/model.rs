//! A model: its contents, and what it hears in a recording.

use std::path::PathBuf;

use earwright::decode::{self, Trust};
use earwright::frontend::FrontEnd;
use earwright::math::values;

use earwright::{Compute, Example, Parameters, Recogniser};
use earwright_corpus::{Lexicon, Split};
use earwright_experiment::{self as experiment, CorpusRules, Outputs, Utterance};
use pyo3::prelude::*;

use crate::alignment::Alignment;
use crate::array::{Array, Values};
use crate::caller::Host;
use crate::corpus::Corpus;
use crate::decoder::{Paths, vocabulary_files};
use crate::errors::{Failure, Result, checked};
use crate::experiments::overrides;
use crate::features::Given;

/// The bins in hertz, the responses `[channels][bins]` at the start and now, and each Gaussian's centre, width and gain.
type Bank = (Vec<f64>, [Vec<Vec<f64>>; 2], Vec<[f64; 3]>);

#[pyclass(frozen, module = "earwright._native")]
pub struct Model(pub experiment::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(bytes: &[u8]) -> Result<Self> {
        Ok(Self(Recogniser::from_bytes(bytes, Compute::default())?.into()))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> Result<Self> {
        Ok(Self(py.detach(|| experiment::Model::load(&path, Compute::default()))?))
    }

    #[staticmethod]
    fn usual(changes: Vec<String>) -> Result<Self> {
        Ok(Self(experiment::Model::usual(&overrides(&changes)?)?))
    }

    fn save(&self, path: PathBuf, overwrite: bool) -> Result<()> {
        Ok(Outputs::new(overwrite).write(&path, &self.to_bytes())?)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.recogniser().to_bytes()
    }

    /// Its settings, vocabulary and shapes, as JSON.
    fn description(&self) -> String {
        let recogniser = self.0.recogniser();
        let units = recogniser.units().into_iter().map(|(name, states)| (name, states.start, states.end));
        let description = serde_json::json!({
            "settings": recogniser.config(),
            "labels": recogniser.labels(),
            "units": units.collect::<Vec<_>>(),
            "is_connected": recogniser.is_connected(),
            "decides_by_trellis": recogniser.decides_by_trellis(),
            "fewest_frames": recogniser.min_frames(),
            "stream_dims": recogniser.front_end().stream_dims(),
            "other_inputs": recogniser.front_end().other_inputs().iter().map(ToString::to_string).collect::<Vec<_>>(),
            "input_dims": match &recogniser.config().frontend.feature_dims[..] {
                [] => recogniser.analyser().bins(),
                dims => dims.iter().sum(),
            },
            "stride": recogniser.front_end().stride(),
        });
        description.to_string()
    }

    /// Each one's name and values, and whether it is trainable.
    fn parameters(&self) -> Vec<(&str, Values, bool)> {
        let parameters = self.0.recogniser().parameters().iter();
        parameters.map(|own| (own.name(), Array::from(own).values(), own.is_trainable())).collect()
    }

    /// A copy with `arrays` in the place of its parameters, in their order.
    fn with_parameters(&self, arrays: Vec<Values>) -> Result<Self> {
        let arrays: Vec<Array> = arrays.into_iter().map(Values::into_array).collect();
        let mut recogniser = self.0.recogniser().clone();
        *recogniser.parameters_mut() = checked(|| replaced(&recogniser, &arrays).to(Compute::default()))?;
        Ok(Self(recogniser.into()))
    }

    /// A copy with more `frontend.layers`, given as JSON, at their starting values.
    fn with_layers(&self, layers_json: &str) -> Result<Self> {
        Ok(Self(self.0.recogniser().with_layers(serde_json::from_str(layers_json)?)?.into()))
    }

    /// A copy that listens for the words of these files. `weights` are the language weight, insertion penalty and beam.
    fn with_vocabulary(
        &self,
        py: Python,
        host: &Host,
        paths: Paths,
        weights: [Option<f64>; 3],
    ) -> PyResult<Self> {
        let (model, [language_weight, insertion_penalty, beam]) = (self.0.clone(), weights);
        host.carry_out(py, move |notify| {
            Ok(Self(model.with_vocabulary(&vocabulary_files(paths), notify)?.with_decoder(|decoder| {
                decoder.language_weight = language_weight.unwrap_or(decoder.language_weight);
                decoder.insertion_penalty = insertion_penalty.unwrap_or(decoder.insertion_penalty);
                decoder.beam = beam.unwrap_or(decoder.beam);
            })?))
        })
    }

    fn with_boosts(&self, phrases: Vec<(String, f64)>) -> Result<Self> {
        Ok(Self(self.0.with_boosts(&phrases)?))
    }

    fn filters(&self) -> Result<Option<Bank>> {
        let recogniser = self.0.recogniser();
        let (analyser, now) = (recogniser.analyser(), &recogniser.parameters_in_effect());
        let Some(bank) = recogniser.front_end().filterbank() else { return Ok(None) };
        let mut start = Parameters::new(Compute::default());
        recogniser.config().frontend.filterbank.init(analyser, &mut start)?;
        let responses = |parameters| {
            values(&bank.weights(parameters).transpose()).chunks(analyser.bins()).map(Vec::from).collect()
        };
        let gaussians =
            bank.filters(now).into_iter().map(|filter| [filter.centre_hz, filter.width_hz, filter.gain]);
        Ok(Some((analyser.bins_hz(), checked(|| [&start, now].map(responses))?, gaussians.collect())))
    }

    /// The main input, or with `as_features` `[frames, dims]`.
    fn analyse(&self, py: Python, host: &Host, given: Given, as_features: bool) -> PyResult<Values> {
        let (model, (utterance, name)) = (self.0.clone(), given.named());
        host.carry_out(py, move |notify| {
            let inputs = model.inputs_of(utterance, &name, notify)?;
            Ok(Values::from(&if as_features {
                model.recogniser().features_of(inputs)
            } else {
                inputs.main().clone()
            }))
        })
    }

    /// The words, score and confidence of up to `count` hypotheses.
    fn recognise(
        &self,
        py: Python,
        host: &Host,
        given: Given,
        count: usize,
        span_seconds: [Option<f64>; 2],
    ) -> PyResult<Vec<(String, f64, f64)>> {
        let (model, (utterance, name)) = (self.0.clone(), given.named());
        let refuse = |problem| Failure::value(format!("{}: {problem}", name.display()));
        let utterance = match (span_seconds, utterance) {
            ([None, None], whole) => whole,
            ([start, end], Utterance::Audio(audio)) => audio.cut(start, end).map_err(refuse)?.into(),
            _ => return Err(refuse("features have no times; slice the array instead".into()).into()),
        };
        host.carry_out(py, move |notify| {
            let (recogniser, inputs) = (model.recogniser(), model.inputs_of(utterance, &name, notify)?);
            let judged = decode::n_best(recogniser, [&inputs], count).into_iter().flatten().map(|heard| {
                let confidence = decode::confidence(recogniser, &inputs, &heard);
                (if inputs.main().is_zero() { String::new() } else { heard.label }, heard.score, confidence)
            });
            Ok(judged.collect())
        })
    }

    fn align(
        &self,
        py: Python,
        host: &Host,
        given: Given,
        texts: Vec<String>,
        lexicon: Option<PathBuf>,
        is_strict: bool,
    ) -> PyResult<Alignment> {
        let (utterance, name) = given.named();
        let mut model = self.0.clone().with_trust(if is_strict { Trust::Strict } else { Trust::Doubting });
        host.carry_out(py, move |notify| {
            if let Some(path) = &lexicon {
                model = model.with_pronunciations(
                    &Lexicon::read(path)?,
                    texts.iter().flat_map(|text| text.split_whitespace()),
                )?;
            }
            let words: Vec<&str> = texts.iter().flat_map(|text| model.words_in(text)).collect();
            let alignment = model.align_utterance(utterance, &name, &words, notify)?;
            Ok(Alignment::of(&alignment, lexicon.into_iter().chain([name]).collect()))
        })
    }

    /// A model for the speaker of `sounds`, by their `transcripts` if there are any.
    fn adapt(
        &self,
        py: Python,
        host: &Host,
        sounds: Vec<Given>,
        transcripts: Option<Vec<String>>,
        changes: Vec<String>,
    ) -> PyResult<Self> {
        let model = self.0.clone();
        let sounds: Vec<_> = sounds.iter().map(Given::named).collect();
        host.carry_out(py, move |notify| {
            let model = model.adapting(&overrides(&changes)?)?;
            let recordings = sounds
                .into_iter()
                .map(|(utterance, name)| model.inputs_to_adapt_to(utterance, &name, notify));
            let recordings = recordings.collect::<experiment::Result<Vec<_>>>()?;
            let Some(transcripts) = transcripts else {
                return Ok(Self(model.adapt_to_inputs(&recordings, notify)?));
            };
            let examples =
                recordings.into_iter().zip(transcripts).map(|(inputs, words)| Example::of(inputs, words));
            Ok(Self(model.enrol(&examples.collect::<Vec<_>>(), notify)?))
        })
    }

    /// Of each word in turn, and then of the sentence's end.
    fn log_probabilities(&self, words: Vec<String>) -> Result<Vec<f64>> {
        Ok(decode::log_probabilities(self.0.recogniser(), &words)?)
    }

    /// The score as JSON.
    fn evaluate(
        &self,
        py: Python,
        host: &Host,
        corpus: &Corpus,
        split: String,
        adapts: bool,
    ) -> PyResult<String> {
        let (model, mut corpus) = (self.0.clone(), corpus.0.clone());
        host.carry_out(py, move |notify| {
            let model = if adapts { model.adapting(&[])? } else { model };
            let split = match split.eq_ignore_ascii_case("all") {
                true => {
                    corpus = corpus.all_in(Split::Test);
                    Split::Test
                }
                false => split.parse()?,
            };
            if split != Split::Test {
                CorpusRules::default().divide(&mut corpus, notify);
            }
            Ok(serde_json::to_string(&model.evaluate(&corpus, split, notify)?)?)
        })
    }
}

/// The parameters of `recogniser` with `arrays` in their place, and in the precision of those.
pub fn replaced(recogniser: &Recogniser, arrays: &[Array]) -> Parameters {
    let (own, compute) = (recogniser.parameters(), Compute::of(&arrays[0].flat));
    let mut parameters = if compute.is_fused() { own.clone() } else { own.to(compute) };
    for (parameter, array) in own.iter().zip(arrays) {
        let (name, given, needed) = (parameter.name(), &array.shape, parameter.shape());
        assert!(given == needed, "`{name}` has shape {given:?}, but the model's has {needed:?}");
        parameters.set_flat(name, array.flat.clone());
    }
    parameters
}
