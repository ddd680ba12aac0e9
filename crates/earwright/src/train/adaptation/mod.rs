//! Adapting to one speaker: descent on the groups that belong to a speaker, and on no others.

mod evenness;
mod guesses;
mod pieces;
mod recipe;
mod trial;

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

pub use self::recipe::Adaptation;
use super::{Stepper, speakers, utterances};
use crate::objective::WeightedSum;
use crate::{Example, Inputs, Recogniser, Result};

/// A recogniser for one speaker, and what it was made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adapted {
    /// It is scored as it is, with no further adaptation.
    pub recogniser: Recogniser,
    /// How long the words were that it could learn from.
    pub speech_seconds: f64,
    /// False if the recogniser hears as it did before.
    pub is_changed: bool,
    /// Why it then does, and the remedy.
    pub why_unchanged: Option<String>,
    /// How much of the recordings was left out as not being speech, or as too long for one word.
    pub left_out_seconds: f64,
}

/// Gives those of some examples that a round is to learn from, aligned and weighted.
type Prepare = fn(&Adaptation, &Recogniser, &[Example]) -> Vec<Example>;

impl Adaptation {
    /// Adapts to one speaker's `recordings`, by what `recogniser` itself hears in them.
    pub fn adapt_to(
        &self,
        recogniser: &Recogniser,
        recordings: impl IntoIterator<Item = impl Into<Inputs>>,
    ) -> Result<Adapted> {
        let unlabelled: Vec<Example> =
            recordings.into_iter().map(|recording| Example::of(recording.into(), "")).collect();
        self.run(recogniser, &unlabelled, guesses::guessed)
    }

    /// Adapts to one speaker's `examples` by their labels. A long one's label may go on beyond its frames.
    pub fn enrol(&self, recogniser: &Recogniser, examples: &[Example]) -> Result<Adapted> {
        utterances::transcripts(recogniser, examples)?;
        self.run(recogniser, examples, guesses::aligned)
    }

    fn run(&self, recogniser: &Recogniser, given: &[Example], prepare: Prepare) -> Result<Adapted> {
        let (mut start, objective) = self.ready(recogniser)?;
        utterances::check_inputs(&start, given)?;
        start.adaptation = None;
        let shift_seconds = start.analyser().shift_seconds();
        let mut speech: Vec<Example> = given.iter().flat_map(|example| pieces::of(&start, example)).collect();
        let left_out_seconds = (frames(given) - frames(&speech)) as f64 * shift_seconds;
        // They are drawn at random, since lists are often sorted by word.
        speech.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
        let examples = up_to(self.most_seconds, speech.into_iter(), shift_seconds);

        let (mut recogniser, mut speech_seconds, mut why_unchanged) = (start, 0.0, None);
        for round in 0..self.rounds {
            let usable = prepare(self, &recogniser, &examples);
            let usable_seconds = spoken_frames(&usable) * shift_seconds;
            let is_too_little = usable.is_empty() || usable_seconds < self.fewest_seconds;
            if round == 0 {
                speech_seconds = usable_seconds;
                why_unchanged = match is_too_little {
                    true => Some(format!(
                        "only {usable_seconds:.1} s of speech fit the model's words; give it {} s or more",
                        self.fewest_seconds
                    )),
                    false => self.objection(&recogniser, &objective, &examples, prepare)?,
                };
            }
            if is_too_little || why_unchanged.is_some() {
                break;
            }
            (recogniser, speech_seconds) =
                (self.descend(recogniser, &objective, usable, round as u64)?, usable_seconds);
        }
        Ok(Adapted {
            recogniser,
            speech_seconds,
            is_changed: why_unchanged.is_none(),
            why_unchanged,
            left_out_seconds,
        })
    }

    /// Tries one round on part of `examples`, and says what the rest have against it.
    fn objection(
        &self,
        recogniser: &Recogniser,
        objective: &WeightedSum,
        examples: &[Example],
        prepare: Prepare,
    ) -> Result<Option<String>> {
        if self.lowest_lead <= -1.0 {
            return Ok(None);
        }
        let [held_out, fitted] = trial::divided(examples, recogniser.analyser().shift_seconds());
        let tried = match prepare(self, recogniser, &fitted) {
            usable if usable.is_empty() => recogniser.clone(),
            usable => self.descend(recogniser.clone(), objective, usable, 0)?,
        };
        Ok(trial::objection([recogniser, &tried], &held_out, self.lowest_lead))
    }

    fn descend(
        &self,
        mut recogniser: Recogniser,
        objective: &WeightedSum,
        mut examples: Vec<Example>,
        seed: u64,
    ) -> Result<Recogniser> {
        let frames = |example: &Example| example.frames() as f64;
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

/// The first of `examples`, until they last `max_seconds`.
fn up_to(max_seconds: f64, examples: impl Iterator<Item = Example>, shift_seconds: f64) -> Vec<Example> {
    let mut seconds = 0.0;
    let has_room = |example: &Example| {
        let has_room = seconds < max_seconds;
        seconds += example.frames() as f64 * shift_seconds;
        has_room
    };
    examples.take_while(has_room).collect()
}

fn frames(examples: &[Example]) -> usize {
    examples.iter().map(|example| example.frames()).sum()
}

fn spoken_frames(examples: &[Example]) -> f64 {
    let segments = examples.iter().filter_map(|example| example.alignment.as_deref()).flatten();
    // An empty `sum` is −0, which would be shown with its sign.
    segments
        .filter(|segment| segment.word.is_some())
        .fold(0.0, |sum, segment| sum + segment.frames.end - segment.frames.start)
}
