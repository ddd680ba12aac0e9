//! The released form of a language model, as maps of words. It is a door to the compact one.
#![expect(deprecated)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use earwright_search::NgramModel;

use crate::Error;

/// The n-grams of a language model. `<s>`, `</s>` and `<unk>` are in lower case.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[deprecated = "use `read_language_model`, whose result takes a fifteenth of the memory"]
pub struct Ngrams {
    /// Each word's log10 probability and log10 back-off weight, which is 0 if the file gives none.
    pub unigrams: BTreeMap<String, (f64, f64)>,
    /// The log10 probability of the second word after the first. Both are among the unigrams.
    pub bigrams: BTreeMap<(String, String), f64>,
    /// The log10 probability of the last of three or more words after the others.
    pub longer: BTreeMap<Vec<String>, f64>,
    /// The log10 back-off weights of histories of two or more words, where they are not 0.
    pub back_offs: BTreeMap<Vec<String>, f64>,
}

impl Ngrams {
    /// As [`read_language_model`](crate::read_language_model).
    pub fn read(path: &Path) -> Result<(Ngrams, Vec<String>), Error> {
        super::read_language_model(path).map(|(model, warnings)| (Self::of(&model), warnings))
    }

    /// As [`language_model_spelled_like`](crate::language_model_spelled_like).
    pub fn spelled_like(&self, words: &BTreeSet<String>) -> Ngrams {
        Self::of(&super::language_model_spelled_like(&self.to_model(), words))
    }

    pub(crate) fn of(model: &NgramModel) -> Self {
        let (mut unigrams, mut bigrams) = (BTreeMap::new(), BTreeMap::new());
        let (mut longer, mut back_offs) = (BTreeMap::new(), BTreeMap::new());
        model.for_each(1..=model.order(), |words, probability, back_off| {
            let owned = || words.iter().map(|&word| word.to_owned()).collect();
            match *words {
                [word] => unigrams.extend(probability.map(|own| (word.into(), (own, back_off)))),
                [first, second] => {
                    bigrams.extend(probability.map(|own| ((first.into(), second.into()), own)))
                }
                _ => longer.extend(probability.map(|own| (owned(), own))),
            }
            back_offs.extend((words.len() > 1 && back_off != 0.0).then(|| (owned(), back_off)));
        });
        Self { unigrams, bigrams, longer, back_offs }
    }

    /// Panics on n-grams of over a hundred words.
    pub(crate) fn to_model(&self) -> Arc<NgramModel> {
        let Self { unigrams, bigrams, longer, back_offs } = self;
        NgramModel::from_maps(unigrams, bigrams, longer, back_offs)
            .unwrap_or_else(|error| panic!("the language model {error}"))
            .into()
    }
}
