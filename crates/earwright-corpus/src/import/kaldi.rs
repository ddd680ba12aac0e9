//! Kaldi data directories: `wav.scp`, `text`, and optionally `utt2spk` and `segments`.
//! Where there is no `wav.scp`, the items are the features in `feats.scp`.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::recordings::note_skipped;
use super::task::{Task, whole_file};
use super::wav_scp::{self, Source};
use crate::conversion::{Channels, NOT_PLAIN};
use crate::folder::{entry_named, visible_entries};
use crate::kaldi_tables::Annotations;
use crate::keyed_lines::read_table;
use crate::made_splits::divide;
use crate::split_hints::suggested_by;
use crate::{Audio, Error, Item, Split, manifest};

#[derive(Clone)]
struct Span {
    source: Source,
    start_seconds: Option<f64>,
    end_seconds: Option<f64>,
}

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    let lists_audio = |folder: &Path| entry_named(folder, "wav.scp").exists();
    let has_audio = lists_audio(source) || visible_entries(source)?.iter().any(|entry| lists_audio(entry));
    let index = if has_audio { "wav.scp" } else { "feats.scp" };
    let read_directory = if has_audio { read_audio } else { read_features };
    let mut items = Vec::new();
    if entry_named(source, index).exists() {
        items = read_directory(source, Split::Train, notes)?;
        notes.push(divide(&mut items));
    } else {
        let chosen = choose_directories(source, index, notes)?;
        for (directory, split) in &chosen {
            match (read_directory(directory, *split, notes), original_of(directory, &chosen)) {
                (Err(error), Some(original)) if needs_commands(&error) => notes.push(format!(
                    "Skipped {}: it is made from {} by commands that change the sound, which are never run.",
                    directory.display(),
                    original.display()
                )),
                (read, _) => {
                    items.extend(read?);
                    notes.push(format!("{} gives {split} items.", directory.display()));
                }
            }
        }
        drop_repeats(&mut items, notes);
    }
    if items.is_empty() {
        let problem = "has no wav.scp with transcribed utterances, nor a feats.scp, either in it or in folders \
                       named like train, dev and test; name a Kaldi data directory or its parent";
        return Err(Error::unusable(source, problem));
    }
    Ok(Task::only(items))
}

fn choose_directories(
    parent: &Path,
    index: &str,
    notes: &mut Vec<String>,
) -> Result<Vec<(PathBuf, Split)>, Error> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let directories: Vec<PathBuf> =
        visible_entries(parent)?.into_iter().filter(|entry| entry_named(entry, index).exists()).collect();
    let plainly_named: Vec<Split> = directories.iter().filter_map(|path| name(path).parse().ok()).collect();
    let (mut chosen, mut skipped) = (Vec::new(), Vec::new());
    for directory in directories {
        let name = name(&directory);
        // Beside `train`, the likes of `train_5k` and `train_sp` are derived from it.
        let suggested = suggested_by(&name).filter(|split| !plainly_named.contains(split));
        match name.parse().ok().or(suggested) {
            Some(split) => chosen.push((directory, split)),
            None => skipped.push(name),
        }
    }
    note_skipped(notes, "data directories that name no split, or one that has its own", &skipped);
    Ok(chosen)
}

/// The directory that this one is named after, as `train_clean_5_sp` is after `train_clean_5`.
fn original_of<'a>(directory: &Path, chosen: &'a [(PathBuf, Split)]) -> Option<&'a Path> {
    let name = directory.to_string_lossy();
    let is_extended = |other: &&Path| {
        name.strip_prefix(&*other.to_string_lossy()).is_some_and(|rest| rest.starts_with(['_', '-', '.']))
    };
    chosen.iter().map(|(other, _)| &**other).find(is_extended)
}

fn needs_commands(error: &Error) -> bool {
    matches!(error, Error::Rows { problems, .. } if problems.iter().any(|(_, problem)| problem.contains(NOT_PLAIN)))
}

/// Recipes cut dev sets out of `train` and leave them in it too, so the held-out copy is the one to keep.
fn drop_repeats(items: &mut Vec<Item>, notes: &mut Vec<String>) {
    items.sort_by_key(|item| std::cmp::Reverse(item.split));
    let (mut seen, mut repeats) = (BTreeSet::new(), Vec::new());
    items.retain(|item| {
        let times = [item.start_seconds, item.end_seconds].map(|time| time.map(f64::to_bits));
        let is_new = seen.insert((item.path.clone(), item.channel, times));
        repeats.extend((!is_new).then(|| item.path.clone()));
        is_new
    });
    items.sort_by_key(|item| item.split);
    note_skipped(notes, "repeated utterances, keeping the test or dev copy", &repeats);
}

