//! The first alignment, made before there is any model.

use std::ops::Range;

use crate::frontend::ENERGY_FLOOR;

use crate::hmm::HmmSet;
use crate::{Example, FrameMatrix};

/// Speech is taken to lie above this share of the way from an utterance's quietest frame to its loudest.
const SPEECH_THRESHOLD: f64 = 0.3;
/// In a sentence, a loud stretch shorter than this is a click.
const SHORTEST_SPEECH_FRAMES: usize = 8;

/// The state of each of `frames`: by the example's alignment, or else the words' states in equal parts and
/// silence's in the quiet before and after.
pub(super) fn first_alignment(
    hmms: &HmmSet,
    words: &[usize],
    example: &Example,
    frames: usize,
) -> Vec<usize> {
    let silence: Vec<usize> = hmms.silence().collect();
    if let Some(path) =
        example.alignment.as_ref().and_then(|given| hmms.states_of_frames(given, words, frames))
    {
        return path;
    }
    let shortest = |&word: &usize| hmms.chains[word].iter().min_by_key(|chain| chain.len());
    let spoken: Vec<usize> = words.iter().filter_map(shortest).flatten().copied().collect();
    let mut speech = 0..frames;
    if !silence.is_empty() {
        let own = loudness(&example.magnitudes.clone());
        let loudness: Vec<f64> = (0..frames).map(|frame| own[frame * own.len() / frames]).collect();
        let loud = if words.len() > 1 { outermost_speech(&loudness) } else { loudest_run(&loudness) };
        let fits = |quiet: usize| if quiet >= silence.len() { quiet } else { 0 };
        if loud.len() >= spoken.len() {
            speech = fits(loud.start)..frames - fits(frames - loud.end);
        }
    }
    let spread = |states: &[usize], frames: usize| -> Vec<usize> {
        (0..frames).filter_map(|frame| states.get(frame * states.len() / frames).copied()).collect()
    };
    [spread(&silence, speech.start), spread(&spoken, speech.len()), spread(&silence, frames - speech.end)]
        .concat()
}

/// How far each frame's log energy lies above the threshold of speech.
fn loudness(magnitudes: &FrameMatrix) -> Vec<f64> {
    let log_energy =
        |frame: &[f32]| f64::from(frame.iter().map(|bin| bin * bin).sum::<f32>()).max(ENERGY_FLOOR).ln();
    let energies: Vec<f64> = magnitudes.values().chunks(magnitudes.width()).map(log_energy).collect();
    let (quietest, loudest) = energies
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &energy| (energy.min(low), energy.max(high)));
    energies.iter().map(|energy| energy - (quietest + SPEECH_THRESHOLD * (loudest - quietest))).collect()
}

/// From the first loud stretch to the last, whatever pauses lie between.
fn outermost_speech(loudness: &[f64]) -> Range<usize> {
    let is_speech = |run: &[f64]| run.iter().all(|&frame| frame > 0.0);
    let runs = || loudness.windows(SHORTEST_SPEECH_FRAMES);
    runs().position(is_speech).unwrap_or(0)
        ..runs().rposition(is_speech).map_or(loudness.len(), |last| last + SHORTEST_SPEECH_FRAMES)
}

/// The run of frames that is loudest in sum, so that neither a click in the silence nor a pause in the word misleads it.
fn loudest_run(loudness: &[f64]) -> Range<usize> {
    let (mut best, mut best_sum, mut start, mut sum) = (0..loudness.len(), 0.0, 0, 0.0);
    for (frame, above) in loudness.iter().enumerate() {
        sum += above;
        if sum <= 0.0 {
            (start, sum) = (frame + 1, 0.0);
        } else if sum > best_sum {
            (best, best_sum) = (start..frame + 1, sum);
        }
    }
    best
}
