//! Kaldi's `feats.scp` as a manifest, with `text` and `utt2spk` beside it. A command in it is never run.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use super::entries::Entries;
use super::table::Table;
use crate::audio_path::resolve_in_kaldi;
use crate::features::{looks_like_features, split_address};
use crate::folder::entry_named;
use crate::kaldi_tables::Annotations;
use crate::keyed_lines::parse_table;
use crate::{Error, Features, lines};

pub(super) fn is_scp(text: &str, path: &Path) -> bool {
    let first_entry = lines::numbered(text).next().and_then(|(_, line)| line.split_once(char::is_whitespace));
    let is_named = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("scp"));
    (is_named || first_entry.is_some_and(|(_, entry)| looks_like_features(entry)))
        && Table::find(text).is_err()
}

pub(super) fn parse(text: &str, path: &Path, entries: &mut Entries) -> Result<(), Error> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let refuse = |problem| Err(Error::unusable(path, problem));
    if name.eq_ignore_ascii_case("wav.scp") {
        return refuse(
            "is Kaldi's list of audio, and no manifest; import its folder with the layout `kaldi`",
        );
    }
    if text.trim().is_empty() {
        return refuse("is empty; write a line such as `UTTERANCE feats.ark:12` for each utterance");
    }
    if !entry_named(folder, "text").exists() {
        return refuse("has no file `text` beside it; add one, with an utterance and its words on each line");
    }
    let real_folder = fs::canonicalize(folder).map_err(Error::reading(folder))?;
    let mut archives = BTreeMap::new();
    let utterances =
        parse_table(path, text, |line, _, entry| Ok((line, locate(entry, &real_folder, &mut archives)?)))?;
    let annotations = Annotations::read(folder, &name, &utterances, &mut entries.side_warnings)?;
    entries.listing.side_files.extend(annotations.files());

    let mut rows = Vec::new();
    for (id, (line, address)) in utterances {
        let (words, speaker) = annotations.of(&id)?.unwrap_or_default();
        rows.push((line, (line, [address, words.to_owned(), speaker.to_owned(), id])));
    }
    rows.sort_by_key(|(line, _)| *line);
    let keys = ["path", "text", "speaker", "id"].map(str::to_owned);
    lines::parse_all(path, rows, |(line, cells)| entries.add_record(line, keys.to_vec(), &cells)).map(drop)
}

/// The entry with the full path of its archive. Many entries share each of the `archives` found so far.
fn locate(entry: &str, folder: &Path, archives: &mut BTreeMap<String, String>) -> Result<String, String> {
    if entry.ends_with('|') || entry.starts_with('|') {
        return Err(format!(
            "`{entry}` is a command, and commands are never run; save the features with \
             `copy-feats scp:feats.scp ark,scp:plain.ark,plain.scp`, and name plain.scp"
        ));
    }
    let (written, position) = split_address(entry);
    if written.is_empty() {
        return Err("write an utterance and its `ARCHIVE.ark:OFFSET`, with a space between".to_owned());
    }
    if !archives.contains_key(written) {
        let archive = resolve_in_kaldi(written, folder)?;
        let archive = archive.to_str().ok_or("the path of its archive is not UTF-8; rename its folder")?;
        if !Features::is_named_by(Path::new(&format!("{archive}{position}"))) {
            return Err(format!(
                "{entry:?} names no features; write `ARCHIVE.ark:OFFSET`, or import a folder of audio with the layout `kaldi`"
            ));
        }
        archives.insert(written.to_owned(), archive.to_owned());
    }
    Ok(format!("{}{position}", archives[written]))
}
