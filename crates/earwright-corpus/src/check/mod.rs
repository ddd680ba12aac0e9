//! Reading a whole corpus to find what would spoil an experiment.

mod labels;
mod leaks;
mod signal;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use self::signal::{Measures, fingerprint};
use crate::{Audio, Corpus, Error, Item, Split, load};

/// Enough to find the cause.
const MAX_EXAMPLES: usize = 3;

/// What [`Corpus::check`] found.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Inspection {
    /// The items of all splits.
    pub items: usize,
    /// The distinct labels.
    pub labels: usize,
    /// The distinct speakers that are named.
    pub speakers: usize,
    /// The duration of all items.
    pub seconds: f64,
    /// The highest sample rate among the training items, if there are any.
    pub highest_training_rate_hz: Option<u32>,
    /// [`Corpus::warnings`], those of the audio files, and one for each kind of flaw in the corpus.
    pub warnings: Vec<String>,
}

impl Corpus {
    /// Reads every item once, counts what is there, and warns of what would spoil an experiment: audio
    /// or speakers shared between splits, words without training data or in two cases, and silent or
    /// clipped items. Errors are those of [`Corpus::map_audio`].
    pub fn check(&self) -> Result<Inspection, Error> {
        let items = self.items();
        let (measures, file_warnings) = measure(self)?;
        let lines_where = |is_flawed: fn(&Measures) -> bool| {
            let flawed = items.iter().zip(&measures).filter(|(_, measures)| is_flawed(measures));
            flawed.map(|(item, _)| format!("line {}", item.line)).collect()
        };
        let mut flaws = leaks::shared_audio(items, &measures);
        flaws.extend([
            leaks::shared_speakers(items),
            labels::untrained(items, self.lexicon()),
            labels::differing_in_case(items),
            flaw(
                "silent items",
                lines_where(|item| item.is_silent),
                "check their times and channel, or remove them",
            ),
            flaw(
                "clipped items",
                lines_where(|item| item.is_clipped),
                "if they sound distorted, remove them",
            ),
        ]);
        let prefix = match self.manifest() {
            Some(path) => format!("{}: ", path.display()),
            None if self.is_synthetic() => String::new(),
            None => "the corpus, whose line N is recording N: ".into(),
        };
        let flaws = flaws.into_iter().flatten().map(|flaw| format!("{prefix}{flaw}"));
        let speakers: BTreeSet<_> =
            items.iter().map(|item| &item.speaker).filter(|name| !name.is_empty()).collect();
        let trained = items.iter().zip(&measures).filter(|(item, _)| item.split == Split::Train);
        Ok(Inspection {
            items: items.len(),
            labels: self.labels().len(),
            speakers: speakers.len(),
            seconds: measures.iter().map(|item| item.seconds).sum(),
            highest_training_rate_hz: trained.map(|(_, measures)| measures.sample_rate_hz).max(),
            warnings: self.warnings().iter().cloned().chain(file_warnings).chain(flaws).collect(),
        })
    }
}

fn measure(corpus: &Corpus) -> Result<(Vec<Measures>, Vec<String>), Error> {
    let Some(manifest) = corpus.manifest() else {
        let whole = |_: &Item, audio: Audio| {
            Measures::new(&audio, fingerprint(&audio.samples), 0..audio.samples.len())
        };
        return corpus.map_audio(None, |_| true, whole);
    };
    load::map_recordings(manifest, corpus.items().iter(), |recording, items| {
        let identity = fingerprint(&recording.samples);
        items
            .iter()
            .map(|item| Ok(Measures::new(recording, identity, load::span(recording, item)?)))
            .collect()
    })
}

/// One message for all `cases` of a kind, if there are any.
fn flaw(kind: &str, cases: Vec<String>, remedy: &str) -> Option<String> {
    let mut listed = cases[..cases.len().min(MAX_EXAMPLES)].join(", ");
    if cases.len() > MAX_EXAMPLES {
        listed += &format!(" and {} more", cases.len() - MAX_EXAMPLES);
    }
    (!cases.is_empty()).then(|| format!("{kind}: {listed}; {remedy}"))
}
