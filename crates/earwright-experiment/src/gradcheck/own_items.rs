//! The few items of a user's corpus that a small problem is made of.

use std::collections::{BTreeMap, BTreeSet};

use earwright::{Example, Grammar, Recogniser, decode};
use earwright_corpus::{Corpus, Item, Split};

use crate::data::Data;

const WORDS: usize = 3;
const SENTENCES: usize = 24;
/// Of each label, in train and in dev.
const MAX_TAKES: usize = 16;

/// The first isolated words that are heard in training, or the shortest sentences.
pub(super) fn labels(corpus: &Corpus, grammar: Grammar) -> Vec<String> {
    let trained = corpus.items().iter().filter(|item| item.split == Split::Train && !item.label.is_empty());
    let mut labels = Vec::from_iter(trained.map(|item| &item.label).collect::<BTreeSet<_>>());
    let are_sentences = grammar != Grammar::Word && labels.iter().any(|label| label.contains(' '));
    if !are_sentences {
        return labels.into_iter().take(WORDS).cloned().collect();
    }
    // Labels of one word alone would be taken for isolated words.
    labels.sort_by_key(|label| (!label.contains(' '), label.split(' ').count()));
    labels.into_iter().take(SENTENCES).cloned().collect()
}

/// Some train and dev items of each of `labels`, spread over the corpus and so over its speakers.
pub(super) fn items<'a>(corpus: &'a Corpus, labels: &[String]) -> Vec<&'a Item> {
    let mut takes: BTreeMap<(&str, bool), Vec<&Item>> = BTreeMap::new();
    for item in corpus.items().iter().filter(|item| item.split != Split::Test && labels.contains(&item.label))
    {
        takes.entry((&item.label, item.split == Split::Train)).or_default().push(item);
    }
    takes.values().flat_map(|own| own.iter().step_by(own.len().div_ceil(MAX_TAKES)).copied()).collect()
}

/// Drops what is too short for `recogniser`. Returns the shortest example of each label, an unseen one if there is any.
pub(super) fn examples(data: &mut Data, labels: &[String], recogniser: &Recogniser) -> Vec<Example> {
    for split in [&mut data.train, &mut data.dev] {
        split.retain(|example| decode::has_room_for(recogniser, example));
    }
    let shortest = |label: &String| {
        [&data.dev, &data.train].into_iter().find_map(|split| {
            split.iter().filter(|example| example.label == *label).min_by_key(|example| example.frames())
        })
    };
    let mut examples: Vec<Example> = labels.iter().filter_map(shortest).cloned().collect();
    examples.sort_by_key(Example::frames);
    examples
}
