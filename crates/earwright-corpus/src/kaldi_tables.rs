//! The words and speakers of a Kaldi data directory: `text`, and optionally `utt2spk`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::folder::entry_named;
use crate::keyed_lines::read_table;

pub(crate) struct Annotations<'a> {
    /// The name of the file that lists the utterances.
    index: &'a str,
    labels: (PathBuf, BTreeMap<String, String>),
    speakers: Option<(PathBuf, BTreeMap<String, String>)>,
}

impl<'a> Annotations<'a> {
    /// Refuses lines about anything but the `utterances` that the file `index` lists.
    pub(crate) fn read<T>(
        directory: &Path,
        index: &'a str,
        utterances: &BTreeMap<String, T>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let [text, utt2spk] = ["text", "utt2spk"].map(|name| entry_named(directory, name));
        let known = |id: &str| match utterances.contains_key(id) {
            true => Ok(()),
            false => {
                Err(format!("the utterance {id:?} is not in {index}; add it there, or remove this line"))
            }
        };
        let labels = read_table(&text, notes, |id, words| known(id).map(|()| words.to_owned()))?;
        let parse_speaker = |id: &str, speaker: &str| match speaker.split_whitespace().count() {
            1 => known(id).map(|()| speaker.to_owned()),
            _ => Err("write an utterance and its speaker, with a space between".to_owned()),
        };
        let speakers = utt2spk.exists().then(|| read_table(&utt2spk, notes, parse_speaker)).transpose()?;
        Ok(Self { index, labels: (text, labels), speakers: speakers.map(|table| (utt2spk, table)) })
    }

    /// The words and the speaker of an utterance; `None` if it has no words.
    pub(crate) fn of(&self, id: &str) -> Result<Option<(&str, &str)>, Error> {
        let missing = |file| {
            Error::unusable(
                file,
                format!("has no line for {id:?}; add one, or remove it from {}", self.index),
            )
        };
        let label = self.labels.1.get(id).ok_or_else(|| missing(&self.labels.0))?;
        if label.is_empty() {
            return Ok(None);
        }
        let speaker = self.speakers.as_ref().map(|(file, table)| table.get(id).ok_or_else(|| missing(file)));
        Ok(Some((label, speaker.transpose()?.map_or("", String::as_str))))
    }

    /// The files that were read.
    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.speakers.iter().chain([&self.labels]).map(|(file, _)| file.clone())
    }
}
