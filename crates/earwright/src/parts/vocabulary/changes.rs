//! A trained model's vocabulary with other words, or under another language model.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use earwright_search::{Grammar, NgramModel};

use super::{GARBAGE_PHONE, Language, Lexicon, UNKNOWN_WORD, Vocabulary, language_model};
use crate::{Error, Result};

impl Vocabulary {
    /// The same with the words of `lexicon` that it lacks, which its language model takes never to come.
    pub fn extended(&self, lexicon: &Lexicon) -> Result<Self> {
        let (mut extended, known) = (self.clone(), BTreeSet::from_iter(&self.words));
        for (word, ways) in lexicon.iter().filter(|(word, _)| !known.contains(word)) {
            extended.words.push(word.clone());
            extended.pronunciations.push(
                Some(self.numbered(ways))
                    .filter(|own| !own.is_empty())
                    .ok_or_else(|| self.cannot_spell(word, ways))?,
            );
        }
        let grown = |grammar| {
            language_model::extended(
                grammar,
                &extended.words,
                &extended.words[self.words.len()..],
                Grammar::NEVER,
            )
        };
        Ok(Self { grammar: self.grammar.as_ref().map(grown).transpose()?, ..extended })
    }

    /// What [`Recogniser::with_language`](crate::Recogniser::with_language) describes.
    pub fn changed(&self, language: &Language) -> Result<Self> {
        let ngrams = language.given_ngrams()?;
        let refuse = |problem: &str| Err(Error::Examples(problem.into()));
        match (&ngrams, &language.acceptor, &self.grammar) {
            (Some(_), Some(_), _) => {
                return refuse("there is a language model and a grammar; give one of them");
            }
            (Some(_), _, None) | (_, Some(_), None) => {
                return refuse(
                    "the model hears isolated words, and so takes no language model or grammar; train it with `decoder.grammar = \"loop\"`",
                );
            }
            _ => {}
        }
        let mut changed = match language.lexicon.is_empty() {
            true => self.clone(),
            false => self.with_lexicon(&language.lexicon, ngrams.as_deref())?,
        };
        let words = &changed.words;
        changed.grammar = match (ngrams, &language.acceptor, &self.grammar) {
            (Some(model), ..) => Some(Grammar::of_ngrams(model, words)),
            (_, Some(acceptor), _) => Some(Grammar::of_acceptor(acceptor.clone(), words)),
            (_, _, own) => {
                own.as_ref().map(|own| with_new_words(own, words, &words[self.words.len()..])).transpose()?
            }
        };
        changed.check_grammar().map(|()| changed)
    }

    /// With the pronunciations of `lexicon`. Under new `ngrams` it has only the words that both have.
    fn with_lexicon(&self, lexicon: &Lexicon, ngrams: Option<&NgramModel>) -> Result<Self> {
        let listed: Option<HashSet<&String>> = ngrams.map(|model| model.words().iter().collect());
        let wanted =
            || lexicon.iter().filter(|(word, _)| listed.as_ref().is_none_or(|listed| listed.contains(word)));
        let spelled = wanted().map(|(word, ways)| (word, self.numbered(ways)));
        let mut spelled: BTreeMap<&String, _> = spelled.filter(|(_, ways)| !ways.is_empty()).collect();
        if spelled.is_empty() {
            let disjoint = || {
                Error::Examples(
                    "the lexicon and the language model have no word in common; check their spelling".into(),
                )
            };
            return Err(wanted().next().map_or_else(disjoint, |(word, ways)| self.cannot_spell(word, ways)));
        }
        let own = self.words.iter().zip(&self.pronunciations).filter(|_| ngrams.is_none());
        let own = Vec::from_iter(
            own.map(|(word, ways)| (word, spelled.remove(word).unwrap_or_else(|| ways.clone()))),
        );
        let (words, pronunciations) =
            own.into_iter().chain(spelled).map(|(word, ways)| (word.clone(), ways)).unzip();
        Ok(Self { words, pronunciations, ..self.clone() })
    }

    fn check_grammar(&self) -> Result<()> {
        const NAMED: usize = 10;
        let Some(grammar) = &self.grammar else { return Ok(()) };
        let own: HashSet<&String> = self.words.iter().collect();
        let (shared, lacking): (Vec<&String>, Vec<&String>) = grammar
            .source_words()
            .iter()
            .filter(|word| *word != UNKNOWN_WORD)
            .partition(|word| own.contains(word));
        let named = lacking.iter().take(NAMED).map(|word| format!("{word:?}")).collect::<Vec<_>>().join(", ");
        let problem = match grammar.acceptor() {
            Some(_) if !lacking.is_empty() => {
                format!("the grammar has {} words that the model lacks, such as {named}", lacking.len())
            }
            None if shared.is_empty() => {
                format!("the language model has none of the model's words, but such as {named}")
            }
            _ => return Ok(()),
        };
        Err(Error::Examples(format!("{problem}; check their spelling, or give a lexicon that has them")))
    }

    /// Those of `ways` whose phones it has.
    pub(super) fn numbered(&self, ways: &[Vec<String>]) -> Vec<Vec<usize>> {
        let number = |phone: &String| self.phones.binary_search(phone).ok();
        ways.iter()
            .filter(|phones| !phones.is_empty())
            .filter_map(|phones| phones.iter().map(number).collect())
            .collect()
    }

    fn cannot_spell(&self, word: &str, ways: &[Vec<String>]) -> Error {
        let phones =
            Vec::from_iter(self.phones.iter().map(String::as_str).filter(|&phone| phone != GARBAGE_PHONE));
        let lacked: BTreeSet<&str> =
            ways.iter().flatten().filter(|phone| !self.phones.contains(phone)).map(String::as_str).collect();
        Error::Examples(match phones.is_empty() {
            true => format!("the model has whole words and no phones, so it cannot spell {word:?}"),
            false => format!(
                "{word:?} has phones that the model lacks ({}); spell it with {}",
                Vec::from_iter(lacked).join(", "),
                phones.join(" ")
            ),
        })
    }
}

/// `grammar` for `words`, of which those that were `added` are each as likely as its rarest.
fn with_new_words(grammar: &Grammar, words: &[String], added: &[String]) -> Result<Grammar> {
    language_model::extended(
        grammar,
        words,
        added,
        grammar.ngrams().map_or(0.0, |model| model.rarest_log_probability()),
    )
}
