//! The first alignment, made before there is any model.

use std::ops::Range;

use crate::FrameMatrix;
use crate::frontend::ENERGY_FLOOR;
use crate::topology::Topology;

/// Speech is taken to lie above this share of the way from an utterance's quietest frame to its loudest.
const SPEECH_THRESHOLD: f64 = 0.3;

/// The state of every frame: the word's states in equal parts, and silence's in the quiet before and after.
pub(super) fn first_alignment(topology: Topology, word: usize, magnitudes: &FrameMatrix) -> Vec<usize> {
    let magnitudes = magnitudes.stretched_to(topology.word_states);
    let frames = magnitudes.frames();
    let mut speech = 0..frames;
    if topology.silence_states > 0 {
        let loud = loud_frames(&magnitudes);
        let fits = |quiet: usize| if quiet >= topology.silence_states { quiet } else { 0 };
        if loud.len() >= topology.word_states {
            speech = fits(loud.start)..frames - fits(frames - loud.end);
        }
    }
    let spread = |states: Range<usize>, frames: usize| {
        (0..frames).map(move |frame| states.start + frame * states.len() / frames)
    };
    let before = spread(topology.silence(), speech.start);
    before
        .chain(spread(topology.states_of(word), speech.len()))
        .chain(spread(topology.silence(), frames - speech.end))
        .collect()
}

/// The run of frames whose log energies lie furthest above the threshold in sum, so that neither a click in
/// the silence nor a pause in the word misleads it.
fn loud_frames(magnitudes: &FrameMatrix) -> Range<usize> {
    let log_energy =
        |frame: &[f32]| f64::from(frame.iter().map(|bin| bin * bin).sum::<f32>()).max(ENERGY_FLOOR).ln();
    let energies: Vec<f64> = magnitudes.values().chunks(magnitudes.width()).map(log_energy).collect();
    let (quietest, loudest) = energies
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &energy| (energy.min(low), energy.max(high)));
    let threshold = quietest + SPEECH_THRESHOLD * (loudest - quietest);

    let (mut best, mut best_sum, mut start, mut sum) = (0..energies.len(), 0.0, 0, 0.0);
    for (frame, energy) in energies.iter().enumerate() {
        sum += energy - threshold;
        if sum <= 0.0 {
            (start, sum) = (frame + 1, 0.0);
        } else if sum > best_sum {
            (best, best_sum) = (start..frame + 1, sum);
        }
    }
    best
}
