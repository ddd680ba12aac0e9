//! Viterbi training: mixtures are re-estimated along best paths, which are found again only now and then.

use earwright_kernels::mixture::Sums;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::counts::Counts;
use super::estimation::{Estimation, USUAL_SIGMA_FLOOR};
use super::resumption::Progress;
use super::sizing::Sizing;
use super::states::{self, State};
use super::transitions;
use crate::data::clustering::Gaussian;
use crate::recogniser::{Aligner, StateScores};
use crate::train::{Event, StageInput};
use crate::{Error, Example, Interruption, Recogniser, Result, Tensor};

/// The share of the passes in which the mixtures grow.
const GROWING_SHARE: f64 = 0.7;
/// Frames that are summed on one thread, in `f32`.
const CHUNK_FRAMES: usize = 120_000;
/// Chunks whose sums are in memory at once.
const CHUNKS_AT_ONCE: usize = 8;

/// Estimates the mixtures afresh along best paths, in a time that follows the frames and not the states.
///
/// It starts with single Gaussians on the examples' alignments, or else on a uniform segmentation. Paths are searched
/// for within the decoder's beam, and only the states that they reach are scored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ViterbiTraining {
    /// Passes over the data.
    pub passes: usize,
    /// The paths are found again after this many.
    pub passes_per_alignment: usize,
    /// If present, only this many examples are used, the shortest. A flat start finds its way more surely on those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortest_items: Option<usize>,
    /// The smallest σ, as a share of that coefficient's σ over all training frames.
    pub sigma_floor: f64,
    /// A Gaussian with fewer frames than this makes up the rest from a broad prior on its variances.
    pub frames_per_sigma: f64,
    /// A state with fewer frames than this for each Gaussian has, in effect, fewer Gaussians.
    pub frames_per_gaussian: f64,
}

impl Default for ViterbiTraining {
    fn default() -> Self {
        Self {
            passes: 24,
            passes_per_alignment: 8,
            shortest_items: None,
            sigma_floor: USUAL_SIGMA_FLOOR,
            frames_per_sigma: 40.0,
            frames_per_gaussian: 20.0,
        }
    }
}

/// What some utterances say of every state.
struct Accumulator {
    log_likelihood: f64,
    /// `[streams]`.
    sums: Vec<Sums>,
}

impl ViterbiTraining {
    /// Refuses settings that are out of range.
    pub fn check(&self) -> Result<()> {
        Error::unless_within("passes", self.passes, 1..=10_000)?;
        Error::unless_within("passes_per_alignment", self.passes_per_alignment, 1..=10_000)?;
        Error::unless_within("shortest_items", self.shortest_items.unwrap_or(1), 1..=usize::MAX)?;
        Error::unless_within("frames_per_sigma", self.frames_per_sigma, 0.0..=1e9)?;
        Error::unless_within("frames_per_gaussian", self.frames_per_gaussian, 0.0..=1e9)?;
        Error::unless_within("sigma_floor", self.sigma_floor, 0.0..=10.0)
    }

    /// Returns the frames' mean log density at the start of each pass.
    pub(crate) fn estimate(&self, recogniser: &mut Recogniser, input: &mut StageInput) -> Result<Vec<f64>> {
        let (examples, full) = (&self.chosen(input.train), recogniser.config().model.mixtures);
        let mut estimation = Estimation::new(recogniser, examples, self.sigma_floor)?;
        estimation.sizing =
            Sizing { frames_per_sigma: self.frames_per_sigma, frames_per_gaussian: self.frames_per_gaussian };
        estimation.split_contexts(0.0);
        let mut progress = match estimation.resume(input.snapshot, full)? {
            Some(progress) if progress.paths.is_empty() => {
                return Err(Error::Snapshot("it has no paths".into()));
            }
            Some(progress) => progress,
            None => Progress { paths: first_paths(&estimation, examples), ..Progress::default() },
        };
        for pass in progress.curve.len()..self.passes {
            if pass > 0 && pass.is_multiple_of(self.passes_per_alignment) {
                let advance = &mut |share| (input.report)(Event::underway(pass, share, self.passes));
                realign(&estimation, recogniser.config().decoder.beam_width(), &mut progress.paths, advance);
            }
            let grown = (pass as f64 / (GROWING_SHARE * (self.passes - 1) as f64).max(1.0)).min(1.0);
            let components = ((full as f64).powf(grown).round() as usize).clamp(1, full);
            estimation.grow(components);
            let (per_frame, counts) = counts_along(&estimation, &progress.paths);
            estimation.maximise(counts);
            progress.curve.push(per_frame);
            let summary = format!("log likelihood {per_frame:.3} a frame, mixtures of {components}");
            estimation.report_pass(&progress, self.passes, summary, input.report);
        }
        estimation.grow(full);
        estimation.finish(recogniser, examples, input.report)?;
        Ok(progress.curve)
    }

    fn chosen(&self, examples: &[Example]) -> Vec<Example> {
        let mut chosen = examples.to_vec();
        if let Some(count) = self.shortest_items {
            chosen.sort_by_key(|example| example.frames());
            chosen.truncate(count);
        }
        chosen
    }
}

fn first_paths(estimation: &Estimation, examples: &[Example]) -> Vec<Vec<[u32; 2]>> {
    let mut paths = vec![Vec::new(); examples.len()];
    for (utterance, states) in estimation.first_alignments(examples) {
        paths[utterance] =
            transitions::visits(&states).map(|(state, frames)| [state as u32, frames as u32]).collect();
    }
    paths
}

