//! The Free Spoken Digit Dataset: `recordings/DIGIT_SPEAKER_TAKE.wav`.

use std::path::Path;

use super::recordings::{self, Recording};
use super::task::{Task, whole_file};
use crate::{Error, Split};

/// Each speaker's place in the task `unseen-speakers`.
const SPEAKERS: [(&str, Split); 6] = [
    ("george", Split::Train),
    ("jackson", Split::Train),
    ("lucas", Split::Dev),
    ("nicolas", Split::Test),
    ("theo", Split::Test),
    ("yweweler", Split::Train),
];
const TAKES: u32 = 50;

/// The files of the pinned version.
pub(crate) fn used_files() -> Vec<String> {
    let takes =
        |digit, speaker| (0..TAKES).map(move |take| format!("recordings/{digit}_{speaker}_{take}.wav"));
    (0..10)
        .flat_map(|digit| SPEAKERS.into_iter().flat_map(move |(speaker, _)| takes(digit, speaker)))
        .collect()
}

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let (mut official, mut unseen) = (Vec::new(), Vec::new());
    for (file, (digit, speaker, take)) in
        recordings::find(source, "recordings/7_theo_32.wav", notes, interpret)?
    {
        let by_take = match take {
            0..=4 => Split::Test,
            5..=9 => Split::Dev,
            _ => Split::Train,
        };
        let by_speaker =
            SPEAKERS.iter().find(|(name, _)| *name == speaker).map_or(Split::Train, |known| known.1);
        official.push(whole_file(&file.path, &digit, &speaker, by_take)?);
        unseen.push(whole_file(&file.path, &digit, &speaker, by_speaker)?);
    }
    notes.push(
        "The official task tests on takes 0 to 4, with takes 5 to 9 as dev; unseen-speakers splits by speaker."
            .to_owned(),
    );
    Ok(vec![Task { name: "official", items: official }, Task { name: "unseen-speakers", items: unseen }])
}

fn interpret(recording: &Recording) -> Option<(String, String, u32)> {
    let (digit, rest) = recording.stem.split_once('_')?;
    let (speaker, take) = rest.rsplit_once('_')?;
    matches!(digit.as_bytes(), [b'0'..=b'9']).then_some((
        digit.to_owned(),
        speaker.to_owned(),
        take.parse().ok()?,
    ))
}