fn read_features(directory: &Path, split: Split, notes: &mut Vec<String>) -> Result<Vec<Item>, Error> {
    let contents = manifest::read(&entry_named(directory, "feats.scp"), Some(split))?;
    notes.extend(contents.warnings);
    Ok(contents.items)
}

fn read_audio(directory: &Path, split: Split, notes: &mut Vec<String>) -> Result<Vec<Item>, Error> {
    let [scp, segments] = ["wav.scp", "segments"].map(|name| entry_named(directory, name));
    let recordings = read_table(&scp, notes, |_, entry| {
        Ok(Span { source: wav_scp::locate(entry, directory)?, start_seconds: None, end_seconds: None })
    })?;
    if recordings.values().any(|span| span.source.is_resampled) {
        notes.push(format!(
            "{}: its changes of rate are left out; a run resamples to its own rate.",
            scp.display()
        ));
    }
    let (mut spans, index) = if segments.exists() {
        (read_table(&segments, notes, |_, fields| parse_segment(fields, &recordings))?, "segments")
    } else {
        (recordings, "wav.scp")
    };
    take_first_channels(&mut spans, &scp, notes);
    let annotations = Annotations::read(directory, index, &spans, notes)?;

    let (mut items, mut wordless) = (Vec::new(), Vec::new());
    for (id, span) in &spans {
        let Some((label, speaker)) = annotations.of(id)? else {
            wordless.push(id.clone());
            continue;
        };
        let item = whole_file(&span.source.audio, label, speaker, split)?;
        items.push(Item {
            start_seconds: span.start_seconds,
            end_seconds: span.end_seconds,
            channel: span.source.channels.chosen(),
            ..item
        });
    }
    note_skipped(notes, "utterances without words", &wordless);
    Ok(items)
}

/// Kaldi takes the first channel of a file that has several, where a manifest would mix them.
fn take_first_channels(spans: &mut BTreeMap<String, Span>, scp: &Path, notes: &mut Vec<String>) {
    let mut sources: Vec<&mut Source> = spans
        .values_mut()
        .map(|span| &mut span.source)
        .filter(|source| source.channels == Channels::All)
        .collect();
    let files: BTreeSet<PathBuf> = sources.iter().map(|source| source.audio.clone()).collect();
    let has_second_channel = |path: &PathBuf| Audio::read_channel(path, NonZeroUsize::new(2)).is_ok();
    let files: BTreeSet<PathBuf> = files.into_par_iter().filter(has_second_channel).collect();
    for source in sources.iter_mut().filter(|source| files.contains(&source.audio)) {
        source.channels = Channels::One(NonZeroUsize::MIN);
    }
    if let Some(example) = files.first() {
        notes.push(format!(
            "{}: the first channel is taken, as in Kaldi, from recordings that have several ({}, \
             such as {}). To choose otherwise, edit the manifest's `channel`.",
            scp.display(),
            files.len(),
            example.display()
        ));
    }
}

fn parse_segment(fields: &str, recordings: &BTreeMap<String, Span>) -> Result<Span, String> {
    let (recording, start, end, channel) = match fields.split_whitespace().collect::<Vec<_>>()[..] {
        [recording, start, end] => (recording, start, end, None),
        [recording, start, end, channel] => (recording, start, end, Some(channel)),
        _ => return Err("write an utterance, its recording, a start, an end and optionally a channel, with spaces between".to_owned()),
    };
    let whole = recordings
        .get(recording)
        .ok_or_else(|| format!("the recording {recording:?} is not in wav.scp; add it there"))?;
    let seconds = |time: &str| {
        let parsed = time.parse::<f64>().ok().filter(|seconds| seconds.is_finite());
        parsed.ok_or_else(|| format!("{time:?} is not a time; write seconds, like 1.25"))
    };
    // To Kaldi, an end of -1 is the end of the recording.
    let (start_seconds, end_seconds) = (seconds(start)?, Some(seconds(end)?).filter(|&end| end != -1.0));
    if start_seconds < 0.0 || end_seconds.is_some_and(|end| end <= start_seconds) {
        return Err(format!("{start} to {end} is not a span; start at 0 or later, and end after the start"));
    }
    let mut source = whole.source.clone();
    if let Some(field) = channel {
        source.channels = choose_channel(source.channels, field)?;
    }
    Ok(Span { source, start_seconds: Some(start_seconds), end_seconds })
}

/// A segment counts from 0 among the channels that `wav.scp` gives.
fn choose_channel(given: Channels, field: &str) -> Result<Channels, String> {
    match (given, field.parse::<u16>()) {
        (_, Err(_)) => Err(format!("{field:?} is not a channel; write a number from 0")),
        (Channels::All, Ok(index)) => Ok(Channels::One(NonZeroUsize::MIN.saturating_add(index.into()))),
        (_, Ok(0)) => Ok(given),
        _ => {
            Err(format!("the command in wav.scp leaves one channel, so there is no channel {field}; write 0"))
        }
    }
}
