//! From a corpus's transcripts, lexicon and language model to what a recogniser is told of its words.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use earwright::search::NgramModel;
use earwright::{Language, Recogniser, SearchKind};
use earwright_corpus::{Corpus, Split, language_model_spelled_like};

use crate::Notice;

/// The word loop is one graph, so a general dictionary would make every step of training slow.
const MAX_UNHEARD_WORDS: usize = 2000;
const REMEDY: &str = "set `decoder.search = \"tree\"`";
/// A warning names this many words, and counts the rest.
const WORDS_NAMED: usize = 30;

/// All that any system can take. Dev and test transcripts have no part in it.
pub(crate) fn language(corpus: &Corpus, notify: &mut dyn FnMut(Notice)) -> Language {
    let mut transcripts: Vec<String> = labels(corpus, Split::Train).map(String::from).collect();
    transcripts.sort();
    let mut language = Language::from(transcripts);
    let heard: BTreeSet<String> = heard_words(&language).into_iter().map(String::from).collect();

    language.language_model = corpus.language_model().map(|model| language_model_spelled_like(model, &heard));
    let listed: Option<HashSet<&str>> =
        language.language_model.as_ref().map(|model| model.words().iter().map(String::as_str).collect());
    if let Some(listed) = &listed
        && let Some(words) = counted(
            labels(corpus, Split::Train)
                .flat_map(str::split_whitespace)
                .filter(|word| !listed.contains(word)),
        )
    {
        let fate =
            if listed.contains(NgramModel::UNKNOWN) { "count as <unk>" } else { "will never be heard" };
        notify(Notice::Warning(format!("training words that the language model lacks {fate}: {words}")));
    }
    if let Some(lexicon) = corpus.lexicon() {
        language.lexicon = lexicon.spelled_like(&heard).entries().clone();
        // If nothing were left, the recogniser would not notice that the lexicon fits none of its words.
        if language.lexicon.keys().any(|word| heard.contains(word)) {
            language.lexicon.retain(|word, _| {
                heard.contains(word) || listed.as_ref().is_none_or(|listed| listed.contains(word.as_str()))
            });
        }
    }
    language
}

/// As much of `language` as a system with that `search` takes.
pub(crate) fn language_for(search: SearchKind, language: &Language) -> Cow<'_, Language> {
    let heard = heard_words(language);
    if search == SearchKind::Tree || unheard_words(language, &heard).is_none() {
        return Cow::Borrowed(language);
    }
    let mut narrowed = language.clone();
    narrowed.lexicon.retain(|word, _| heard.contains(word.as_str()));
    Cow::Owned(narrowed)
}

/// Warns of what the systems with a word loop leave out of `language`.
pub(crate) fn warn_of_the_loop(language: &Language, notify: &mut dyn FnMut(Notice)) {
    let longer = language.language_model.as_ref().map_or(0, |model| model.counts().iter().skip(2).sum());
    if longer > 0 {
        notify(Notice::Warning(format!(
            "the language model's {longer} n-grams longer than bigrams are not used in a word loop; {REMEDY}"
        )));
    }
    if let Some(unheard) = unheard_words(language, &heard_words(language)) {
        notify(Notice::Warning(format!(
            "the lexicon's {unheard} words that are not in the training transcripts are left out of a word loop; {REMEDY}, \
             or give a lexicon or a language model with at most {MAX_UNHEARD_WORDS} of them"
        )));
    }
}

fn heard_words(language: &Language) -> HashSet<&str> {
    language.transcripts.iter().flat_map(|text| text.split_whitespace()).collect()
}

/// How many words of the lexicon are not `heard`, if they are too many for a word loop and not all.
fn unheard_words(language: &Language, heard: &HashSet<&str>) -> Option<usize> {
    let count = language.lexicon.keys().filter(|word| !heard.contains(word.as_str())).count();
    (count > MAX_UNHEARD_WORDS && count < language.lexicon.len()).then_some(count)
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
        true if corpus.language_model().is_some() => "words that the lexicon or the language model lacks",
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
