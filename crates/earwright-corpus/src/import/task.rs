//! What an importer finds, and its way into manifests.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::Written;
use crate::spelling::{self, composed};
use crate::{Error, Item, Split, manifest, write_atomically};

/// The items of one manifest, still with absolute paths.
pub(super) struct Task {
    pub name: &'static str,
    pub items: Vec<Item>,
}

impl Task {
    pub(super) fn only(items: Vec<Item>) -> Vec<Self> {
        vec![Self { name: "manifest", items }]
    }

    fn describe(&self) -> String {
        let count = |split| self.items.iter().filter(|item| item.split == split).count();
        let [train, dev, test] = [Split::Train, Split::Dev, Split::Test].map(count);
        let distinct = |key: fn(&Item) -> &String| {
            self.items.iter().map(key).filter(|name| !name.is_empty()).collect::<BTreeSet<_>>().len()
        };
        let (labels, speakers) = (distinct(|item| &item.label), distinct(|item| &item.speaker));
        let remark = match (train, dev, test) {
            (0, ..) => " With no training items, it can only be evaluated on.",
            (.., 0) => " It has no test items; mark some rows as test.",
            (_, 0, _) => " A run holds out its dev items from training.",
            _ => "",
        };
        format!(
            "{train} train, {dev} dev and {test} test items; labels: {labels}, speakers: {speakers}.{remark}"
        )
    }
}

/// An item that is the whole of the file at the absolute path `audio`.
pub(super) fn whole_file(audio: &Path, label: &str, speaker: &str, split: Split) -> Result<Item, Error> {
    let path = audio.to_str().filter(|path| !path.contains(['\n', '\r']) && path.trim_end() == *path);
    let label = spelling::label(label);
    let Some(path) = path.filter(|_| !label.is_empty()) else {
        let problem = "has a name that is not UTF-8, is blank or holds a line break; rename it or its folder";
        return Err(Error::unusable(audio, problem));
    };
    Ok(Item::whole(path.to_owned(), label, composed(speaker), split, 0))
}

pub(super) fn write_all(tasks: Vec<Task>, out: &Path, mut notes: Vec<String>) -> Result<Written, Error> {
    let mut planned = Vec::new();
    for (index, task) in tasks.into_iter().enumerate() {
        let path = manifest_path(out, task.name, index == 0);
        if task.items.is_empty() {
            notes.push(format!("The task `{}` has no items, so it has no manifest.", task.name));
        } else {
            refuse_existing(&path)?;
            notes.push(format!("{}: {}", path.file_name().unwrap_or_default().display(), task.describe()));
            planned.push((path, task.items));
        }
    }
    let mut manifests = Vec::new();
    for (path, items) in planned {
        if let Err(cause) = write_manifest(&path, items) {
            // Half a set would make the next attempt refuse.
            manifests.iter().for_each(|written| drop(fs::remove_file(written)));
            return Err(Error::Write { path, cause });
        }
        manifests.push(path);
    }
    Ok(Written { manifests, notes })
}

pub(crate) fn refuse_existing(path: &Path) -> Result<(), Error> {
    match path.symlink_metadata() {
        Ok(_) => Err(Error::unusable(path, "already exists; write somewhere else, or remove it")),
        Err(_) => Ok(()),
    }
}

fn manifest_path(out: &Path, task: &str, is_main: bool) -> PathBuf {
    if !out.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return out.join(format!("{task}.csv"));
    }
    let mut sibling = out.file_stem().unwrap_or_default().to_owned();
    sibling.push(format!("-{task}.csv"));
    if is_main { out.to_owned() } else { out.with_file_name(sibling) }
}

fn write_manifest(path: &Path, mut items: Vec<Item>) -> std::io::Result<()> {
    let folder = std::path::absolute(path)?.with_file_name("");
    fs::create_dir_all(&folder)?;
    // `..` leads out of the real folder, not out of a link to it.
    let folder = fs::canonicalize(folder)?;
    for item in &mut items {
        item.path = relative_to(&folder, &item.path);
    }
    write_atomically(path, &manifest::to_csv(&items)?)
}

fn relative_to(folder: &Path, audio: &str) -> String {
    let parts = || Path::new(audio).components();
    let shared: Vec<_> = folder.components().zip(parts()).take_while(|(a, b)| a == b).collect();
    if !shared.iter().any(|(part, _)| matches!(part, Component::Normal(_))) {
        return audio.to_owned();
    }
    let up = folder.components().skip(shared.len()).map(|_| "..".into());
    let down = parts().skip(shared.len()).map(|part| part.as_os_str().to_string_lossy());
    let relative = up.chain(down).collect::<Vec<_>>().join("/");
    // A manifest's cells are trimmed when it is read.
    if relative.starts_with(char::is_whitespace) { format!("./{relative}") } else { relative }
}
