//! The scores that a search is given, and the ranking of whole candidates by them.

use burn::tensor::Tensor;

use super::Hypothesis;
use crate::data::shards::map_shards;
use crate::frontend::FrontEnd;
use crate::math::{log_softmax, values};
use crate::recogniser::{Candidates, FeatureBatch, Scorer};
use crate::{Inputs, Merge, Recogniser};

/// Hands `work` each shard with its [scores to search](searched_scores). Returns its results in the order of the utterances.
pub(crate) fn map_searched<T: Send>(
    recogniser: &Recogniser,
    utterances: &[Inputs],
    work: impl Fn(&FeatureBatch, &[Tensor<3>]) -> Vec<T> + Sync,
) -> Vec<T> {
    let parameters = recogniser.parameters();
    let of_shard = |shard: &[usize]| {
        let features = FeatureBatch::new(
            recogniser,
            parameters,
            shard.iter().map(|&pick| (utterances[pick].clone(), None)),
        );
        work(&features, &searched_scores(recogniser, &features))
    };
    map_shards(utterances.len(), |pick| utterances[pick].frames(), parameters.compute(), of_shard)
}

/// How many streams are searched one by one, if they are.
pub(super) fn streams_apart(recogniser: &Recogniser) -> Option<usize> {
    let are_apart = recogniser.config().decoder.merge != Merge::States
        && recogniser.emission_model().path_model().is_none();
    are_apart.then(|| recogniser.front_end().stream_dims().len())
}

/// `[batch, frames, states]` each: the emissions, or if streams are searched one by one, each stream's log posteriors.
pub(super) fn searched_scores(
    recogniser: &Recogniser,
    FeatureBatch { streams, lengths }: &FeatureBatch,
) -> Vec<Tensor<3>> {
    if streams_apart(recogniser).is_none() {
        return vec![recogniser.emissions(recogniser.parameters(), streams, lengths)];
    }
    let apart = recogniser.stream_emissions(recogniser.parameters(), streams, lengths);
    apart.into_iter().map(|scores| log_softmax(scores, 2)).collect()
}

/// The `count` best `candidates` of each utterance, by their highest score in any of `searched`; of those that tie,
/// the first.
pub(super) fn rank(
    scorer: &Scorer,
    features: &FeatureBatch,
    searched: &[Tensor<3>],
    candidates: &Candidates,
    count: usize,
) -> Vec<Vec<Hypothesis>> {
    let (recogniser, temperature) = (scorer.recogniser, scorer.recogniser.config().decoder.temperature);
    let by_stream =
        searched.iter().map(|scores| scorer.scores(features, scores.clone(), candidates, temperature));
    let table = by_stream.reduce(Tensor::max_pair).expect("there is a stream");
    let every_word = recogniser.hmms().each_word();
    let of_utterance = |(utterance, scores): (usize, &[f64])| {
        let strings = match candidates {
            Candidates::EveryWord => &every_word,
            Candidates::Listed { strings, .. } => &strings[utterance],
        };
        let scores = Vec::from_iter(
            scores.iter().zip(strings).map(|(score, words)| score + recogniser.boost_of(words)),
        );
        // `max` sends a NaN to the end.
        let key = |at: usize| scores[at].max(f64::NEG_INFINITY);
        let mut order: Vec<usize> = (0..strings.len()).collect();
        order.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
        order
            .into_iter()
            .take(count)
            .map(|at| Hypothesis::new(recogniser.labels(), &strings[at], scores[at]))
            .collect()
    };
    values(&table).chunks(table.dims()[1]).enumerate().map(of_utterance).collect()
}
