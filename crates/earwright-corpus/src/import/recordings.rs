//! Finding the audio files under a folder.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::folder::visible_entries;

/// Of files that differ only in these, the first is taken: the others are its source or a lossy copy.
const EXTENSIONS: [&str; 13] =
    ["wav", "sph", "flac", "aif", "aiff", "aifc", "ogg", "oga", "mp3", "m4a", "mp4", "opus", "webm"];
const UNREAD_EXTENSIONS: [&str; 5] = ["aac", "wma", "au", "caf", "shn"];

pub(super) struct Recording {
    pub path: PathBuf,
    /// The folders from below the source down to the file.
    pub folders: Vec<String>,
    /// The file's name in lower case, without its extension.
    pub stem: String,
}

/// What `interpret` makes of each audio file under `source`, in the order of their names.
///
/// Files that it passes over are counted in a note; `example` shows the user a path that it would take.
pub(super) fn find<T>(
    source: &Path,
    example: &str,
    notes: &mut Vec<String>,
    interpret: impl Fn(&Recording) -> Option<T>,
) -> Result<Vec<(Recording, T)>, Error> {
    let mut files = Vec::new();
    walk(source, &mut Vec::new(), &mut files)?;
    let (mut found, mut misfits, mut other_formats) = (Vec::new(), Vec::new(), Vec::new());
    for path in files {
        let relative = path.strip_prefix(source).unwrap_or(&path).to_owned();
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_unread = UNREAD_EXTENSIONS.contains(&extension.as_str());
        let mut preferred = EXTENSIONS.into_iter().take_while(|&other| other != extension);
        let exists = |other: &str| {
            path.with_extension(other).exists() || path.with_extension(other.to_uppercase()).exists()
        };
        if !is_unread && !EXTENSIONS.contains(&extension.as_str()) || preferred.any(exists) {
            continue;
        }
        if is_unread {
            other_formats.push(relative.display().to_string());
            continue;
        }
        let folders = relative.parent().into_iter().flatten().map(|name| name.to_string_lossy().into());
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let recording = Recording { path, folders: folders.collect(), stem };
        match interpret(&recording) {
            Some(meaning) => found.push((recording, meaning)),
            None => misfits.push(relative.display().to_string()),
        }
    }
    let mut skipped = Vec::new();
    note_skipped(&mut skipped, &format!("audio files not placed and named like {example}"), &misfits);
    note_skipped(
        &mut skipped,
        "files that need converting to WAV, as by `ffmpeg -i IN OUT.wav`",
        &other_formats,
    );
    if found.is_empty() {
        skipped.insert(0, format!("holds no recordings like {example}; check the folder and the layout."));
        return Err(Error::unusable(source, skipped.join(" ")));
    }
    notes.extend(skipped);
    Ok(found)
}

pub(super) fn note_skipped(notes: &mut Vec<String>, what: &str, names: &[String]) {
    match names {
        [] => {}
        [only] => notes.push(format!("Skipped {what}: {only}.")),
        [first, rest @ ..] => notes.push(format!("Skipped {what}: {first} and {} more.", rest.len())),
    }
}

/// Follows links, except back into a folder that is being walked.
fn walk(folder: &Path, ancestors: &mut Vec<PathBuf>, files: &mut Vec<PathBuf>) -> Result<(), Error> {
    let real = fs::canonicalize(folder).map_err(Error::reading(folder))?;
    if ancestors.contains(&real) {
        return Ok(());
    }
    ancestors.push(real);
    for path in visible_entries(folder)? {
        if path.is_dir() {
            walk(&path, ancestors, files)?;
        } else {
            files.push(path);
        }
    }
    ancestors.pop();
    Ok(())
}
