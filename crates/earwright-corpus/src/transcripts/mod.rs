//! One spelling for each word, however transcripts capitalise and punctuate it.

#[cfg(test)]
mod tests;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};

use self::tokens::{bare, key};
use crate::casing::{Casing, folded};
use crate::spelling::have_opposite_cases;
use crate::{Lexicon, commands};

/// The ways in which one word is written, and how often.
type Forms = BTreeMap<String, usize>;

/// How words are to be written. It takes transcripts there from other capitals, punctuation and markers of silence.
#[derive(Clone, Debug, Default)]
pub struct Spellings {
    /// Under what they share, the spellings that are different words. The usual one comes first.
    known: BTreeMap<String, Vec<String>>,
    casing: Casing,
}

impl Spellings {
    /// Those of a recogniser's `labels`, all of which stay apart.
    pub fn of_vocabulary(labels: &[String]) -> Self {
        let words = labels.iter().flat_map(|label| label.split_whitespace());
        let mut spellings = Self { casing: Casing::of(words.clone().map(bare)), ..Self::default() };
        words.for_each(|word| spellings.add(word));
        // Where `US` and `us` are both words, `Us` is the second.
        spellings
            .known
            .values_mut()
            .for_each(|forms| forms.sort_by_key(|form| (bare(form) != form, form.to_lowercase() != *form)));
        spellings
    }

    /// From the `labels` of the training items.
    pub(crate) fn learn(labels: &[&str], lexicon: Option<&Lexicon>) -> Self {
        let sentences: Vec<Vec<String>> = labels.iter().map(|label| tokens::split(label)).collect();
        let said: BTreeSet<&str> = sentences.iter().flatten().map(|token| bare(token)).collect();
        let entries = lexicon.into_iter().flat_map(|lexicon| lexicon.entries().keys());
        let casing = &Casing::of(said.into_iter().chain(entries.map(|entry| bare(entry))));
        let mut words: BTreeMap<String, Forms> = BTreeMap::new();
        for token in sentences.iter().flatten().filter(|token| !bare(token).is_empty()) {
            *words.entry(key(token, casing)).or_default().entry(token.clone()).or_default() += 1;
        }
        let cleaned: Vec<String> = sentences.iter().map(|tokens| folded_words(tokens, casing)).collect();
        let is_list = commands::is_closed_list(
            &cleaned.iter().map(String::as_str).collect::<Vec<_>>(),
            lexicon.is_some(),
        );
        let are_cases_mixed = words
            .values()
            .any(|forms| forms.keys().map(|form| bare(form)).collect::<BTreeSet<_>>().len() > 1);
        // Where the lexicon's case only differs from the transcripts', its entries must not bring it into them.
        let written: BTreeSet<String> = words.values().flat_map(Forms::keys).cloned().collect();
        let listed = match lexicon {
            Some(lexicon) if have_opposite_cases(lexicon.entries().keys(), written.iter()) => {
                entries_by_key(&lexicon.spelled_like(&written), casing)
            }
            _ => lexicon.map(|lexicon| entries_by_key(lexicon, casing)).unwrap_or_default(),
        };
        let inner: BTreeSet<&str> =
            sentences.iter().flat_map(|tokens| tokens.iter().skip(1)).map(|token| bare(token)).collect();
        let is_prose =
            are_cases_mixed && !is_list && inner.iter().any(|word| word.contains(char::is_lowercase));
        let varies_widely =
            2 * words.iter().filter(|(word, forms)| forms.len() > 1 && word.chars().count() > 1).count()
                > words.len();

        let mut spellings = Self { casing: casing.clone(), ..Self::default() };
        for (word, forms) in &words {
            let commonest = forms.iter().max_by_key(|(_, count)| **count).map_or("", |(form, _)| bare(form));
            match listed.get(word).map(Vec::as_slice) {
                // Not by Turkish rules: a model with the word `KIR` would not know that it is `kır`.
                Some([entry]) if !are_cases_mixed && folded(entry) == folded(commonest) => {
                    spellings.add(commonest)
                }
                Some(entries) => entries.iter().for_each(|entry| spellings.add(entry)),
                None if is_list && (is_symbol(forms) || !varies_widely && are_all_usual(forms)) => {
                    forms.keys().for_each(|form| spellings.add(form))
                }
                // A capital that only ever begins a sentence belongs to the sentence.
                None if is_prose && !inner.contains(commonest) => {
                    let within = forms.keys().map(|form| bare(form)).find(|form| inner.contains(form));
                    spellings.add(&within.map_or_else(|| casing.lower(commonest), String::from));
                }
                None => spellings.add(commonest),
            }
        }
        for (word, entries) in listed.into_iter().filter(|(word, _)| !words.contains_key(word)) {
            if are_cases_mixed || entries.len() > 1 || casing.folded(&entries[0]) != word {
                spellings.known.insert(word, entries);
            }
        }
        // In a list, a label such as `<sil>` or `?` is a class like the others.
        let classes = labels.iter().zip(&cleaned).filter(|(_, words)| is_list && words.is_empty());
        classes.flat_map(|(label, _)| label.split_whitespace()).for_each(|token| spellings.add(token));
        spellings
    }

