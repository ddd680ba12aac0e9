//! What a round of adaptation learns from: words, their alignment, and how far they can be believed.

use rayon::prelude::*;

use super::{Adaptation, evenness};
use crate::decode::{align, n_best, task_of};
use crate::{Example, Hypothesis, Recogniser, Segment};

/// The hypotheses that share an utterance's posterior.
const RIVALS: usize = 8;

/// `examples` with the words that `recogniser` hears in place of their labels, each weighted by its words' mean posterior.
pub(super) fn guessed(settings: &Adaptation, recogniser: &Recogniser, examples: &[Example]) -> Vec<Example> {
    let (task, n_best) = (task_of(recogniser), n_best(recogniser, examples, RIVALS));
    let guess = |(example, ranked): (&Example, &Vec<Hypothesis>)| {
        let scale = settings.confidence_scale / task.score_scale(recogniser, example.frames());
        Example::of(example.inputs(), &ranked[0].label).weighted(mean_posterior(recogniser, ranked, scale))
    };
    let mut guesses: Vec<Example> = examples.iter().zip(&n_best).map(guess).collect();
    if settings.even_words && task.has_classes() {
        let leads: Vec<_> = examples.iter().zip(&n_best).map(word_and_lead).collect();
        let factors = evenness::factors(&leads, recogniser.labels().len());
        guesses.iter_mut().zip(factors).for_each(|(guess, factor)| guess.weight *= factor);
    }
    aligned(settings, recogniser, &guesses)
}

/// The best word, and how far it is ahead of the next for each frame.
fn word_and_lead<'a>((example, ranked): (&Example, &'a Vec<Hypothesis>)) -> (&'a str, f64) {
    let lead = ranked.get(1).map_or(0.0, |next| ranked[0].score - next.score);
    (&ranked[0].label, lead / example.frames() as f64)
}

/// Those of `examples` that their words fit, with their alignments.
pub(super) fn aligned(settings: &Adaptation, recogniser: &Recogniser, examples: &[Example]) -> Vec<Example> {
    let with_alignment = |example: &Example| {
        let alignment = align(recogniser, example, &recogniser.words_of(&example.label)).ok()?;
        (Segment::fit(&alignment) >= settings.lowest_fit).then(|| {
            let mut aligned = example.clone();
            (aligned.alignment, aligned.speaker) = (Some(alignment.into()), None);
            aligned
        })
    };
    examples.par_iter().filter(|example| example.weight > 0.0).filter_map(with_alignment).collect()
}

/// Over the words of the first of `ranked`: the share of the hypotheses that have it, each counting `exp(scale · score)`.
fn mean_posterior(recogniser: &Recogniser, ranked: &[Hypothesis], scale: f64) -> f64 {
    let best = recogniser.words_of(&ranked[0].label);
    let share = |other: &Hypothesis| (scale * (other.score - ranked[0].score)).exp();
    let agreement = |other: &Hypothesis| {
        let words = recogniser.words_of(&other.label);
        best.iter().filter(|word| words.contains(word)).count() as f64 / best.len() as f64
    };
    let possible = || ranked.iter().filter(|other| other.score.is_finite());
    possible().map(|other| share(other) * agreement(other)).sum::<f64>() / possible().map(share).sum::<f64>()
}
