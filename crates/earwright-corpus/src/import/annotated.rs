//! Recordings that each have a file of labels beside them: `[SPLIT/][SPEAKER/]NAME.wav` and `NAME.EXTENSION`.

use std::fs;
use std::ops::Range;
use std::path::Path;

use super::recordings::{self, Recording, note_skipped};
use super::task::{Task, whole_file};
use crate::made_splits::divide;
use crate::split_hints::suggested_by;
use crate::{Error, Item, Split, read_text_with_warning};

/// The phones of many hours fit.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// A kind of file that says what is in one recording.
pub(super) struct Format {
    /// In order of preference.
    pub extensions: &'static [&'static str],
    pub parse: fn(text: &str, path: &Path) -> Result<Annotations, Error>,
}

#[derive(Default)]
pub(super) struct Annotations {
    pub utterances: Vec<Utterance>,
    /// The lines of labels that have no length or no words.
    pub skipped_lines: Vec<usize>,
    /// How the file was understood, where there is a choice.
    pub note: Option<String>,
    pub naming: Naming,
}

/// Whether the tiers of a file name its speakers.
#[derive(Default, PartialEq)]
pub(super) enum Naming {
    #[default]
    Settled,
    /// It has a tier for each.
    ByTier,
    /// This is the name of its only tier, and so of its speaker if other files have a tier for each.
    LoneTier(String),
}

pub(super) struct Utterance {
    pub label: String,
    /// `None` is the whole recording.
    pub seconds: Option<Range<f64>>,
    /// `None` leaves it to the folders.
    pub speaker: Option<String>,
}

impl Annotations {
    /// Adds the label on a line of the file, or notes that it cannot be an item.
    pub(super) fn add_span(
        &mut self,
        line: usize,
        seconds: Range<f64>,
        label: &str,
        speaker: Option<&str>,
    ) -> Result<(), String> {
        let Range { start, end } = seconds;
        if start < 0.0 || end < start {
            return Err(format!(
                "{start} to {end} is not a span; start at 0 or later, and end after the start"
            ));
        }
        if seconds.is_empty() || label.trim().is_empty() {
            self.skipped_lines.push(line);
        } else {
            let (label, speaker) = (label.to_owned(), speaker.map(str::to_owned));
            self.utterances.push(Utterance { label, seconds: Some(seconds), speaker });
        }
        Ok(())
    }
}

impl Format {
    pub(super) fn read(&self, source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
        let companion = |recording: &Recording| {
            let spellings = |extension: &&str| {
                [(*extension).to_owned(), extension.to_lowercase(), extension.to_uppercase()]
            };
            let extensions = self.extensions.iter().flat_map(spellings);
            extensions.map(|extension| recording.path.with_extension(extension)).find(|path| path.is_file())
        };
        let example = format!("NAME.wav beside NAME.{}", self.extensions[0]);
        let found = recordings::find(source, &example, notes, companion)?;
        let folders: Vec<&[String]> = found.iter().map(|(recording, _)| &recording.folders[..]).collect();
        let splits = splits_of(&folders);
        let speakers = speakers_of(&folders, usize::from(splits.is_some()), notes);

        let (mut items, mut skipped, mut wordless) = (Vec::new(), Vec::new(), Vec::new());
        let mut guesses = Vec::new();
        let files = found.iter().map(|(_, path)| self.read_file(path, &mut guesses));
        let mut files = files.collect::<Result<Vec<_>, _>>()?;
        name_lone_speakers(&mut files);
        for (index, ((recording, path), file)) in found.iter().zip(files).enumerate() {
            let Annotations { utterances, skipped_lines, note, .. } = file;
            let name = path.strip_prefix(source).unwrap_or(path).display();
            skipped.extend(skipped_lines.iter().map(|line| format!("line {line} of {name}")));
            wordless.extend(utterances.is_empty().then(|| name.to_string()));
            notes.extend(note.filter(|note| !notes.contains(note)));
            let split = splits.as_ref().map_or(Split::Train, |splits| splits[index]);
            for Utterance { label, seconds, speaker } in utterances {
                let (start_seconds, end_seconds) = seconds.map(|span| (span.start, span.end)).unzip();
                let item = whole_file(
                    &recording.path,
                    &label,
                    speaker.as_deref().unwrap_or(speakers[index]),
                    split,
                )?;
                items.push(Item { start_seconds, end_seconds, ..item });
            }
        }
        if items.is_empty() {
            let problem =
                "labels no stretch of speech, nor does any other such file; write the words in them";
            return Err(Error::unusable(&found[0].1, problem));
        }
        notes.extend(guesses.first().map(|first| match guesses.len() - 1 {
            0 => first.clone(),
            others => format!("{first} (the code page of {others} more was guessed too)"),
        }));
        note_skipped(notes, "labels without a length or without words", &skipped);
        note_skipped(notes, "files that label no speech", &wordless);
        if splits.is_none() {
            notes.push(divide(&mut items));
        }
        Ok(Task::only(items))
    }

    fn read_file(&self, path: &Path, guesses: &mut Vec<String>) -> Result<Annotations, Error> {
        if fs::metadata(path).map_err(Error::reading(path))?.len() > MAX_FILE_BYTES {
            let problem = format!(
                "is larger than the limit of {} MiB; split it and its recording",
                MAX_FILE_BYTES >> 20
            );
            return Err(Error::unusable(path, problem));
        }
        let (text, warning) = read_text_with_warning(path)?;
        guesses.extend(warning);
        (self.parse)(&text.replace(['\u{feff}', '\u{200b}'], ""), path)
    }
}

fn name_lone_speakers(files: &mut [Annotations]) {
    if files.iter().all(|file| file.naming != Naming::ByTier) {
        return;
    }
    for Annotations { utterances, note, naming, .. } in files {
        if let Naming::LoneTier(name) = naming {
            utterances
                .iter_mut()
                .for_each(|utterance| _ = utterance.speaker.get_or_insert_with(|| name.clone()));
            *note = None;
        }
    }
}

/// The split of each recording, if the top folders all name one and training is among them.
fn splits_of(folders: &[&[String]]) -> Option<Vec<Split>> {
    let splits: Option<Vec<Split>> = folders.iter().map(|folders| suggested_by(folders.first()?)).collect();
    splits.filter(|splits| splits.contains(&Split::Train))
}

/// Each recording's folder at the first depth where they differ. One that all share, such as
/// `wav`, is nobody.
fn speakers_of<'a>(folders: &[&'a [String]], least_depth: usize, notes: &mut Vec<String>) -> Vec<&'a str> {
    let deepest = folders.iter().map(|folders| folders.len()).max().unwrap_or(0);
    for depth in least_depth..deepest {
        let names: Vec<&str> =
            folders.iter().map(|folders| folders.get(depth).map_or("", String::as_str)).collect();
        let mut named = names.iter().filter(|name| !name.is_empty());
        if let Some(first) = named.next()
            && let Some(other) = named.find(|name| *name != first)
        {
            notes.push(format!("Folders such as {first:?} and {other:?} name the speakers."));
            return names;
        }
    }
    vec![""; folders.len()]
}