/// The estimation's present arc scores, and its states' plain likelihoods.
fn present(estimation: &Estimation) -> (Tensor<1>, StateScores) {
    let (parameters, arc_scores) =
        states::on_their_own(&estimation.states, &estimation.hmms.transitions, &estimation.compute);
    let exponents = vec![vec![1.0; estimation.states.len()]; estimation.states[0].mixtures.len()];
    let scores = StateScores::new(&parameters, &exponents);
    (arc_scores, scores)
}

/// An utterance that loses every path keeps the one that it had.
fn realign(estimation: &Estimation, beam: f64, paths: &mut [Vec<[u32; 2]>], advance: &mut dyn FnMut(f64)) {
    const TRANSCRIPTS_AT_ONCE: usize = 256;
    let (arc_scores, scores) = present(estimation);
    let of_transcript = |(words, utterances): &(Vec<usize>, Vec<usize>)| {
        Interruption::heed();
        let alignment_graph = estimation.hmms.alignment_graph(words, None);
        let aligner = Aligner::new(&alignment_graph, &arc_scores, &estimation.compute);
        let path = |&utterance: &usize| {
            let features = estimation.features.of(utterance);
            let visits = aligner.pruned_visits(beam, features[0].frames(), scores.on_demand(&features))?;
            Some((
                utterance,
                visits.iter().map(|(place, frames)| [place.number as u32, *frames as u32]).collect(),
            ))
        };
        utterances.iter().filter_map(path).collect::<Vec<_>>()
    };
    for (at, some) in estimation.transcripts.chunks(TRANSCRIPTS_AT_ONCE).enumerate() {
        advance((at * TRANSCRIPTS_AT_ONCE) as f64 / estimation.transcripts.len() as f64);
        let found: Vec<_> = some.par_iter().flat_map_iter(of_transcript).collect();
        found.into_iter().for_each(|(utterance, path)| paths[utterance] = path);
    }
}

/// The mean log density along `paths`, and what they say of each state.
fn counts_along(estimation: &Estimation, paths: &[Vec<[u32; 2]>]) -> (f64, Vec<Counts>) {
    let (_, scores) = present(estimation);
    let frames: usize = (0..paths.len()).map(|utterance| estimation.features.frames(utterance)).sum();
    let utterances = Vec::from_iter(0..paths.len());
    let chunks: Vec<&[usize]> =
        utterances.chunks(paths.len().div_ceil(frames.div_ceil(CHUNK_FRAMES))).collect();
    let accumulate = |chunk: &&[usize]| {
        Interruption::heed();
        let sums = scores.streams.iter().map(|mixtures| mixtures.sums()).collect();
        let mut accumulator = Accumulator { log_likelihood: 0.0, sums };
        for &utterance in *chunk {
            let (features, mut frames) = (estimation.features.of(utterance), 0..);
            for [state, length] in paths[utterance].iter().map(|visit| visit.map(|number| number as usize)) {
                for frame in frames.by_ref().take(length) {
                    for ((mixtures, sums), own) in
                        scores.streams.iter().zip(&mut accumulator.sums).zip(&features)
                    {
                        accumulator.log_likelihood +=
                            f64::from(mixtures.count(state, own.frame(frame), sums));
                    }
                }
            }
        }
        accumulator
    };
    let mut totals: Vec<Vec<f64>> = vec![Vec::new(); estimation.states.len()];
    let mut log_likelihood = 0.0;
    for some in chunks.chunks(CHUNKS_AT_ONCE) {
        let accumulators: Vec<Accumulator> = some.par_iter().map(accumulate).collect();
        log_likelihood += accumulators.iter().map(|accumulator| accumulator.log_likelihood).sum::<f64>();
        totals.par_iter_mut().zip(&estimation.states).enumerate().for_each(|(number, (sums, state))| {
            sums.resize(
                state.mixtures.iter().flatten().map(|gaussian| 1 + 2 * gaussian.mean.len()).sum(),
                0.0,
            );
            for accumulator in &accumulators {
                let mut sums = sums.iter_mut();
                for (mixtures, own) in scores.streams.iter().zip(&accumulator.sums) {
                    for component in 0..state.mixtures[0].len() {
                        mixtures
                            .read(own, number, component)
                            .zip(&mut sums)
                            .for_each(|(more, sum)| *sum += f64::from(more));
                    }
                }
            }
        });
    }
    let visits =
        paths.iter().map(|path| path.iter().map(|&[state, frames]| (state as usize, frames as usize)));
    let taken = transitions::along(&estimation.hmms, estimation.states.len(), visits);
    let counts = totals
        .iter()
        .zip(&estimation.states)
        .zip(taken)
        .map(|((sums, state), taken)| counts_of(state, taken, sums));
    (log_likelihood / frames as f64, counts.collect())
}

/// From the `sums` of each component of `state` in turn, which are in units of its σ about its mean.
fn counts_of(state: &State, transitions: Vec<f64>, mut sums: &[f64]) -> Counts {
    /// Fewer frames than this are rounding error.
    const NEGLIGIBLE_FRAMES: f64 = 1e-3;
    let mut count = |old: &Gaussian| {
        let own = sums.split_off(..1 + 2 * old.mean.len()).expect("each component has its sums");
        let share = 1.0 / own[0].max(NEGLIGIBLE_FRAMES);
        let moments = own[1..].chunks(2).zip(old.mean.iter().zip(&old.sigma)).map(|(sums, (mean, sigma))| {
            let (shift, square) = (sums[0] * share, sums[1] * share);
            (mean + sigma * shift, sigma * (square - shift * shift).max(0.0).sqrt())
        });
        let (mean, sigma) = moments.unzip();
        Gaussian { weight: own[0], mean, sigma }
    };
    Counts {
        mixtures: state.mixtures.iter().map(|mixture| mixture.iter().map(&mut count).collect()).collect(),
        transitions,
    }
}
