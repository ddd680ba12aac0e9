//! Times the step that a run trains with, on the problem of the PyTorch and JAX peers.
//!
//! That is Biem's letter task: 26 words of 5 states with 5 Gaussians in each of 2 streams, over 24 filters.
//! Means, exponents and filters are trained by plain descent on the MCE loss at temperature 1.

use std::time::{Duration, Instant};

use earwright::objective::Mce;
use earwright::train::{BaumWelch, Descent, Optimiser, Stepper};
use earwright::{Compute, Example, FrameMatrix, Recogniser, RecogniserConfig, group};
use earwright_corpus::{Corpus, Split};
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::Serialize;

use crate::Result;
use crate::data::Data;
use crate::language::{language, language_for};

const WORDS: usize = 26;
const STAY_PROBABILITY: f64 = 0.8;
const RATE: f64 = 1e-6;
const WARM_UP_STEPS: usize = 3;
const MIN_STEPS: usize = 15;
const SHORTEST_TIMING: Duration = Duration::from_secs(1);
/// Frames in a batch; far more would exhaust the memory on the composed path.
const MAX_FRAMES: usize = 200_000;

/// The speed of the training step at one batch size.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// Utterances in a step.
    pub batch: usize,
    /// Frames in an utterance; for speech, their mean.
    pub frames: usize,
    /// The batch size over the median time of a step.
    pub utterances_per_second: f64,
}

/// On the peers' input and start: uniform random magnitudes, normal random means and unit σ.
pub fn on_random_input(batch: usize, frames: usize, compute: &Compute) -> Result<Timing> {
    let labels: Vec<String> = (0..WORDS).map(|word| word.to_string()).collect();
    let mut recogniser = config().init(labels.clone(), compute.clone())?;
    earwright::Error::unless_within("--frames", frames, config().model.states..=MAX_FRAMES)?;
    earwright::Error::unless_within("--batch", batch, 1..=MAX_FRAMES / frames)?;

    let mut random = ChaCha8Rng::seed_from_u64(0);
    for parameter in recogniser.parameters().clone().iter() {
        let count = parameter.shape().iter().product();
        let values: Vec<f64> = match parameter.group() {
            group::MEANS => (0..count).map(|_| random.sample(StandardNormal)).collect(),
            group::TRANSITIONS => vec![(STAY_PROBABILITY / (1.0 - STAY_PROBABILITY)).ln(); count],
            _ => continue,
        };
        recogniser.parameters_mut().set(parameter.name(), values);
    }
    let bins = recogniser.analyser().bins();
    let example = |_| {
        let magnitudes = (0..frames * bins).map(|_| random.random::<f32>() + 0.01).collect();
        Example::new(FrameMatrix::new(magnitudes, bins), labels[random.random_range(0..WORDS)].as_str())
    };
    time(&recogniser, &(0..batch).map(example).collect::<Vec<_>>(), batch)
}

/// On the train split of `corpus`, from maximum-likelihood models of the same size for its words.
pub fn on_speech(corpus: &Corpus, batches: &[usize], compute: &Compute) -> Result<Vec<Timing>> {
    let mut recogniser = config()
        .init_for(&language_for(config().decoder.search, &language(corpus, &mut |_| {})), compute.clone())?;
    let mut examples = Data::read(corpus, &config(), |item| item.split == Split::Train, &mut |_| {})?.train;
    for &batch in batches {
        earwright::Error::unless_within("--batch", batch, 1..=examples.len())?;
    }
    BaumWelch::default().train(&mut recogniser, &examples, &mut |_| {})?;
    examples.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    batches.iter().map(|&batch| time(&recogniser, &examples, batch)).collect()
}

fn config() -> RecogniserConfig {
    let mut config = RecogniserConfig::default();
    (config.model.states, config.model.mixtures) = (5, 5);
    config
}

fn time(recogniser: &Recogniser, examples: &[Example], batch: usize) -> Result<Timing> {
    let (mut descent, objective) = (Descent::default(), Mce::default());
    let trained = [group::MEANS, group::EXPONENTS, group::CENTRES, group::BANDWIDTHS, group::GAINS];
    (descent.optimiser, descent.rates) =
        (Optimiser::Gpd, trained.map(|group| (group.to_owned(), RATE)).into());
    let mut stepper = Stepper::new(&descent, recogniser, &objective, examples)?;

    let order: Vec<usize> = (0..examples.len()).collect();
    let (started, mut times) = (Instant::now(), Vec::new());
    for picks in order.chunks_exact(batch).cycle() {
        let step_started = Instant::now();
        stepper.step(picks, 0.0)?;
        times.push(step_started.elapsed());
        if times.len() >= WARM_UP_STEPS + MIN_STEPS && started.elapsed() >= SHORTEST_TIMING {
            break;
        }
    }
    let times = &mut times[WARM_UP_STEPS..];
    times.sort_unstable();
    let frames = examples.iter().map(Example::frames).sum::<usize>() / examples.len();
    Ok(Timing { batch, frames, utterances_per_second: batch as f64 / times[times.len() / 2].as_secs_f64() })
}
