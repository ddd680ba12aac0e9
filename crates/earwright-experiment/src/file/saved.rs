//! A model's file as a system's parent.

use std::path::{Path, PathBuf};

use earwright::{Compute, Error, Language, Recogniser, Result};
use sha2::{Digest, Sha256};

use crate::data::hexadecimal;
use crate::language::counted;
use crate::model::read_model_bytes;
use crate::paths::{check_path, located};

/// It is read once, so that every fold starts from the bytes that were fingerprinted.
#[derive(Clone, Debug)]
pub(crate) struct SavedModel {
    /// As `from` writes it.
    pub path: PathBuf,
    pub recogniser: Recogniser,
    /// SHA-256 of the file.
    pub digest: String,
}

impl SavedModel {
    /// Whether a `from` that is no system's name means a file, and is not a slip of the pen.
    pub fn is_meant_by(written: &str) -> bool {
        written.contains(['/', '\\', '.']) || Path::new(written).is_file()
    }

    /// Reads the file that the setting at `key` names.
    pub fn read(key: &str, written: &str) -> Result<Self> {
        let path = PathBuf::from(written);
        check_path(key, &path)?;
        let bytes = read_model_bytes(&located(&path))
            .map_err(|error| Error::setting(key, format!("names no system above this one, and {error}")))?;
        let recogniser = Recogniser::from_bytes(&bytes, Compute::default())
            .map_err(|error| Error::setting(key, format!("names {written}: {error}")))?;
        Ok(Self { path, recogniser, digest: hexadecimal(Sha256::new_with_prefix(bytes)) })
    }

    /// The training words of `language` that it lacks.
    pub fn lacking<'a>(&self, language: &'a Language) -> impl Iterator<Item = &'a str> {
        let words = language.transcripts.iter().flat_map(|label| self.recogniser.words_of(label));
        words.filter(|word| !word.is_empty() && !self.recogniser.has_word(word))
    }

    /// Refuses, as the setting at `key`, training words that it has no model for, unless its phones can spell them.
    pub fn require_words(&self, key: &str, language: &Language, remedy: &str) -> Result<()> {
        let is_spelled = |word: &str| self.recogniser.has_phones() && language.lexicon.contains_key(word);
        match counted(self.lacking(language).filter(|word| !is_spelled(word))) {
            Some(words) if !self.recogniser.has_garbage() => {
                let path = self.path.display();
                let problem =
                    format!("starts from {path}, which lacks these training labels: {words}; {remedy}");
                Err(Error::setting(key, problem))
            }
            _ => Ok(()),
        }
    }
}
