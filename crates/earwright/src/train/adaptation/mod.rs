//! Adapting to one speaker: descent on the groups that belong to a speaker, and on no others.

mod evenness;
mod guesses;
mod recipe;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

pub use self::recipe::Adaptation;
use super::{Stepper, speakers, utterances};
use crate::objective::WeightedSum;
use crate::{Example, FrameMatrix, Recogniser, Result};

/// A recogniser for one speaker, and what it was made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapted {
    /// It is scored as it is, with no further adaptation.
    pub recogniser: Recogniser,
    /// How long the words were that it could learn from.
    pub speech_seconds: f64,
    /// False if that was too little, so that the recogniser hears as it did before.
    pub is_changed: bool,
}

impl Adaptation {
    /// Adapts to the magnitudes `[frames, bins]` of one speaker's `recordings`, by what `recogniser` itself hears in them.
    pub fn adapt(&self, recogniser: &Recogniser, recordings: &[FrameMatrix]) -> Result<Adapted> {
        let pieces = recordings.iter().flat_map(|magnitudes| guesses::pieces(recogniser, magnitudes));
        let unlabelled: Vec<Example> = pieces.map(|magnitudes| Example::new(magnitudes, "")).collect();
        self.run(recogniser, unlabelled, |now, examples| guesses::guessed(self, now, examples))
    }

    /// Adapts to one speaker's `examples` by their labels.
    pub fn enrol(&self, recogniser: &Recogniser, examples: &[Example]) -> Result<Adapted> {
        utterances::transcripts(recogniser, examples)?;
        self.run(recogniser, examples.to_vec(), |now, examples| guesses::aligned(self, now, examples))
    }

    /// `prepare` gives the examples that a round is to learn from, aligned and weighted.
    fn run(
        &self,
        recogniser: &Recogniser,
        examples: Vec<Example>,
        prepare: impl Fn(&Recogniser, &[Example]) -> Vec<Example>,
    ) -> Result<Adapted> {
        let (mut recogniser, objective) = self.ready(recogniser)?;
        utterances::check_bins(&recogniser, &examples)?;
        recogniser.adaptation = None;
        let examples = self.chosen(examples, recogniser.analyser().shift_seconds());
        let mut adapted = Adapted { recogniser, speech_seconds: 0.0, is_changed: false };
        for round in 0..self.rounds {
            let usable = prepare(&adapted.recogniser, &examples);
            let speech_seconds = spoken_frames(&usable) * adapted.recogniser.analyser().shift_seconds();
            if usable.is_empty() || speech_seconds < self.fewest_seconds {
                return Ok(if adapted.is_changed { adapted } else { Adapted { speech_seconds, ..adapted } });
            }
            let recogniser = self.descend(adapted.recogniser, &objective, usable, round as u64)?;
            adapted = Adapted { recogniser, speech_seconds, is_changed: true };
        }
        Ok(adapted)
    }

    /// As many of `examples` as `most_seconds` allows. They are drawn at random, since lists are often sorted by word.
    fn chosen(&self, mut examples: Vec<Example>, shift_seconds: f64) -> Vec<Example> {
        examples.retain(|example| !example.magnitudes.is_zero());
        examples.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
        let mut seconds = 0.0;
        examples.retain(|example| {
            let has_room = seconds < self.most_seconds;
            seconds += example.magnitudes.frames() as f64 * shift_seconds;
            has_room
        });
        examples
    }

    fn descend(
        &self,
        mut recogniser: Recogniser,
        objective: &WeightedSum,
        mut examples: Vec<Example>,
        seed: u64,
    ) -> Result<Recogniser> {
        let frames = |example: &Example| example.magnitudes.frames() as f64;
        let mean_frames = examples.iter().map(frames).sum::<f64>() / examples.len() as f64;
        // Losses are for each frame, and the prior is to weigh against their sum.
        examples.iter_mut().for_each(|example| example.weight *= frames(example) / mean_frames);
        speakers::choose_units(&mut recogniser, &examples);

        let wanted_size = self.batch_seconds / (mean_frames * recogniser.analyser().shift_seconds());
        let batch_size = (wanted_size.round() as usize).max(2).min(examples.len());
        let steps = (self.steps as f64 * (wanted_size / batch_size as f64).min(1.0)).ceil() as usize;
        let descent = self.descent(&recogniser);
        let mut stepper =
            Stepper::new(&descent, &recogniser, objective, &examples)?.seeded(seed).behaving_as_in_use();
        let (mut random, mut waiting) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
        for step in 0..steps {
            if waiting.len() < batch_size {
                waiting = (0..examples.len()).collect();
                waiting.shuffle(&mut random);
            }
            let picks = waiting.split_off(waiting.len() - batch_size);
            stepper.step(&picks, step as f64 / steps as f64)?;
        }
        Ok(stepper.recogniser().clone())
    }
}

fn spoken_frames(examples: &[Example]) -> f64 {
    let segments = examples.iter().filter_map(|example| example.alignment.as_deref()).flatten();
    // An empty `sum` is −0, which would be shown with its sign.
    segments
        .filter(|segment| segment.word.is_some())
        .fold(0.0, |sum, segment| sum + segment.frames.end - segment.frames.start)
}
