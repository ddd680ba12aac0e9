//! Speech Commands: `WORD/SPEAKER_nohash_TAKE.wav`, with lists of the validation and test files.

use std::collections::BTreeMap;
use std::path::Path;

use super::recordings::{self, Recording, note_skipped};
use super::task::{Task, whole_file};
use crate::folder::entry_named;
use crate::{Error, Split, lines};

const EXAMPLE: &str = "yes/0a7c2a8d_nohash_0.wav";
const LISTS: [(&str, Split); 2] = [("validation_list.txt", Split::Dev), ("testing_list.txt", Split::Test)];

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let mut listed = read_lists(source)?;
    let speaker = |recording: &Recording| match &recording.folders[..] {
        [word] if !word.eq_ignore_ascii_case("_background_noise_") => {
            recording.stem.split_once("_nohash_").map(|(speaker, _)| speaker.to_owned())
        }
        _ => None,
    };
    let mut items = Vec::new();
    for (file, speaker) in recordings::find(source, EXAMPLE, notes, speaker)? {
        let word = &file.folders[0];
        let split = listed.remove(&format!("{}/{}.wav", word.to_lowercase(), file.stem));
        items.push(whole_file(&file.path, word, &speaker, split.unwrap_or(Split::Train))?);
    }
    note_skipped(notes, "listed files that are absent", &listed.into_keys().collect::<Vec<_>>());
    notes.push("validation_list.txt gives the dev items, and testing_list.txt the test items.".to_owned());
    Ok(Task::only(items))
}

/// The split of each listed path, in lower case.
fn read_lists(source: &Path) -> Result<BTreeMap<String, Split>, Error> {
    let mut listed = BTreeMap::new();
    for (name, split) in LISTS {
        let list = entry_named(source, name);
        if !list.exists() {
            let problem = format!("has no {name}; name the folder that does, or use the layout `folders`");
            return Err(Error::unusable(source, problem));
        }
        let entries = lines::parse_each(&list, |line| {
            let path = line.to_lowercase().replace('\\', "/").trim_start_matches("./").to_owned();
            if path.matches('/').count() != 1 || !path.ends_with(".wav") || path.starts_with('#') {
                return Err(format!("{line:?} is not a path like {EXAMPLE}; mend or remove the line"));
            }
            match listed.insert(path, split) {
                Some(other) if other != split => Err(format!("{line} is in both lists; remove it from one")),
                _ => Ok(()),
            }
        })?;
        if entries.is_empty() {
            let problem = format!("is empty, which would put the {split} files in training; copy it again");
            return Err(Error::unusable(&list, problem));
        }
    }
    Ok(listed)
}
