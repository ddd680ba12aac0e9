//! The `[corpus]` section: how a corpus is read.

use earwright_corpus::{Corpus, Spellings};
use serde::{Deserialize, Serialize};

use crate::Notice;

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

    /// Gives `corpus` the splits that a run gives it, which follow from its clean transcripts.
    pub fn divide(self, corpus: &mut Corpus, notify: &mut dyn FnMut(Notice)) {
        self.respell(corpus, Corpus::spellings, &mut |_| {});
        self.hold_out_dev(corpus, notify);
    }

    /// Gives `corpus` a dev split if it has none and can spare one.
    pub(crate) fn hold_out_dev(self, corpus: &mut Corpus, notify: &mut dyn FnMut(Notice)) {
        let mut usual = corpus.clone();
        let Some(told) = usual.hold_out_dev() else { return };
        match self.spare_tiny.then(|| corpus.hold_out_dev_sparingly()).flatten() {
            Some(spared) if spared != told => {
                notify(Notice::Warning(format!(
                    "{spared} To hold out the usual ones, set `corpus.spare_tiny = false`."
                )));
            }
            _ => {
                *corpus = usual;
                notify(Notice::Warning(told));
            }
        }
    }

    pub(crate) fn respell(
        self,
        corpus: &mut Corpus,
        spellings: impl FnOnce(&Corpus) -> Spellings,
        notify: &mut dyn FnMut(Notice),
    ) {
        if self.normalise_transcripts
            && let Some(told) = corpus.respell(&spellings(corpus))
        {
            notify(Notice::Note(format!(
                "{told}; to keep them as written, set `corpus.normalise_transcripts = false`"
            )));
        }
    }
}
