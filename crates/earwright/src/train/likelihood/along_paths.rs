//! Segmental k-means for a registered emission model, and the estimation of durations, both along best paths.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::SegmentalKMeans;
use super::estimation::STAY_PROBABILITIES;
use super::segmentation::first_alignment;
use crate::acoustic::{AlignedData, Estimator, Path};
use crate::data::shards::{map_shards, shards};
use crate::group::TRANSITIONS;
use crate::hmm::{LOG_RATES, SKIP_LOGITS};
use crate::math::divide;
use crate::recogniser::{FeatureBatch, Scorer};
use crate::train::optimiser::Updater;
use crate::train::utterances::{self, FixedFeatures};
use crate::train::{Event, Optimiser, Snapshot};
use crate::{Error, Example, Parameters, Recogniser, Result};

/// Steps up the likelihood in each pass, and the utterances in each.
const STEPS: usize = 60;
const BATCH: usize = 64;
/// Each state counts as having had one more visit, of this many frames, and half of a skip.
const SPARE_VISIT_FRAMES: f64 = 3.0;

/// Training data under a front-end that does not change.
pub(super) struct PathTraining<'a> {
    examples: &'a [Example],
    transcripts: Vec<Vec<usize>>,
    features: FixedFeatures,
}

impl<'a> PathTraining<'a> {
    pub fn new(recogniser: &Recogniser, examples: &'a [Example]) -> Result<Self> {
        let transcripts = utterances::transcripts(recogniser, examples)?;
        Ok(Self { examples, features: FixedFeatures::new(recogniser, examples, &transcripts), transcripts })
    }

    /// Estimates afresh in the first pass, unless it carries on, and along the best paths in each later one.
    pub fn k_means(
        &self,
        recogniser: &mut Recogniser,
        estimator: &dyn Estimator,
        (settings, seed): (&SegmentalKMeans, u64),
        snapshot: Option<&[u8]>,
        report: &mut dyn FnMut(Event),
    ) -> Result<()> {
        let hmms = recogniser.hmms().clone();
        let parents: Vec<usize> = (0..hmms.states()).map(|state| hmms.parent(state)).collect();
        let (passes, mut rates) = (settings.passes, estimator.climbed_groups());
        rates.retain(|(group, _)| !settings.frozen.iter().any(|frozen| frozen == group));
        let restore =
            |bytes| Snapshot::restore_pass(bytes, recogniser.parameters_mut()).map_err(Error::Snapshot);
        let (passes_before, utterances) = (snapshot.map_or(Ok(0), restore)?, self.features.all());
        for done in passes_before + 1..=passes {
            let is_first = done == 1 && !(settings.carry_on && recogniser.is_estimated);
            let paths = if is_first { self.first_paths(recogniser) } else { self.best_paths(recogniser) };
            let data =
                AlignedData { utterances: &utterances, paths: &paths, parents: &parents, seed, is_first };
            estimator.estimate(recogniser.parameters_mut(), &data);
            estimate_durations(recogniser, &paths);
            if !is_first {
                self.climb(recogniser, &rates, &paths, seed.wrapping_add(done as u64))?;
            }
            report(Event::Progress { done, total: passes, summary: "segmented and estimated".into() });
            report(Event::Snapshot(Box::new(Snapshot::of_pass(done, recogniser.parameters()))));
        }
        recogniser.is_estimated = true;
        Ok(())
    }

