//! ISOLET: `isolet1/fcmc0/fcmc0-A1-t.wav` is speaker `fcmc0`, letter A, take 1.

use std::path::Path;

use super::recordings::{self, Recording};
use super::task::{Task, whole_file};
use crate::{Error, Split};

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let found = recordings::find(source, "isolet1/fcmc0/fcmc0-A1-t.wav", notes, interpret)?;
    notes.push("isolet1 to isolet4 are for training, and isolet5 is the test set.".to_owned());
    let items =
        found.iter().map(|(file, (letter, speaker, split))| whole_file(&file.path, letter, speaker, *split));
    Ok(Task::only(items.collect::<Result<_, _>>()?))
}

fn interpret(recording: &Recording) -> Option<(String, String, Split)> {
    let split = recording.path.iter().rev().find_map(|folder| {
        match folder.to_str()?.to_ascii_lowercase().strip_prefix("isolet")? {
            "1" | "2" | "3" | "4" => Some(Split::Train),
            "5" => Some(Split::Test),
            _ => None,
        }
    })?;
    let mut parts = recording.stem.split('-');
    let speaker = parts.next()?;
    let &[letter @ b'a'..=b'z', b'0'..=b'9'] = parts.next()?.as_bytes() else { return None };
    Some((char::from(letter).to_ascii_uppercase().to_string(), speaker.to_owned(), split))
}
