//! From a corpus's transcripts, lexicon and language model to what a recogniser is told of its words.

use std::collections::{BTreeMap, BTreeSet};

use earwright::{Language, Ngrams, Recogniser, SearchKind};
use earwright_corpus::{Corpus, Split};

use crate::Notice;

/// The word loop is searched word by word, so a general dictionary would make every step slow.
const MAX_UNHEARD_WORDS: usize = 2000;
const REMEDY: &str = "set `decoder.search = \"tree\"` for every system";
/// A warning names this many words, and counts the rest.
const WORDS_NAMED: usize = 30;

/// As much as `search` can take. Dev and test transcripts have no part in it.
pub(crate) fn language(search: SearchKind, corpus: &Corpus, notify: &mut dyn FnMut(Notice)) -> Language {
    let mut transcripts: Vec<String> = labels(corpus, Split::Train).map(String::from).collect();
    transcripts.sort();
    let heard: BTreeSet<String> =
        transcripts.iter().flat_map(|text| text.split_whitespace()).map(String::from).collect();
    let mut language = Language::from(transcripts);

    if let Some(read) = corpus.ngrams().map(|ngrams| ngrams.spelled_like(&heard)) {
        let ngrams = language.ngrams.insert(Ngrams::default());
        (ngrams.unigrams, ngrams.bigrams) = (read.unigrams, read.bigrams);
        if search == SearchKind::Tree {
            (ngrams.longer, ngrams.back_offs) = (read.longer, read.back_offs);
        } else if !read.longer.is_empty() {
            let count = read.longer.len();
            notify(Notice::Warning(format!(
                "the language model's {count} n-grams longer than bigrams are not used; {REMEDY}"
            )));
        }
        let unlisted = labels(corpus, Split::Train).flat_map(str::split_whitespace);
        if let Some(words) = counted(unlisted.filter(|word| !ngrams.unigrams.contains_key(*word))) {
            let fate =
                if ngrams.unigrams.contains_key("<unk>") { "count as <unk>" } else { "will never be heard" };
            notify(Notice::Warning(format!("training words that the language model lacks {fate}: {words}")));
        }
    }
    if let Some(lexicon) = corpus.lexicon() {
        language.lexicon = lexicon.spelled_like(&heard).entries().clone();
        let is_likely =
            |word: &String| language.ngrams.as_ref().is_none_or(|ngrams| ngrams.unigrams.contains_key(word));
        let unheard =
            language.lexicon.keys().filter(|word| !heard.contains(*word) && is_likely(word)).count();
        let are_few = unheard <= MAX_UNHEARD_WORDS || search == SearchKind::Tree;
        if !are_few {
            notify(Notice::Warning(format!(
                "the lexicon's {unheard} words that are not in the training transcripts are left out; {REMEDY}, \
                 or give a lexicon or a language model with at most {MAX_UNHEARD_WORDS} of them"
            )));
        }
        // If nothing were left, the recogniser would not notice that the lexicon fits none of its words.
        if language.lexicon.keys().any(|word| heard.contains(word)) {
            language.lexicon.retain(|word, _| heard.contains(word) || (are_few && is_likely(word)));
        }
    }
    language
}

/// Warns of the words of one split that `recogniser` does not have. `language` is what it was made from, if that is known.
pub(crate) fn warn_of_unknown_words(
    corpus: &Corpus,
    split: Split,
    recogniser: &Recogniser,
    language: Option<&Language>,
    notify: &mut dyn FnMut(Notice),
) {
    let words = labels(corpus, split).flat_map(|label| recogniser.words_of(label));
    let pronunciations = |word: &str| language?.lexicon.get(word).filter(|_| recogniser.has_phones());
    let (spelled, unlisted): (Vec<&str>, Vec<&str>) =
        words.filter(|word| !recogniser.has_word(word)).partition(|word| pronunciations(word).is_some());
    if let Some(unknown) = counted(spelled.iter().copied()) {
        let trained: BTreeSet<&str> = recogniser.units().into_iter().filter_map(|(name, _)| name).collect();
        let phones = spelled.iter().filter_map(|word| pronunciations(word)).flatten().flatten();
        let untrained: BTreeSet<&str> =
            phones.map(String::as_str).filter(|phone| !trained.contains(phone)).collect();
        notify(Notice::Warning(format!(
            "{split} words with phones that no training item has ({}) count as errors; spell them with other phones, \
             or add training items: {unknown}",
            Vec::from_iter(untrained).join(", ")
        )));
    }
    let Some(unknown) = counted(unlisted.into_iter()) else { return };
    if split == Split::Train && recogniser.has_garbage() {
        let fate = "training words that the lexicon lacks are trained and aligned as <unk>, a garbage model";
        return notify(Notice::Warning(format!("{fate}: {unknown}")));
    }
    let cause = match recogniser.has_phones() {
        true if corpus.ngrams().is_some() => "words that the lexicon or the language model lacks",
        true if language.is_some() => "words that the lexicon lacks",
        true => "words that the lexicon lacks, or spells with phones that had no training items,",
        false => "labels that had no training items",
    };
    notify(Notice::Warning(format!("{split} {cause} count as errors: {unknown}")));
}

fn labels(corpus: &Corpus, split: Split) -> impl Iterator<Item = &str> {
    corpus.items().iter().filter(move |item| item.split == split).map(|item| item.label.as_str())
}

/// The distinct `words` with their counts, the most frequent first; `None` if there are none.
pub(crate) fn counted<'a>(words: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut counts = BTreeMap::new();
    words.for_each(|word| *counts.entry(word).or_insert(0_usize) += 1);
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let mut named: Vec<String> = counts
        .iter()
        .take(WORDS_NAMED)
        .map(|(word, count)| format!("{} ({count})", with_visible_joiners(word)))
        .collect();
    named.extend((counts.len() > WORDS_NAMED).then(|| format!("and {} more", counts.len() - WORDS_NAMED)));
    (!named.is_empty()).then(|| named.join(", "))
}

/// A word that differs from a known one only by a joiner would otherwise look the same.
fn with_visible_joiners(word: &str) -> String {
    word.replace('\u{200c}', "<U+200C>").replace('\u{200d}', "<U+200D>")
}