    fn first_paths(&self, recogniser: &Recogniser) -> Vec<Path> {
        let path = |(at, example): (usize, &Example)| {
            let states =
                first_alignment(recogniser.hmms(), &self.transcripts[at], example, self.features.frames(at));
            Path::new(at, states.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())))
        };
        self.examples.iter().enumerate().map(path).collect()
    }

    pub fn best_paths(&self, recogniser: &Recogniser) -> Vec<Path> {
        let (parameters, compute) = (recogniser.parameters(), recogniser.parameters().compute());
        let of_shard = |shard: &[usize]| {
            let features = self.features.batch(shard, compute);
            let emissions = recogniser.emissions(parameters, &features.streams, &features.lengths);
            let wanted: Vec<_> = shard.iter().map(|&pick| &self.transcripts[pick][..]).enumerate().collect();
            let mut found = vec![None; shard.len()];
            for path in Scorer::new(recogniser, parameters).best_paths(&features, &emissions, &wanted).1 {
                let at = path.utterance;
                found[at] = Some(Path { utterance: shard[at], ..path });
            }
            found
        };
        map_shards(self.examples.len(), |pick| self.features.frames(pick), compute, of_shard)
            .into_iter()
            .flatten()
            .collect()
    }

    /// Raises the likelihood of the fixed `paths` by Adam, at `rates` that fall to zero.
    fn climb(
        &self,
        recogniser: &mut Recogniser,
        rates: &[(&str, f64)],
        paths: &[Path],
        seed: u64,
    ) -> Result<()> {
        let start = recogniser.clone();
        let Some(model) =
            start.emission_model().path_model().filter(|_| !rates.is_empty() && !paths.is_empty())
        else {
            return Ok(());
        };
        let (groups, compute): (Vec<&str>, _) =
            (rates.iter().map(|rate| rate.0).collect(), start.parameters().compute());
        let updater = |parameter: &crate::Parameter| {
            let (_, rate) = rates.iter().find(|rate| rate.0 == parameter.group())?;
            Some((*rate, Updater::new(Optimiser::Adam, parameter, start.parameters(), &groups)))
        };
        let mut updaters: Vec<_> = start.parameters().iter().filter_map(updater).collect();
        let mut order: Vec<usize> = (0..paths.len()).collect();
        order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));

        for (step, picks) in order.chunks(BATCH).cycle().take(STEPS).enumerate() {
            let (parameters, frames_of) =
                (recogniser.parameters().clone(), |pick: usize| self.features.frames(paths[pick].utterance));
            let frames: usize = picks.iter().map(|&pick| frames_of(pick)).sum();
            let of_shard = |shard: &Vec<usize>| {
                let FeatureBatch { streams, lengths } = self
                    .features
                    .batch(&shard.iter().map(|&pick| paths[pick].utterance).collect::<Vec<_>>(), compute);
                let own: Vec<Path> = (0..)
                    .zip(shard)
                    .map(|(utterance, &pick)| Path { utterance, ..paths[pick].clone() })
                    .collect();
                parameters.gradient(&groups, |parameters| {
                    divide(-model.scores(parameters, &streams, &lengths, &own).sum(), frames as f64)
                })
            };
            let (loss, gradient) =
                Parameters::sum(shards(picks, frames_of, compute).par_iter().map(of_shard).collect());
            if !loss.is_finite() {
                return Err(Error::Examples("the likelihood is not finite; check the audio's level".into()));
            }
            for ((rate, updater), gradient) in updaters.iter_mut().zip(gradient.iter()) {
                let next = updater.step(*rate * (1.0 - step as f64 / STEPS as f64), gradient, &parameters);
                recogniser.parameters_mut().set_flat(gradient.name(), next);
            }
            groups.iter().for_each(|group| recogniser.constrain(group));
        }
        Ok(())
    }
}

/// Gives each state the durations that make its visits on `paths` most likely. A phone's own state counts those of
/// all its contexts.
pub(super) fn estimate_durations(recogniser: &mut Recogniser, paths: &[Path]) {
    let hmms = recogniser.hmms().clone();
    // (skips, visits, frames)
    let mut counts = vec![(0.5, 1.0, SPARE_VISIT_FRAMES); hmms.states()];
    for visit in paths.iter().flat_map(|path| &path.visits) {
        let parent = Some(hmms.parent(visit.state)).filter(|parent| *parent != visit.state);
        for state in parent.into_iter().chain([visit.state]) {
            let (skips, visits, frames) = &mut counts[state];
            *(if visit.frames == 0 { skips } else { visits }) += 1.0;
            *frames += visit.frames as f64;
        }
    }
    let parameters = recogniser.parameters_mut();
    if hmms.max_duration.is_some() {
        parameters.set(SKIP_LOGITS, counts.iter().map(|(skips, visits, _)| f64::ln(skips / visits)));
        parameters
            .set(LOG_RATES, counts.iter().map(|(_, visits, frames)| poisson_rate(frames / visits).ln()));
    } else {
        let stay = |(_, visits, frames): &(f64, f64, f64)| {
            (1.0 - visits / frames).clamp(*STAY_PROBABILITIES.start(), *STAY_PROBABILITIES.end())
        };
        parameters.set(TRANSITIONS, counts.iter().map(stay).map(|stay| (stay / (1.0 - stay)).ln()));
    }
}

/// The λ of a zero-truncated Poisson whose mean, `λ / (1 − e^−λ)`, is `mean`. The paper takes the mean itself, which is
/// close only for long visits.
pub(super) fn poisson_rate(mean: f64) -> f64 {
    /// A lower rate would all but forbid a second frame.
    const LOWEST: f64 = 0.1;
    (0..200).fold(mean, |rate, _| mean * (1.0 - (-rate).exp())).max(LOWEST)
}
