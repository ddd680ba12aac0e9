//! Judges a trial of adaptation on speech that it did not fit.
//!
//! A likelihood cannot judge it, since that rises on noise too. Nor can the fit alone: a distant microphone lowers that as
//! much as another language does. The control is the same speech backwards, which has the voice and the channel but no
//! words. Only the model's own words fit better forwards.

use rayon::prelude::*;

use crate::decode::{align, recognise};
use crate::{Example, Recogniser, Segment};

/// One example in this many is held out, and no more than these seconds are held out and fitted.
const HELD_OUT_OF: usize = 3;
const MAX_HELD_SECONDS: f64 = 20.0;
const MAX_FITTED_SECONDS: f64 = 40.0;
/// The fit wavers by this much under an adaptation that helps.
const MAX_LOSS_OF_FIT: f64 = 0.03;

/// What is held out of `examples`, and what is fitted. A lone example is held out, and so judged by the model as it is.
pub(super) fn divided(examples: &[Example], shift_seconds: f64) -> [Vec<Example>; 2] {
    [(true, MAX_HELD_SECONDS), (false, MAX_FITTED_SECONDS)].map(|(is_held, max_seconds)| {
        let own = examples.iter().enumerate().filter(|(at, _)| (at % HELD_OUT_OF == 0) == is_held);
        super::up_to(max_seconds, own.map(|(_, example)| example.clone()), shift_seconds)
    })
}

/// Why the recogniser must stay as it was `before`, if what it became `after` a trial fails on `held_out`.
pub(super) fn objection(
    [before, after]: [&Recogniser; 2],
    held_out: &[Example],
    lowest_lead: f64,
) -> Option<String> {
    let backwards: Vec<Example> = held_out.iter().map(reversed).collect();
    let [old, new, control] = [(before, held_out), (after, held_out), (after, &backwards)]
        .map(|(model, speech)| mean_fit(model, speech));
    if new < old - MAX_LOSS_OF_FIT {
        return Some(format!(
            "adapting made held-out speech fit worse ({new:.2} against {old:.2}); check any labels, or lower `adapt.rates`"
        ));
    }
    // As a share of what the control lacks, since models differ in how well anything fits them.
    let lead = (new - control) / (1.0 - control).max(f64::EPSILON);
    // Labels are evidence of their own, and a short word that is mostly its vowel sounds much the same backwards.
    let lowest_lead =
        if held_out.iter().all(|example| example.label.is_empty()) { lowest_lead } else { lowest_lead / 2.0 };
    (lead < lowest_lead).then(|| {
        format!(
            "this does not sound like the model's words: held-out speech fits hardly better than it does backwards \
             (a lead of {lead:.2}, where `adapt.lowest_lead` asks for {lowest_lead}); give it its own language and words, with labels if you can"
        )
    })
}

fn reversed(example: &Example) -> Example {
    Example::of(example.inputs().select((0..example.frames()).rev()), &example.label)
}

/// The [fit](Segment::fit) of each example's label, or without one of what is recognised in it, weighted by its length.
fn mean_fit(recogniser: &Recogniser, examples: &[Example]) -> f64 {
    let unlabelled = examples.iter().filter(|example| example.label.is_empty());
    let mut hypotheses = recognise(recogniser, unlabelled).into_iter();
    let label = |example: &Example| match example.label.is_empty() {
        true => hypotheses.next().map(|hypothesis| hypothesis.label).unwrap_or_default(),
        false => example.label.clone(),
    };
    let labels: Vec<String> = examples.iter().map(label).collect();
    let fit = |(example, label): (&Example, &String)| {
        let alignment = align(recogniser, example, &recogniser.words_of(label)).ok()?;
        Some((Segment::fit(&alignment), example.frames() as f64)).filter(|(fit, _)| fit.is_finite())
    };
    let fits: Vec<(f64, f64)> = examples.par_iter().zip(&labels).filter_map(fit).collect();
    let frames: f64 = fits.iter().map(|(_, frames)| frames).sum();
    fits.iter().map(|(fit, frames)| fit * frames).sum::<f64>() / frames.max(1.0)
}
