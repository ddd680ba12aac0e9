//! The `[corpus]` section: how a corpus is read.

use serde::{Deserialize, Serialize};
use toml::Table;

use super::{Override, tables};
use crate::{Error, Result};

/// The corrections that are made to a corpus as it is read. Each says so when it acts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CorpusRules {
    /// Whether capitals, punctuation and markers of silence are taken out of transcripts.
    pub normalise_transcripts: bool,
    /// Whether `decoder.grammar = "auto"` takes a short, closed list of phrases as commands.
    pub phrases_as_commands: bool,
    /// Whether a tiny corpus without a dev split keeps the training items that it cannot spare.
    pub spare_tiny: bool,
}

impl Default for CorpusRules {
    fn default() -> Self {
        Self { normalise_transcripts: true, phrases_as_commands: true, spare_tiny: true }
    }
}

impl CorpusRules {
    pub(crate) const NONE: Self =
        Self { normalise_transcripts: false, phrases_as_commands: false, spare_tiny: false };

    /// The default, with `overrides` such as `corpus.spare_tiny=false`.
    pub fn with(overrides: &[Override]) -> Result<Self> {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct Root {
            corpus: CorpusRules,
        }
        let mut root = Table::new();
        let changed = overrides.iter().try_for_each(|change| change.apply(&mut root));
        changed
            .and_then(|()| tables::read("", root))
            .map(|Root { corpus }| corpus)
            .map_err(|error| Error::experiment("--set", error))
    }
}
