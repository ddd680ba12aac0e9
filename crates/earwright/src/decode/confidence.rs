//! How far a hypothesis can be believed.

use super::align::align_within;
use super::emissions::is_long;
use super::{Hypothesis, Trust, align_transcript, task_of};
use crate::{Inputs, Recogniser};

/// A sentence that was heard lay within the decoder's beam of all others. So this many times that beam holds its best path,
/// with room for the language scores that an alignment lacks.
const BEAMS_TO_ALIGN: f64 = 4.0;

/// From 0 to 1: how sure `recogniser` is that `hypothesis` is what was said in `utterance`. It falls for sounds that are
/// not speech and for words outside the vocabulary, and is 0 for digital silence and for no words.
///
/// The evidence is the [fit](crate::Segment::fit) of the words, and for an isolated word also its lead over the next, on
/// the same scale, and once [calibrated](crate::train::calibrate_confidence) its timing. It ranks answers well, but is no calibrated probability.
pub fn confidence(recogniser: &Recogniser, utterance: impl Into<Inputs>, hypothesis: &Hypothesis) -> f64 {
    let utterance = utterance.into();
    let words = recogniser.words_of(&hypothesis.label);
    if words.iter().any(|word| recogniser.hmms().word(word).is_err()) {
        return 0.0;
    }
    let alignment = if recogniser.is_connected() && !is_long(recogniser, &utterance) {
        let beam = BEAMS_TO_ALIGN * recogniser.config().decoder.beam_width();
        align_within(recogniser, utterance.clone(), &words, Some(beam))
    } else {
        align_transcript(recogniser, &utterance, &words, Trust::Strict).map(|found| found.segments)
    };
    let Some(alignment) = alignment.ok().filter(|_| !utterance.main().is_zero()) else { return 0.0 };
    let log_odds = task_of(recogniser).log_odds(recogniser, utterance, hypothesis, &alignment);
    if log_odds.is_nan() { 0.0 } else { 1.0 / (1.0 + (-log_odds).exp()) }
}
