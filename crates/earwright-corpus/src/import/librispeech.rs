//! LibriSpeech: `[SUBSET/]SPEAKER/CHAPTER/SPEAKER-CHAPTER-N.flac`, with a file of transcripts for
//! each chapter.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::Path;

use super::recordings::{self, Recording, note_skipped};
use super::task::{Task, whole_file};
use crate::keyed_lines::read_table;
use crate::made_splits::divide;
use crate::split_hints::suggested_by;
use crate::{Error, Split};

const EXAMPLE: &str = "train-clean-100/19/198/19-198-0001.flac beside 19-198.trans.txt";

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let interpret = |recording: &Recording| {
        let (chapter, _) = recording.stem.rsplit_once('-')?;
        let (speaker, _) = chapter.split_once('-')?;
        let transcripts = recording.path.with_file_name(format!("{chapter}.trans.txt"));
        let split = recording.folders.iter().rev().find_map(|folder| suggested_by(folder));
        transcripts.is_file().then(|| (speaker.to_owned(), transcripts, split))
    };
    let found = recordings::find(source, EXAMPLE, notes, interpret)?;
    let has_splits = found.iter().any(|(_, (.., split))| split.is_some());
    let (mut chapters, mut items, mut wordless) = (BTreeMap::new(), Vec::new(), Vec::new());
    for (file, (speaker, transcripts, split)) in found {
        let labels = match chapters.entry(transcripts) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let labels = read_table(new.key(), notes, |_, words| Ok(words.to_owned()))?;
                new.insert(labels)
            }
        };
        match labels.remove(&file.stem).filter(|label| !label.is_empty()) {
            Some(label) => {
                items.push(whole_file(&file.path, &label, &speaker, split.unwrap_or(Split::Train))?)
            }
            None => wordless.push(file.stem),
        }
    }
    if items.is_empty() {
        let problem =
            "has no recording that its chapter's .trans.txt names; write lines like `19-198-0001 THE WORDS`";
        return Err(Error::unusable(source, problem));
    }
    note_skipped(notes, "recordings without a transcript", &wordless);
    let absent: Vec<String> = chapters.into_values().flat_map(BTreeMap::into_keys).collect();
    note_skipped(notes, "transcripts without a recording", &absent);
    if !has_splits {
        notes.push(divide(&mut items));
    }
    Ok(Task::only(items))
}
