//! Reading a whole corpus to find what would spoil an experiment.

mod labels;
mod leaks;
mod signal;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use self::signal::{Measures, fingerprint};
use crate::listing::Places;
use crate::{Audio, Corpus, Error, Item, Split};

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
    /// or speakers shared between splits, words without training data or in two cases, sentences without
    /// spaces, and silent or clipped items. Errors are those of [`Corpus::map_audio`].
    pub fn check(&self) -> Result<Inspection, Error> {
        let (items, places) = (self.items(), Places(self.listings()));
        let (measures, file_warnings) = measure(self)?;
        let lines_where = |is_flawed: fn(&Measures) -> bool| {
            let flawed = items.iter().zip(&measures).filter(|(_, measures)| is_flawed(measures));
            flawed.map(|(item, _)| places.of(item)).collect()
        };
        let mut flaws = leaks::shared_audio(items, &measures, places);
        flaws.extend([
            leaks::shared_speakers(items, places),
            labels::untrained(items, self.lexicon(), places),
            labels::differing_in_case(items, places),
            labels::unspaced(items, places),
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
            Some(_) if self.listings().len() > 1 => String::new(),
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
    if corpus.manifest().is_none() {
        let whole = |_: &Item, audio: Audio| {
            Measures::new(&audio, fingerprint(&audio.samples), 0..audio.samples.len())
        };
        return corpus.map_audio(None, |_| true, whole);
    }
    corpus.loader().map_recordings(corpus.items().iter(), |recording, items| {
        let identity = fingerprint(&recording.samples);
        items.iter().map(|item| Ok(Measures::new(recording, identity, item.span(recording)?))).collect()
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
