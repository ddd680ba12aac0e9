//! What both estimators share: the data, the floors, and the step from counts to a sound model.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::along_paths::{PathTraining, estimate_durations};
use super::segmentation::first_alignment;
use super::sizing::{Sizing, prior_variances};
use super::states::{self, State};
use super::warnings::Warnings;
use crate::acoustic::SIGMA_FLOOR;
use crate::data::clustering::{Gaussian, Moments};
use crate::frontend::FrontEnd;
use crate::hmm::HmmSet;
use crate::train::Event;
use crate::train::utterances::{self, FixedFeatures};
use crate::{Compute, Error, Example, Recogniser, Result};

/// A component with fewer frames than this has no spread to estimate, and is re-seeded.
const MIN_FRAMES: f64 = 1.5;
/// Neither staying nor leaving may become impossible, or a word could not be said faster or slower.
pub(super) const STAY_PROBABILITIES: RangeInclusive<f64> = 0.05..=0.98;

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
    /// What `frames` frames drawn from `state` would say.
    fn typical_of(state: &State, frames: f64) -> Self {
        let mut mixtures = state.mixtures.clone();
        mixtures.iter_mut().flatten().for_each(|gaussian| gaussian.weight *= frames);
        Self { mixtures, stays: state.stay_probability * frames }
    }

    /// Adds what other utterances say of the same state.
    fn pool(&mut self, other: &Self) {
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
    /// Each distinct transcript, and its utterances.
    pub transcripts: Vec<(Vec<usize>, Vec<usize>)>,
    pub hmms: Arc<HmmSet>,
    pub compute: Compute,
    /// Without those that depend on a context, until [`Self::split_contexts`].
    pub states: Vec<State>,
    /// What each state counts as having seen before any data; empty for nothing.
    pub(super) priors: Vec<Counts>,
    pub sizing: Sizing,
    /// `[streams][dims]`: over all frames.
    overall_sigmas: Vec<Vec<f64>>,
    /// The smallest σ, as a share of those.
    sigma_floor: f64,
    pub(super) warnings: Warnings,
}

impl Estimation {
    /// Starts with every state as one Gaussian over all the data.
    pub fn new(recogniser: &Recogniser, examples: &[Example], sigma_floor: f64) -> Result<Self> {
        if !recogniser.has_mixtures() {
            return Err(Error::setting(
                "model.emission",
                "replaces the mixtures that this stage estimates; use `descent`",
            ));
        }
        let (hmms, mut warnings) = (recogniser.hmms().clone(), Warnings::default());
        let (said, mut transcripts) =
            (utterances::transcripts(recogniser, examples)?, BTreeMap::<_, Vec<_>>::new());
        let mut counts = vec![0; recogniser.labels().len()];
        for (utterance, words) in said.iter().enumerate() {
            words.iter().for_each(|&word| counts[word] += 1);
            transcripts.entry(words.clone()).or_default().push(utterance);
        }
        for (label, count) in recogniser.labels().iter().zip(counts).filter(|_| !recogniser.has_phones()) {
            match count {
                0 if !hmms.is_loop() => {
                    return Err(Error::Examples(format!("the word {label:?} has no training example")));
                }
                1 => warnings.add(ONE_EXAMPLE, format!("{label:?}")),
                _ => {}
            }
        }

        let features = FixedFeatures::new(recogniser, examples, &said);
        let (mut mixtures, mut overall_sigmas) = (Vec::new(), Vec::new());
        let mut moments: Vec<Moments> =
            recogniser.front_end().stream_dims().into_iter().map(Moments::new).collect();
        for streams in (0..features.count()).map(|utterance| features.of(utterance)) {
            for (moments, stream) in moments.iter_mut().zip(streams) {
                stream.values().chunks(stream.width()).for_each(|frame| moments.add(frame));
            }
        }
        for (stream, moments) in moments.iter().enumerate() {
            let mut overall = Gaussian { weight: 1.0, ..moments.gaussian() };
            if !overall.mean.iter().all(|mean| mean.is_finite()) {
                return Err(Error::Examples("the features are not finite; check the audio's level".into()));
            }
            for (dim, sigma) in
                overall.sigma.iter_mut().enumerate().filter(|(_, sigma)| **sigma < SIGMA_FLOOR)
            {
                warnings.add(CONSTANT, format!("stream {stream}, coefficient {dim}"));
                *sigma = SIGMA_FLOOR;
            }
            overall_sigmas.push(overall.sigma.clone());
            mixtures.push(vec![overall]);
        }
        let states = vec![State { mixtures, stay_probability: 0.5 }; hmms.silence().end];
        let (compute, transcripts) =
            (recogniser.parameters().compute().clone(), transcripts.into_iter().collect());
        Ok(Self {
            features,
            transcripts,
            hmms,
            compute,
            states,
            priors: Vec::new(),
            sizing: Sizing::default(),
            overall_sigmas,
            sigma_floor,
            warnings,
        })
    }

