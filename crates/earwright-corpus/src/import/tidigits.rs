//! TIDIGITS: `train/man/ae/27z4a.wav` is speaker `ae` saying TWO SEVEN ZERO FOUR, take `a`.

use std::path::Path;

use super::recordings::{self, Recording, note_skipped};
use super::task::{Task, whole_file};
use crate::{Error, Split};

/// Each digit's character in a file's name, and its word.
pub(super) const DIGITS: [(char, &str); 11] = [
    ('z', "ZERO"),
    ('o', "OH"),
    ('1', "ONE"),
    ('2', "TWO"),
    ('3', "THREE"),
    ('4', "FOUR"),
    ('5', "FIVE"),
    ('6', "SIX"),
    ('7', "SEVEN"),
    ('8', "EIGHT"),
    ('9', "NINE"),
];

struct Utterance {
    words: Vec<&'static str>,
    speaker: String,
    split: Split,
    is_child: bool,
}

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let found = recordings::find(source, "train/man/ae/27z4a.wav", notes, |file| interpret(source, file))?;
    let has_adults = found.iter().any(|(_, utterance)| !utterance.is_child);
    let (mut isolated, mut connected, mut children) = (Vec::new(), Vec::new(), Vec::new());
    for (file, Utterance { words, speaker, split, is_child }) in found {
        if is_child && has_adults {
            children.push(file.path.display().to_string());
            continue;
        }
        let task = if words.len() == 1 { &mut isolated } else { &mut connected };
        task.push(whole_file(&file.path, &words.join(" "), &speaker, split)?);
    }
    note_skipped(notes, "children's recordings, since the usual task is the adults'", &children);
    Ok(vec![Task { name: "isolated", items: isolated }, Task { name: "connected", items: connected }])
}

fn interpret(source: &Path, recording: &Recording) -> Option<Utterance> {
    let own_name = source.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let upwards: Vec<String> =
        recording.folders.iter().rev().map(|folder| folder.to_lowercase()).chain([own_name]).collect();
    let (speaker, above) = upwards.split_first().filter(|(speaker, _)| speaker.len() == 2)?;
    let word = |digit| DIGITS.iter().find(|(known, _)| *known == digit).map(|(_, word)| *word);
    let digits = recording.stem.strip_suffix(['a', 'b']).filter(|digits| !digits.is_empty())?;
    Some(Utterance {
        words: digits.chars().map(word).collect::<Option<_>>()?,
        speaker: speaker.clone(),
        split: above.iter().find_map(|folder| folder.parse().ok())?,
        is_child: above.iter().any(|folder| matches!(folder.as_str(), "children" | "boy" | "girl")),
    })
}
