//! Language models and grammars in users' files.

mod arpa;
mod entries;
mod maps;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use earwright_search::{Acceptor, NgramModel};
#[expect(deprecated)]
pub use maps::Ngrams;

use crate::spelling::{composed, spellings};
use crate::{Error, read_text};

/// Reads an ARPA file of any size, plain or packed with gzip, bzip2, xz or Zstandard, and returns warnings that each name
/// the file. `<s>`, `</s>` and `<unk>` are put in lower case.
///
/// All bad lines are reported together. Those above the second order are skipped with a warning.
#[doc(alias = "ARPA")]
pub fn read_language_model(path: &Path) -> Result<(Arc<NgramModel>, Vec<String>), Error> {
    arpa::read(path).map(|(model, warnings)| (model.into(), warnings))
}

/// Reads a grammar in [OpenFst's text form](Acceptor::from_openfst), with any table of its `symbols`.
pub fn read_grammar(path: &Path, symbols: Option<&Path>) -> Result<Acceptor, Error> {
    /// What `fstcompile` writes first.
    const COMPILED: [u8; 4] = [0xD6, 0xFD, 0xB2, 0x7E];
    if crate::files::first_bytes(path, 4) == COMPILED {
        return Err(Error::unusable(path, "is a compiled FST; give what `fstprint` makes of it"));
    }
    let (text, symbols) = (read_text(path)?, symbols.map(read_text).transpose()?);
    let acceptor = Acceptor::from_openfst(&text, symbols.as_deref());
    Ok(acceptor.map_err(|error| Error::unusable(path, error.to_string()))?.respelled(composed))
}

/// `model` in the letter case of a corpus's `words`, as in [`crate::Lexicon::spelled_like`].
///
/// Of n-grams that end up with one spelling, the likelier stays.
pub fn language_model_spelled_like(model: &Arc<NgramModel>, words: &BTreeSet<String>) -> Arc<NgramModel> {
    let spellings = spellings(model.words().iter().filter(|word| *word != NgramModel::UNKNOWN), words);
    if spellings.iter().all(|(word, own)| own == &[*word]) {
        return model.clone();
    }
    let respelled = model.respelled(|word| spellings.get(word).cloned().unwrap_or_else(|| vec![word.into()]));
    // It fails only beyond what memory holds.
    respelled.map_or_else(|_| model.clone(), Arc::new)
}