    /// The one of `states` that stands for the hmms's `state` at present.
    pub fn standing_for(&self, state: usize) -> usize {
        if state < self.states.len() { state } else { self.hmms.parent(state) }
    }

    /// Starts the states that depend on a context as copies of their phones'. From now on each state counts as
    /// having seen `prior_frames` of its present self, since many get few frames.
    pub fn split_contexts(&mut self, prior_frames: f64) {
        self.states =
            (0..self.hmms.states()).map(|state| self.states[self.standing_for(state)].clone()).collect();
        if prior_frames > 0.0 && !self.hmms.vocabulary.tied_states.is_empty() {
            self.priors = self.states.iter().map(|state| Counts::typical_of(state, prior_frames)).collect();
        }
    }

    /// Each utterance with the state of every frame, as far as that can be told without a model.
    pub fn first_alignments(&self, examples: &[Example]) -> Vec<(usize, Vec<usize>)> {
        let align = |words: &[usize], utterance: usize| {
            let path =
                first_alignment(&self.hmms, words, &examples[utterance], self.features.frames(utterance));
            (utterance, path.into_iter().map(|state| self.standing_for(state)).collect())
        };
        let groups = self.transcripts.iter();
        groups
            .flat_map(|(words, utterances)| utterances.iter().map(move |&utterance| align(words, utterance)))
            .collect()
    }

    /// Splits components until every mixture has that many.
    pub fn grow(&mut self, components: usize) {
        let mixtures = self.states.iter_mut().flat_map(|state| &mut state.mixtures);
        mixtures.for_each(|mixture| states::grow(mixture, components));
    }

    /// Replaces each state by what its `counts` say, floored, with starved components re-seeded.
    pub fn maximise(&mut self, counts: Vec<Counts>) {
        // A prior keeps every component alive, and in its place.
        let fewest_frames = if self.priors.is_empty() { MIN_FRAMES } else { 0.0 };
        let prior = |(stream, overall): (usize, &Vec<f64>)| prior_variances(&counts, stream, overall);
        let prior_variances: Vec<_> = self.overall_sigmas.iter().enumerate().map(prior).collect();
        for (number, mut counts) in counts.into_iter().enumerate() {
            self.priors.get(number).into_iter().for_each(|prior| counts.pool(prior));
            let (Counts { mut mixtures, stays }, place) = (counts, || self.hmms.describe(number));
            let frames: f64 = mixtures[0].iter().map(|gaussian| gaussian.weight).sum();
            if frames.is_nan() || frames < 0.5 {
                self.warnings.add(UNVISITED, place());
                for (mixture, counted) in self.states[number].mixtures.iter_mut().zip(&mixtures) {
                    states::grow(mixture, counted.len());
                }
                continue;
            }

            for (stream, mixture) in mixtures.iter_mut().enumerate() {
                let wanted = mixture.len();
                self.sizing.merge(mixture);
                let components = mixture.len();
                let heaviest = mixture.iter().map(|gaussian| gaussian.weight).fold(0.0, f64::max);
                mixture.retain(|gaussian| gaussian.weight >= fewest_frames.min(heaviest));
                if mixture.len() < components || (components > 1 && heaviest < fewest_frames) {
                    self.warnings.add(STARVED, place());
                }
                let kept: f64 = mixture.iter().map(|gaussian| gaussian.weight).sum();
                for gaussian in mixture.iter_mut() {
                    self.sizing.broaden(gaussian, &prior_variances[stream]);
                    gaussian.weight /= kept;
                    for (sigma, overall) in gaussian.sigma.iter_mut().zip(&self.overall_sigmas[stream]) {
                        *sigma = sigma.max(overall * self.sigma_floor).max(SIGMA_FLOOR);
                    }
                }
                states::grow(mixture, wanted);
            }
            let stay_probability =
                (stays / frames).clamp(*STAY_PROBABILITIES.start(), *STAY_PROBABILITIES.end());
            self.states[number] = State { mixtures, stay_probability };
        }
    }

    /// Gives `recogniser` the estimated models, and reports each kind of trouble once.
    ///
    /// The estimators work with geometric durations. Poisson ones start from those, and then follow the best paths.
    pub fn finish(
        mut self,
        recogniser: &mut Recogniser,
        examples: &[Example],
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        self.split_contexts(0.0);
        states::store(&self.states, recogniser.parameters_mut());
        recogniser.is_estimated = true;
        self.warnings.report(report);
        if self.hmms.max_duration.is_some() {
            let paths = PathTraining::new(recogniser, examples)?.best_paths(recogniser);
            estimate_durations(recogniser, &paths);
        }
        Ok(())
    }
}
