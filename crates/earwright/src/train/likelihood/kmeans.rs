//! Segmental k-means: align, cluster each state's frames, and align again.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::along_paths::{Passes, PathTraining};
use super::counts::Counts;
use super::estimation::{Estimation, USUAL_SIGMA_FLOOR};
use super::resumption::Progress;
use super::transitions::{self, visits};
use crate::data::clustering::{Gaussian, Moments, cluster};
use crate::train::Event;
use crate::{Error, Example, Recogniser, Result};

/// Estimates the word models afresh, from a uniform segmentation and then from best paths.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SegmentalKMeans {
    /// How many times the data is segmented and clustered.
    pub passes: usize,
    /// The smallest σ, as a share of that coefficient's σ over all training frames.
    pub sigma_floor: f64,
    /// Groups of a registered emission model that do not climb the likelihood, and keep their starting values.
    pub frozen: Vec<String>,
    /// Whether models that were estimated before find the first paths too, instead of being replaced.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[doc(alias = "warm_start")]
    pub carry_on: bool,
}

impl Default for SegmentalKMeans {
    fn default() -> Self {
        Self { passes: 4, sigma_floor: USUAL_SIGMA_FLOOR, frozen: Vec::new(), carry_on: false }
    }
}

impl SegmentalKMeans {
    /// Refuses settings that are out of range.
    pub fn check(&self) -> Result<()> {
        Error::unless_within("passes", self.passes, 1..=10_000)?;
        Error::unless_within("sigma_floor", self.sigma_floor, 0.0..=10.0)
    }

    /// Refuses a `frozen` group that would not have climbed in `recogniser` anyway.
    pub fn check_against(&self, recogniser: &Recogniser) -> Result<()> {
        let climbed = recogniser
            .emission_model()
            .estimator()
            .map(|estimator| estimator.climbed_groups())
            .unwrap_or_default();
        let names: Vec<&str> = climbed.into_iter().map(|(group, _)| group).collect();
        match self.frozen.iter().find(|group| !names.contains(&group.as_str())) {
            Some(group) => {
                Err(Error::setting("frozen", format!("has `{group}`, but here it can hold only {names:?}")))
            }
            None => Ok(()),
        }
    }

    /// Whether it applies to `recogniser`: to mixtures, and to an emission model with an estimator.
    pub fn can_estimate(recogniser: &Recogniser) -> bool {
        recogniser.has_mixtures() || recogniser.emission_model().estimator().is_some()
    }

    /// Replaces the means, variances, weights and transitions of `recogniser`. `seed` picks the first centroids.
    pub fn train(
        &self,
        recogniser: &mut Recogniser,
        examples: &[Example],
        seed: u64,
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        self.resume(recogniser, examples, seed, None, report)
    }

    /// As [`Self::train`], but from the bytes of a `snapshot` that the same call reported before, if there is one.
    pub(crate) fn resume(
        &self,
        recogniser: &mut Recogniser,
        examples: &[Example],
        seed: u64,
        snapshot: Option<&[u8]>,
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        self.check().and_then(|()| self.check_against(recogniser))?;
        let start = recogniser.clone();
        if let Some(estimator) = start.emission_model().estimator() {
            return PathTraining::new(recogniser, examples)?.k_means(
                recogniser,
                estimator,
                Passes { count: self.passes, frozen: &self.frozen, carry_on: self.carry_on, seed },
                snapshot,
                report,
            );
        }
        let mut estimation = Estimation::new(recogniser, examples, self.sigma_floor)?;
        let is_continued = self.carry_on && recogniser.is_estimated;
        if is_continued {
            estimation.load(recogniser);
        }
        let mut progress = estimation
            .resume(snapshot, recogniser.config().model.mixtures)?
            .unwrap_or_else(Progress::default);
        for done in progress.curve.len() + 1..=self.passes {
            let is_first = done == 1 && !is_continued;
            let alignments =
                if is_first { estimation.first_alignments(examples) } else { estimation.best_alignments() };
            let counts = clustered_counts(&estimation, &alignments, recogniser.config().model.mixtures, seed);
            if is_first {
                estimation.start_from(counts)
            } else {
                estimation.maximise(counts)
            }
            progress.curve.push(0.0);
            estimation.report_pass(&progress, self.passes, "segmented and clustered".into(), report);
        }
        estimation.finish(recogniser, examples, report)
    }
}

/// Clusters the frames that `alignments` give to each state into `components` Gaussians for each stream.
pub(super) fn clustered_counts(
    estimation: &Estimation,
    alignments: &[(usize, Vec<usize>)],
    components: usize,
    seed: u64,
) -> Vec<Counts> {
    let mixtures = match components {
        1 => single_gaussians(estimation, alignments),
        _ => clusters(estimation, alignments, components, seed),
    };
    let paths = alignments.iter().map(|(_, path)| visits(path));
    let transitions = transitions::along(&estimation.hmms, estimation.states.len(), paths);
    mixtures
        .into_iter()
        .zip(transitions)
        .map(|(mixtures, transitions)| Counts { mixtures, transitions })
        .collect()
}

/// `[states][streams][components]`.
fn clusters(
    estimation: &Estimation,
    alignments: &[(usize, Vec<usize>)],
    components: usize,
    seed: u64,
) -> Vec<Vec<Vec<Gaussian>>> {
    let features = estimation.features.all();
    let mut members = vec![Vec::new(); estimation.states.len()];
    for (utterance, path) in alignments {
        path.iter().enumerate().for_each(|(frame, &state)| members[state].push((*utterance, frame)));
    }
    let of_state = |(state, members): (usize, &Vec<(usize, usize)>)| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(state as u64);
        let mixtures = estimation.states[state].mixtures.iter().enumerate().map(|(stream, current)| {
            let frames: Vec<&[f32]> =
                members.iter().map(|&(utterance, frame)| features[utterance][stream].frame(frame)).collect();
            cluster(&frames, current, components, &mut random)
        });
        mixtures.collect()
    };
    members.par_iter().enumerate().map(of_state).collect()
}

/// The same for one Gaussian, which needs only one utterance in memory at a time.
fn single_gaussians(estimation: &Estimation, alignments: &[(usize, Vec<usize>)]) -> Vec<Vec<Vec<Gaussian>>> {
    let nothing: Vec<Moments> =
        estimation.states[0].mixtures.iter().map(|mixture| Moments::new(mixture[0].mean.len())).collect();
    let mut sums = vec![nothing; estimation.states.len()];
    for (utterance, path) in alignments {
        let streams = estimation.features.of(*utterance);
        for (frame, &state) in path.iter().enumerate() {
            sums[state]
                .iter_mut()
                .zip(&streams)
                .for_each(|(moments, stream)| moments.add(stream.frame(frame)));
        }
    }
    sums.iter().map(|moments| moments.iter().map(|own| vec![own.gaussian()]).collect()).collect()
}
