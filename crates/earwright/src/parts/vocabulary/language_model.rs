//! The language model that a vocabulary gets: its part of a given one, or an estimate from the training text.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use earwright_search::{Grammar, NgramModel};

use super::Language;
use crate::{DecoderConfig, Error, LanguageModel, Result, SearchKind};

/// For these `words`, of which the training `sentences` are made.
pub(super) fn for_training(
    language: &Language,
    words: &[String],
    sentences: &[Vec<&str>],
    decoder: &DecoderConfig,
) -> Result<Grammar> {
    if let Some(acceptor) = &language.acceptor {
        return Ok(Grammar::of_acceptor(acceptor.clone(), words));
    }
    let numbers: HashMap<&str, usize> = words.iter().map(String::as_str).zip(0..).collect();
    let Some(model) = language.given_ngrams()? else {
        let order = match decoder.language_model {
            LanguageModel::Unigram => 1,
            LanguageModel::Bigram => 2,
            LanguageModel::Trigram => 3,
        };
        let numbered = sentences.iter().map(|words| words.iter().map(|word| numbers[word]).collect());
        return Ok(Grammar::of_ngrams(
            NgramModel::estimate(words.into(), numbered, order).map_err(refused)?.into(),
            words,
        ));
    };
    let spoken: HashSet<&str> = sentences.iter().flatten().copied().chain([NgramModel::UNKNOWN]).collect();
    if !model.words().iter().any(|word| spoken.contains(word.as_str())) {
        let problem = "the language model has none of the training transcripts' words; give one that has";
        return Err(Error::Examples(problem.into()));
    }
    // The word loop is trained as one graph, which longer n-grams would outgrow.
    let max_order = if decoder.search == SearchKind::Loop { 2 } else { usize::MAX };
    let is_needed = |word: &str| numbers.contains_key(word) || word == NgramModel::UNKNOWN;
    let needless = model.words().iter().filter(|word| !is_needed(word)).count();
    // A model file holds its n-grams, so they are cut down unless that would save next to nothing.
    let is_worth_cutting = max_order < usize::MAX || 10 * needless > model.words().len();
    let part =
        if is_worth_cutting { Arc::new(model.part(is_needed, max_order).map_err(refused)?) } else { model };
    Ok(Grammar::of_ngrams(part, words))
}

/// `grammar` for a vocabulary that has grown to `words`. N-grams give each of those that were `added`, and that they lack,
/// this `log_probability`.
pub(super) fn extended(
    grammar: &Grammar,
    words: &[String],
    added: &[String],
    log_probability: f64,
) -> Result<Grammar> {
    let known: HashSet<&String> = grammar.source_words().iter().collect();
    let lacking = Vec::from_iter(added.iter().filter(|word| !known.contains(word)).map(String::as_str));
    Ok(match grammar.ngrams().filter(|_| !lacking.is_empty()) {
        Some(model) => {
            Grammar::of_ngrams(model.with_words(&lacking, log_probability).map_err(refused)?.into(), words)
        }
        None => grammar.over(words),
    })
}

pub(super) fn refused(problem: earwright_search::Error) -> Error {
    Error::Examples(format!("the language model {problem}"))
}
