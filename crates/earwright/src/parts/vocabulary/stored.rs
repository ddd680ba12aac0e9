//! A vocabulary as model files hold it, and the forms of formats 1 to 4, which are read into today's.

use std::sync::Arc;

use earwright_search::{Acceptor, Grammar, Log10, NgramBuilder, NgramModel};
use serde::{Deserialize, Serialize};

use super::contexts::{TiedState, splits_of};
use super::{TreeSplit, Vocabulary};
use crate::ModelConfig;

/// All but the words and the n-grams, which are stored on their own.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct StoredVocabulary {
    phones: Vec<String>,
    pronunciations: Vec<Vec<Vec<usize>>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    splits: Vec<TreeSplit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    acceptor: Option<Acceptor>,
    /// Up to format 4, in place of splits.
    #[serde(skip_serializing)]
    tied_states: Vec<TiedState>,
    /// Up to format 4, the word loop's language model.
    #[serde(skip_serializing)]
    bigram: Option<Bigram>,
}

/// The n-grams of a model file.
pub(crate) enum StoredNgrams<'a> {
    /// As [`NgramModel::to_table`] writes them.
    Table(&'a [u8]),
    /// In formats 2 to 4, `[4, nodes]` of `u32`: each n-gram's last word and number of children, and the `f32` bits of its
    /// natural log probability and back-off weight. The first node is the root, and the children of each follow in order.
    Trie(&'a [u8]),
}

/// Natural logarithms. Here and in the trie, the number after the last word is the sentence's start as a history, and its
/// end otherwise.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Bigram {
    unigrams: Vec<f64>,
    back_offs: Vec<f64>,
    /// For each history, (word, probability).
    pairs: Vec<Vec<(usize, f64)>>,
}

impl StoredVocabulary {
    pub fn of(Vocabulary { phones, pronunciations, splits, grammar, .. }: &Vocabulary) -> Self {
        let acceptor = grammar.as_ref().and_then(Grammar::acceptor).map(|own| Acceptor::clone(own));
        Self {
            phones: phones.clone(),
            pronunciations: pronunciations.clone(),
            splits: splits.clone(),
            acceptor,
            ..Self::default()
        }
    }

    /// `None` unless all fits together.
    pub fn open(
        self,
        words: Vec<String>,
        ngrams: Option<StoredNgrams>,
        model: &ModelConfig,
    ) -> Option<Vocabulary> {
        let Self { phones, pronunciations, mut splits, acceptor, tied_states, bigram } = self;
        if !tied_states.is_empty() {
            let fits = |tied: &TiedState| tied.phone < phones.len() && tied.place < model.states_per_phone();
            (splits.is_empty() && model.check().is_ok() && tied_states.iter().all(fits)).then_some(())?;
            splits = splits_of(&tied_states, phones.len(), model);
        }
        let of_ngrams = |ngrams: NgramModel| Grammar::of_ngrams(ngrams.into(), &words);
        let grammar = match (ngrams, bigram, acceptor) {
            (None, None, None) => None,
            (Some(StoredNgrams::Table(table)), None, None) => Some(of_ngrams(NgramModel::from_table(table)?)),
            (Some(StoredNgrams::Trie(table)), None, None) => Some(of_ngrams(from_trie(table, &words)?)),
            (None, Some(bigram), None) => Some(of_ngrams(from_bigram(&bigram, &words)?)),
            (None, None, Some(acceptor)) => Some(Grammar::of_acceptor(Arc::new(acceptor), &words)),
            _ => return None,
        };
        Some(Vocabulary { words, phones, pronunciations, splits, grammar }).filter(|own| own.is_sound(model))
    }
}

/// Takes n-grams whose one boundary stands for both ends of a sentence.
struct Converter(NgramBuilder);

impl Converter {
    fn add(&mut self, words: &[u32], log_probability: f64, back_off: f64) -> Option<()> {
        let (start, last) = (self.0.start_symbol(), words.len() - 1);
        (words.iter().all(|&word| word <= start) && log_probability.is_finite() && back_off.is_finite())
            .then_some(())?;
        let [probability, back_off] = [log_probability, back_off].map(Log10::of_natural);
        if words[last] != start {
            return self.0.add(words, Some(probability), back_off).ok();
        }
        if last == 0 {
            self.0.add(words, None, back_off).ok()?;
        }
        self.0.add(&[&words[..last], &[start + 1]].concat(), Some(probability), Log10::ZERO).ok()
    }

    fn finish(self) -> Option<NgramModel> {
        Some(self.0.finish().ok()?.0)
    }
}

fn from_bigram(Bigram { unigrams, back_offs, pairs }: &Bigram, words: &[String]) -> Option<NgramModel> {
    ([unigrams.len(), back_offs.len(), pairs.len()] == [words.len() + 1; 3]).then_some(())?;
    let mut converter = Converter(NgramBuilder::new(words.into()));
    (0..)
        .zip(unigrams.iter().zip(back_offs))
        .try_for_each(|(word, (&own, &back_off))| converter.add(&[word], own, back_off))?;
    for (history, pairs) in (0..).zip(pairs) {
        pairs
            .iter()
            .try_for_each(|&(word, own)| converter.add(&[history, word.try_into().ok()?], own, 0.0))?;
    }
    converter.finish()
}

fn from_trie(table: &[u8], words: &[String]) -> Option<NgramModel> {
    let (cells, nodes) = (table.as_chunks::<4>().0, table.len() / 16);
    (nodes > words.len() + 1 && 16 * nodes == table.len()).then_some(())?;
    let cell = |row: usize, node: usize| u32::from_le_bytes(cells[row * nodes + node]);
    let (mut converter, mut parents, mut ngram) =
        (Converter(NgramBuilder::new(words.into())), vec![0_u32], Vec::new());
    (cell(1, 0) as usize == words.len() + 1).then_some(())?;
    for parent in 0..nodes {
        let children = parents.len()..parents.len() + cell(1, parent) as usize;
        (children.start > parent && children.end <= nodes).then_some(())?;
        parents.resize(children.end, parent as u32);
        for node in children {
            let ancestors =
                std::iter::successors(Some(node), |&own| Some(parents[own] as usize).filter(|&own| own > 0));
            ngram.clear();
            ngram.extend(ancestors.map(|own| cell(0, own)));
            ngram.reverse();
            converter.add(
                &ngram,
                f32::from_bits(cell(2, node)).into(),
                f32::from_bits(cell(3, node)).into(),
            )?;
        }
    }
    converter.finish()
}
