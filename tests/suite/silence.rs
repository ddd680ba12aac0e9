//! The silence model and forced alignment, on utterances whose boundaries are known.

use earwright::decode;
use earwright::train::{BaumWelch, SegmentalKMeans};
use earwright::{Example, FrameMatrix};
use rand::RngExt;

use crate::support::{config, errors, labels_of, paths, random};

/// Steady sounds, each given as (frames, spectral tilt); a tilt of 0 is quiet noise.
fn utterance(seed: u64, sounds: &[(usize, f32)]) -> FrameMatrix {
    let mut random = random(seed);
    let tilts = sounds.iter().flat_map(|&(frames, tilt)| vec![tilt; frames]);
    let level = |tilt: f32, bin: usize| if tilt == 0.0 { 1e-3 } else { (tilt * bin as f32 / 129.0).exp() };
    let levels = tilts.flat_map(|tilt| (0..129).map(move |bin| level(tilt, bin)));
    FrameMatrix::new(levels.map(|level| level * random.random_range(0.8..1.2)).collect(), 129)
}

#[test]
fn silence_is_learned_is_optional_and_is_found_between_words() {
    let example = |at: usize| {
        let (label, tilts) = [("up", [-2.0, 2.0]), ("down", [2.0, -2.0])][at % 2];
        let sounds = [(at % 3 * 6, 0.0), (4 + at % 4, tilts[0]), (5, tilts[1]), (at % 5 * 4, 0.0)];
        Example::new(utterance(at as u64, &sounds), label)
    };
    let examples: Vec<Example> = (0..30).map(example).collect();
    let mut config = config(2, 1);
    (config.model.silence_states, config.frontend.delta_order) = (1, 0);
    for compute in paths() {
        let mut recogniser = config.init(labels_of(&examples), compute).unwrap();
        SegmentalKMeans::default().train(&mut recogniser, &examples, 0, &mut |_| {}).unwrap();
        let curve = BaumWelch::default().train(&mut recogniser, &examples, &mut |_| {}).unwrap();
        assert!(curve.windows(2).all(|pair| pair[1] > pair[0] - 1e-3), "{curve:?}");
        assert_eq!(errors(&recogniser, &examples), 0);

        let sentence = utterance(99, &[(3, -2.0), (4, 2.0), (9, 0.0), (5, 2.0), (2, -2.0), (7, 0.0)]);
        let segments = decode::align(&recogniser, &sentence, &["up", "down"]).unwrap();
        let found: Vec<_> =
            segments.iter().map(|segment| (segment.word, segment.state, segment.frames.end)).collect();
        let expected = [
            (Some(0), 0, 3.0),
            (Some(0), 1, 7.0),
            (None, 0, 16.0),
            (Some(1), 0, 21.0),
            (Some(1), 1, 23.0),
            (None, 0, 30.0),
        ];
        assert_eq!(found, expected);

        let too_short = decode::align(&recogniser, utterance(1, &[(1, 2.0)]), &["up", "up"]).unwrap();
        assert_eq!(
            too_short.iter().map(|segment| segment.frames.end).collect::<Vec<_>>(),
            [0.25, 0.5, 0.75, 1.0]
        );
    }
}
