//! The one search against the exact trellis, for every topology, tying, duration and kind of language.

use earwright::math::values;
use earwright::search::Acceptor;
use earwright::{
    Compute, Context, Durations, FrameMatrix, LanguageModel, Recogniser, RecogniserConfig, SearchKind,
    TopologyConfig, decode,
};
use serde_json::json;

use crate::sentences::{SENTENCES, phone_config, short_examples};
use crate::support::{assert_close, config, random, uniform};
use crate::topologies::{every_topology, language, utterance};
use crate::tree_search::apply;

fn jitter(recogniser: &mut Recogniser) {
    let mut random = random(5);
    for parameter in recogniser.parameters().clone().iter().filter(|own| !recogniser_keeps(own.group())) {
        let values = uniform(&mut random, parameter.values().len(), -1.0..1.0);
        recogniser.parameters_mut().set(parameter.name(), values);
    }
}

fn recogniser_keeps(group: &str) -> bool {
    ["exponents", "centres", "bandwidths", "gains"].contains(&group)
}

#[track_caller]
fn assert_equals_the_trellis(recogniser: &Recogniser, input: &FrameMatrix, what: impl std::fmt::Debug) {
    let (padded, lengths) = FrameMatrix::pad(std::slice::from_ref(input), recogniser.parameters().compute());
    let streams = recogniser.streams(recogniser.parameters(), padded, &lengths);
    let emissions = recogniser.emissions(recogniser.parameters(), &streams, &lengths);
    let exact = values(&recogniser.trellis(recogniser.parameters()).total(emissions, &lengths, 0.0));
    let [one, several] =
        [1, 3].map(|count| decode::n_best(recogniser, [input], count).remove(0).remove(0).score);
    assert_close(&[one, several], &[exact[0]; 2], 1e-5, what);
}

#[test]
fn with_no_beam_it_equals_the_trellis_for_every_topology() {
    let grammar =
        Acceptor::from_openfst("0 1 no 0.5\n0 2 no\n1 0 oh\n2 0 <eps> 1\n2 2 oh 0.2\n1\n2 0.4\n", None)
            .unwrap();
    let shapes = every_topology()
        .map(|own| (own, Durations::Geometric))
        .into_iter()
        .chain([(TopologyConfig::LeftToRight, Durations::Poisson)]);
    for (topology, durations) in shapes {
        for case in 0..16_u64 {
            let [has_phones, has_silence, is_loop, has_one_state] = [1, 2, 4, 8].map(|bit| case & bit > 0);
            let mut config = config(2, 1).for_features(&[1]);
            (config.model.topology, config.model.durations, config.model.longest_visit_frames) =
                (topology.clone(), durations, 3);
            (config.model.silence_states, config.model.phone_states) =
                (2 * usize::from(has_silence), 2 - usize::from(has_one_state));
            (config.model.context, config.model.context_count) =
                (if has_phones { Context::Triphones } else { Context::Monophones }, 1);
            (config.decoder.language_weight, config.decoder.insertion_penalty, config.decoder.beam) =
                (0.5, -2.0, 1e12);
            if !is_loop {
                (config.decoder.search, config.decoder.language_model) =
                    (SearchKind::Tree, LanguageModel::Trigram);
            }
            let mut language = language(&["no oh oh", "oh no", "no no oh"], has_phones);
            let mut recogniser = config.init_for(&language, Compute::default()).unwrap();
            jitter(&mut recogniser);
            assert_equals_the_trellis(&recogniser, &utterance(19, case), (&topology, durations, case));
            (language.lexicon, language.acceptor) = (Default::default(), Some(grammar.clone().into()));
            assert_equals_the_trellis(
                &recogniser.with_language(&language).unwrap(),
                &utterance(19, case),
                (&topology, case, "grammar"),
            );
        }
    }
}

#[test]
fn and_with_contexts_across_words() {
    use TopologyConfig::{Chain, Ctc, Ergodic, LeftToRight, Skips};
    let (geometric, example) = (Durations::Geometric, &short_examples(1)[0]);
    for (topology, durations, search) in [
        (Skips, geometric, SearchKind::Tree),
        (Ergodic, geometric, SearchKind::Tree),
        (Chain, geometric, SearchKind::Tree),
        (Ctc, geometric, SearchKind::Tree),
        (LeftToRight, geometric, SearchKind::Loop),
        (LeftToRight, Durations::Poisson, SearchKind::Loop),
    ] {
        let mut config: RecogniserConfig = phone_config();
        (config.model.topology, config.model.durations, config.model.longest_visit_frames) =
            (topology.clone(), durations, 2);
        (config.model.phone_states, config.model.mixtures, config.decoder.search, config.decoder.beam) =
            (2, 1, search, 1e12);
        let mut recogniser = config.init_for(&SENTENCES.language, Compute::default()).unwrap();
        let untied = recogniser.states();
        apply(&mut recogniser, "trees", json!({ "states": untied + 25, "fewest_frames": 30 }));
        jitter(&mut recogniser);
        assert!(recogniser.states() > untied + 10);
        assert_equals_the_trellis(&recogniser, &example.magnitudes, (topology, durations));
    }
}
