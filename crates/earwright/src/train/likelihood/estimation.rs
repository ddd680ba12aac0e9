//! What both estimators share: the data, the floors, and the step from counts to a sound model.

use std::ops::RangeInclusive;

use super::segmentation::first_alignment;
use super::states::{self, Gaussian, State};
use super::warnings::Warnings;
use crate::acoustic::SIGMA_FLOOR;
use crate::frontend::FrontEnd;
use crate::topology::Topology;
use crate::train::Event;
use crate::train::utterances::{self, FixedFeatures};
use crate::{Compute, Error, Example, Recogniser, Result};

/// A component with fewer frames than this has no spread to estimate, and is re-seeded.
const FEWEST_FRAMES: f64 = 1.5;
/// Neither staying nor leaving may become impossible, or a word could not be said faster or slower.
const STAY_PROBABILITIES: RangeInclusive<f64> = 0.05..=0.98;

const ONE_EXAMPLE: &str = "words with only one training example will be recognised poorly; add examples of";
const CONSTANT: &str = "coefficients that never vary have their σ floored; check the audio for silence";
const STARVED: &str = "mixture components got almost no frames and were re-seeded; consider fewer mixtures";
const UNVISITED: &str = "states got no frames and keep their earlier values";

/// A state as the data would have it. Weights are counts of frames, and nothing is floored.
pub(super) struct Counts {
    pub mixtures: Vec<Vec<Gaussian>>,
    /// How many of its frames were followed by another in the same state.
    pub stays: f64,
}

impl Counts {
    /// Adds what other utterances say of the same state.
    pub fn pool(&mut self, other: Self) {
        self.stays += other.stays;
        self.mixtures
            .iter_mut()
            .flatten()
            .zip(other.mixtures.iter().flatten())
            .for_each(|(own, other)| own.pool(other));
    }
}

/// A maximum-likelihood estimation in progress.
pub(super) struct Estimation {
    pub features: FixedFeatures,
    /// The utterances of each word.
    pub utterances: Vec<Vec<usize>>,
    pub topology: Topology,
    pub compute: Compute,
    pub states: Vec<State>,
    /// `[streams][dims]`.
    sigma_floors: Vec<Vec<f64>>,
    labels: Vec<String>,
    warnings: Warnings,
}

impl Estimation {
    /// Starts with every state as one Gaussian over all the data.
    pub fn new(recogniser: &Recogniser, examples: &[Example], sigma_floor: f64) -> Result<Self> {
        if recogniser.config().model.emission.is_some() {
            return Err(Error::setting(
                "model.emission",
                "replaces the mixtures that this stage estimates; use `descent`",
            ));
        }
        let (topology, labels, mut warnings) =
            (recogniser.topology(), recogniser.labels(), Warnings::default());
        let mut utterances = vec![Vec::new(); labels.len()];
        for (utterance, word) in utterances::words(recogniser, examples)?.into_iter().enumerate() {
            utterances[word].push(utterance);
        }
        for (label, utterances) in labels.iter().zip(&utterances) {
            match utterances.len() {
                0 => return Err(Error::Examples(format!("the word {label:?} has no training example"))),
                1 => warnings.add(ONE_EXAMPLE, format!("{label:?}")),
                _ => {}
            }
        }

        let features = FixedFeatures::new(recogniser, examples);
        let (mut mixtures, mut sigma_floors) = (Vec::new(), Vec::new());
        for (stream, dims) in recogniser.front_end().stream_dims().into_iter().enumerate() {
            let mut overall = Gaussian { weight: 1.0, ..Gaussian::of(dims, features.all_frames(stream)) };
            if !overall.mean.iter().all(|mean| mean.is_finite()) {
                return Err(Error::Examples("the features are not finite; check the audio's level".into()));
            }
            for (dim, sigma) in
                overall.sigma.iter_mut().enumerate().filter(|(_, sigma)| **sigma < SIGMA_FLOOR)
            {
                warnings.add(CONSTANT, format!("stream {stream}, coefficient {dim}"));
                *sigma = SIGMA_FLOOR;
            }
            sigma_floors
                .push(overall.sigma.iter().map(|sigma| (sigma * sigma_floor).max(SIGMA_FLOOR)).collect());
            mixtures.push(vec![overall]);
        }
        let states = vec![State { mixtures, stay_probability: 0.5 }; topology.states()];
        let (compute, labels) = (recogniser.parameters().compute().clone(), labels.to_vec());
        Ok(Self { features, utterances, topology, compute, states, sigma_floors, labels, warnings })
    }

    /// Each utterance with the state of every frame, as far as that can be guessed without a model.
    pub fn first_alignments(&self, examples: &[Example]) -> Vec<(usize, Vec<usize>)> {
        let align = |word: usize, utterance: usize| {
            (utterance, first_alignment(self.topology, word, &examples[utterance].magnitudes))
        };
        let words = self.utterances.iter().enumerate();
        words
            .flat_map(|(word, utterances)| utterances.iter().map(move |&utterance| align(word, utterance)))
            .collect()
    }

    /// Replaces each state by what its `counts` say, floored, with starved components re-seeded.
    pub fn maximise(&mut self, counts: Vec<Counts>) {
        for (number, Counts { mut mixtures, stays }) in counts.into_iter().enumerate() {
            let place = || {
                let (word, state) = self.topology.place(number);
                let unit = self.labels.get(word).map_or("silence".into(), |label| format!("word {label:?}"));
                format!("{unit}, state {}", state + 1)
            };
            let frames: f64 = mixtures[0].iter().map(|gaussian| gaussian.weight).sum();
            if frames.is_nan() || frames < 0.5 {
                self.warnings.add(UNVISITED, place());
                for (mixture, counted) in self.states[number].mixtures.iter_mut().zip(&mixtures) {
                    states::grow(mixture, counted.len());
                }
                continue;
            }

            for (mixture, floors) in mixtures.iter_mut().zip(&self.sigma_floors) {
                let components = mixture.len();
                let heaviest = mixture.iter().map(|gaussian| gaussian.weight).fold(0.0, f64::max);
                mixture.retain(|gaussian| gaussian.weight >= FEWEST_FRAMES.min(heaviest));
                if mixture.len() < components || (components > 1 && heaviest < FEWEST_FRAMES) {
                    self.warnings.add(STARVED, place());
                }
                let kept: f64 = mixture.iter().map(|gaussian| gaussian.weight).sum();
                for gaussian in mixture.iter_mut() {
                    gaussian.weight /= kept;
                    gaussian
                        .sigma
                        .iter_mut()
                        .zip(floors)
                        .for_each(|(sigma, floor)| *sigma = sigma.max(*floor));
                }
                states::grow(mixture, components);
            }
            let stay_probability =
                (stays / frames).clamp(*STAY_PROBABILITIES.start(), *STAY_PROBABILITIES.end());
            self.states[number] = State { mixtures, stay_probability };
        }
    }

    /// Gives `recogniser` the estimated models, and reports each kind of trouble once.
    pub fn finish(self, recogniser: &mut Recogniser, report: &mut dyn FnMut(Event)) {
        states::store(&self.states, recogniser.parameters_mut());
        recogniser.is_estimated = true;
        self.warnings.report(report);
    }
}
