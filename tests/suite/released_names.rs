//! The methods that were released on `Recogniser` still give what their replacements do.
#![expect(deprecated, reason = "they are what is tested")]

use earwright::math::values;
use earwright::objective::Pass;
use earwright::{Compute, decode};

use crate::sentences::{PHONES, SENTENCES, phone_config, short_examples};

#[test]
fn each_deprecated_method_is_a_door_to_its_replacement() {
    let (recogniser, examples) = (&*PHONES, short_examples(1));
    let (magnitudes, words) = (&examples[0].magnitudes, recogniser.words_of(&examples[0].label));
    let n_best = decode::n_best(recogniser, &examples, 3);
    assert_eq!(recogniser.n_best([magnitudes], 3), n_best);
    assert_eq!(recogniser.recognise([magnitudes]), decode::recognise(recogniser, &examples));
    assert_eq!(recogniser.best_sentences(&recogniser.lattice(magnitudes).unwrap(), 3), n_best[0]);
    assert_eq!(
        recogniser.confidence(magnitudes, &n_best[0][0]),
        decode::confidence(recogniser, magnitudes, &n_best[0][0])
    );
    let alignment = decode::align(recogniser, magnitudes, &words).unwrap();
    assert_eq!(recogniser.align(magnitudes, &words).unwrap(), alignment);
    assert!(
        recogniser.training_alignments(&examples) == [Some(alignment)]
            && recogniser.has_room_for(&examples[0])
    );

    assert_eq!(
        recogniser.log_probability(Some(1), Some(2)),
        decode::log_probability_after(recogniser, &[1], Some(2))
    );
    assert_eq!(
        recogniser.log_probability_after(&[1], None),
        decode::log_probability_after(recogniser, &[1], None)
    );
    assert_eq!(
        recogniser.log_probabilities(&words).unwrap(),
        decode::log_probabilities(recogniser, &words).unwrap()
    );
    assert_eq!((recogniser.language_order(), recogniser.fewest_frames()), (2, recogniser.min_frames()));
    assert_eq!(recogniser.features(magnitudes), recogniser.features_of(&examples[0]));
    let parameters = recogniser.parameters();
    assert_eq!(
        values(&recogniser.forward(parameters, &examples, 1.0).scores),
        values(&Pass::of(recogniser, parameters, &examples, 1.0).scores)
    );

    let untrained = phone_config().init_for(&SENTENCES.language, Compute::default()).unwrap();
    let (mut by_parts, mut by_streams) = (untrained.clone(), untrained);
    by_parts.inherit_front_end(recogniser).and(by_parts.inherit_models(recogniser)).unwrap();
    by_streams.inherit_streams(&[recogniser]).unwrap();
    assert!(by_parts.to_bytes() == recogniser.to_bytes() && by_streams.to_bytes() == recogniser.to_bytes());
}
