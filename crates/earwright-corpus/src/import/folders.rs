//! A folder for each label: `[SPLIT/]LABEL/[SPEAKER/]NAME.wav`.

use std::collections::BTreeSet;
use std::path::Path;

use super::recordings::{self, Recording};
use super::task::{Task, whole_file};
use crate::folder::visible_entries;
use crate::made_splits::divide;
use crate::{Error, Item, Split};

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    // "test" alone may well be a spoken word, so it takes a training folder to show that these are splits.
    let has_splits = visible_entries(source)?.iter().any(|entry| {
        let split = entry.file_name().and_then(|name| name.to_str()?.parse().ok());
        split == Some(Split::Train)
            && visible_entries(entry).is_ok_and(|inside| inside.iter().any(|path| path.is_dir()))
    });
    let interpret = |recording: &Recording| {
        let mut folders = recording.folders.iter().cloned();
        let split = if has_splits { folders.next()?.parse().ok()? } else { Split::Train };
        Some((split, folders.next()?, folders.next().unwrap_or_default()))
    };
    let example = if has_splits { "train/LABEL/NAME.wav" } else { "LABEL/NAME.wav" };
    let mut items = Vec::new();
    for (file, (split, label, speaker)) in recordings::find(source, example, notes, interpret)? {
        items.push(whole_file(&file.path, &label, &speaker, split)?);
    }
    if let Some(item) = items.iter().find(|item| !item.speaker.is_empty()) {
        notes.push(format!(
            "A folder inside a label's folder names the speaker, as {:?} inside {:?}.",
            item.speaker, item.label
        ));
    }
    if !has_splits {
        refuse_splits_as_labels(source, &items)?;
        notes.push(divide(&mut items));
    }
    Ok(Task::only(items))
}

fn refuse_splits_as_labels(source: &Path, items: &[Item]) -> Result<(), Error> {
    let labels: BTreeSet<&str> = items.iter().map(|item| item.label.as_str()).collect();
    if labels.len() < 2 || labels.iter().any(|label| label.parse::<Split>().is_err()) {
        return Ok(());
    }
    let problem = format!(
        "its folders ({}) name splits and not labels; the layout `folders` needs train/LABEL/NAME.wav. For a \
         text file beside each recording use the layout `transcripts`, or else write a manifest of `path,label,split`",
        Vec::from_iter(labels).join(", ")
    );
    Err(Error::unusable(source, problem))
}
