//! How a corpus is divided into folds, if it is.

use earwright_corpus::{Corpus, Split};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::results::Results;
use crate::Result;
use crate::data::hexadecimal;

const SPEAKER: &str = "speaker";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Division {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folds: Option<usize>,
    /// Unless it is the speaker.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fold_by: Option<String>,
    /// SHA-256 of the items that each fold tests, since the corpus's fingerprint does not cover that column.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folds_fingerprint: Option<String>,
}

impl Division {
    /// The one that these options ask for, and its folds of `corpus`. With neither option there are none.
    pub fn of(corpus: &Corpus, count: Option<usize>, column: Option<&str>) -> Result<(Self, Vec<Corpus>)> {
        if count.is_none() && column.is_none() {
            return Ok(Default::default());
        }
        let folds = corpus.folds_by(column.unwrap_or(SPEAKER), count)?;
        let fold_by = column.filter(|column| *column != SPEAKER).map(String::from);
        let tested: Vec<u8> =
            folds.iter().flat_map(Corpus::items).map(|item| u8::from(item.split == Split::Test)).collect();
        let folds_fingerprint = fold_by.as_ref().map(|_| hexadecimal(Sha256::new_with_prefix(tested)));
        Ok((Self { folds: Some(folds.len()), fold_by, folds_fingerprint }, folds))
    }

    pub fn of_results(results: &Results) -> Self {
        Self {
            folds: Some(results.folds.len()).filter(|&count| count > 0),
            fold_by: results.fold_by.clone(),
            folds_fingerprint: results.folds_fingerprint.clone(),
        }
    }

    /// What sets it apart from `other`, in words.
    pub fn describe(&self, other: &Self) -> String {
        match (self.folds, &self.fold_by) {
            (None, _) => "no `--folds`".into(),
            (Some(count), None) => format!("`--folds {count}` by speaker"),
            (folds, Some(column)) if (folds, &self.fold_by) == (other.folds, &other.fold_by) => {
                format!("another corpus (its items or its column `{column}` differ)")
            }
            (Some(count), Some(column)) => format!("`--folds {count} --fold-by {column}`"),
        }
    }
}
