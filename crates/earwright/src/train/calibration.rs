//! What a trained recogniser measures for its confidences.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::decode::{align, task_of};
use crate::recogniser::UsualDurations;
use crate::{Example, Recogniser};

/// More change little.
const EXAMPLES_OF_A_WORD: usize = 40;

/// Measures how long each state of each isolated word lasts in some of the training `examples`, so that
/// [`confidence`](crate::decode::confidence) can doubt a word whose timing is strange. It changes no hypothesis, and leaves a
/// recogniser of sentences as it is.
pub fn calibrate_confidence(recogniser: &mut Recogniser, examples: &[Example]) {
    if !task_of(recogniser).has_classes() || !recogniser.is_estimated {
        return;
    }
    let mut by_word = BTreeMap::<&str, Vec<&Example>>::new();
    examples.iter().for_each(|example| by_word.entry(&example.label).or_default().push(example));
    let chosen = Vec::from_iter(
        by_word.values().flat_map(|own| own.iter().step_by(own.len().div_ceil(EXAMPLES_OF_A_WORD))),
    );
    let segments: Vec<_> = chosen
        .par_iter()
        .flat_map_iter(|&&example| align(recogniser, example, &[&example.label]).unwrap_or_default())
        .collect();
    recogniser.usual_durations = UsualDurations::of(recogniser.states(), &segments).map(Arc::new);
}