    /// `text` in these spellings. A word that is not among them only loses its punctuation.
    pub fn respelled(&self, text: &str) -> String {
        let mut words = Vec::new();
        for written in text.split_whitespace() {
            if self.forms_of(written).iter().any(|form| form == written) {
                words.push(written.to_owned());
                continue;
            }
            words.extend(tokens::split(written).iter().map(|token| self.respelled_token(token).to_owned()));
        }
        words.retain(|word| !word.is_empty());
        words.join(" ")
    }

    /// Rewrites `labels`. Returns the sentence to tell the user, or `None` if nothing changed.
    pub(crate) fn respell_all<'a>(&self, labels: impl Iterator<Item = &'a mut String>) -> Option<String> {
        let (mut changed, mut example) = (0, None);
        let mut kinds = BTreeSet::new();
        for label in labels {
            let clean = self.respelled(label);
            if clean != *label {
                kinds.extend(changes(label, &clean));
                example.get_or_insert_with(|| format!("{label:?} as {clean:?}"));
                (*label, changed) = (clean, changed + 1);
            }
        }
        let kinds = kinds.into_iter().collect::<Vec<_>>().join(", ");
        example.map(|example| format!("{changed} transcripts were normalised ({kinds}), such as {example}"))
    }

    /// Of the spellings of its word, the one that keeps the most of `token`.
    fn respelled_token<'a>(&'a self, token: &'a str) -> &'a str {
        let forms = self.forms_of(token);
        let straight = |form: &String| tokens::split(form).concat();
        let exactly = |wanted: &str| forms.iter().find(|form| straight(form) == wanted);
        let in_any_case = |wanted: &str| {
            forms.iter().find(|form| self.casing.folded(&straight(form)) == self.casing.folded(wanted))
        };
        let mut trimmed = [token, tokens::with_apostrophes(token), bare(token)].into_iter();
        let found = trimmed.find_map(|wanted| exactly(wanted).or_else(|| in_any_case(wanted)));
        found.or(forms.first()).map_or(bare(token), String::as_str)
    }

    fn forms_of(&self, word: &str) -> &[String] {
        let own = key_of_written(word, &self.casing);
        // Known words in capitals may not have shown that they are Turkish.
        let in_capitals = || {
            let is_it = |form: &String| key_of_written(form, &Casing::of([own.as_str()])) == own;
            self.known.get(&own.replace('ı', "i")).filter(|forms| forms.iter().all(is_it))
        };
        self.known.get(&own).or_else(in_capitals).map_or(&[], Vec::as_slice)
    }

    fn add(&mut self, word: &str) {
        let forms = self.known.entry(key_of_written(word, &self.casing)).or_default();
        if !forms.iter().any(|form| form == word) {
            forms.push(word.into());
        }
    }
}

/// The key of a `word` that may still have curly quotes.
fn key_of_written(word: &str, casing: &Casing) -> String {
    key(&tokens::split(word).concat(), casing)
}

fn folded_words(tokens: &[String], casing: &Casing) -> String {
    tokens
        .iter()
        .map(|token| casing.folded(bare(token)))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

/// Whether the one way of writing something is no word with punctuation around it, so that every sign may be meant.
fn is_symbol(forms: &Forms) -> bool {
    let has_signs = |form: &String| {
        bare(form).contains(|letter: char| letter.is_ascii_punctuation() && !"'-.".contains(letter))
    };
    forms.len() == 1 && forms.keys().all(has_signs)
}

/// Whether there are several `forms`, each common enough to be meant. A slip is rare beside its word.
fn are_all_usual(forms: &Forms) -> bool {
    let most = forms.values().copied().max().unwrap_or(0);
    forms.len() > 1 && forms.values().all(|&count| 2 * count > most)
}

/// Under what they share, the entries of `lexicon` that it tells apart by their pronunciations; the plainest first.
fn entries_by_key(lexicon: &Lexicon, casing: &Casing) -> BTreeMap<String, Vec<String>> {
    let mut entries: Vec<_> = lexicon.entries().iter().filter(|(word, _)| !tokens::is_marker(word)).collect();
    entries.sort_by_cached_key(|(word, _)| (bare(word) != *word, word.to_lowercase() != **word));
    let mut by_key: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (word, ways) in entries {
        let apart = by_key.entry(key_of_written(word, casing)).or_default();
        if !apart.iter().any(|other| ways.iter().all(|way| lexicon.entries()[other].contains(way))) {
            apart.push(word.clone());
        }
    }
    by_key
}

/// The kinds of change that made `clean` of `written`.
fn changes(written: &str, clean: &str) -> impl Iterator<Item = &'static str> {
    let words: Vec<&str> = written.split_whitespace().filter(|token| !tokens::is_marker(token)).collect();
    let letters = |text: &str| text.chars().filter(|letter| letter.is_alphanumeric()).collect::<String>();
    let casing = Casing::of([written, clean]);
    let found = [
        (words.len() < written.split_whitespace().count(), "markers of silence"),
        (letters(&words.concat()) != letters(clean), "capitals"),
        (casing.folded(&words.join(" ")) != casing.folded(clean), "punctuation"),
    ];
    found.into_iter().filter_map(|(is_found, kind)| is_found.then_some(kind))
}
