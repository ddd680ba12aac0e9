//! A folder of Parquet files, whose names may give the splits.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::{Contents, MAX_ROWS, parquet_rows, too_many_rows};
use crate::folder::visible_entries;
use crate::shard::is_parquet;
use crate::split_hints::suggested_by;
use crate::{Error, Split};

/// Enough for `CONFIGURATION/SPLIT/0000.parquet`.
const MAX_FOLDER_DEPTH: usize = 2;

pub(super) fn read(folder: &Path, role: Option<Split>) -> Result<Contents, Error> {
    let paths = find(folder, 0)?;
    if paths.is_empty() {
        return Err(Error::unusable(folder, "is a directory without Parquet files; name a file inside it"));
    }
    let relative = |path: &Path| path.strip_prefix(folder).unwrap_or(path).to_owned();
    let split_of =
        |path: &Path| relative(path).iter().rev().find_map(|name| suggested_by(&name.to_string_lossy()));
    // The shards of one split are divided, as its manifest would be.
    let names_splits = paths.iter().filter_map(|path| split_of(path)).collect::<BTreeSet<_>>().len() > 1;
    let (mut paths, unnamed): (Vec<_>, Vec<_>) =
        paths.into_iter().partition(|path| !names_splits || split_of(path).is_some());
    paths.sort_by_key(|path| split_of(path));

    let mut all = Contents::default();
    let (mut remarks, mut wordless) = (BTreeSet::new(), Vec::new());
    for path in &paths {
        let entries = parquet_rows::read(path, role)?;
        // The words of a test split are often kept secret.
        if entries.is_empty() {
            wordless.push(path.clone());
            continue;
        }
        let mut contents = entries.finish()?;
        if let Some(split) = split_of(path).filter(|_| names_splits && !contents.names_splits) {
            contents.items.iter_mut().for_each(|item| item.split = split);
        }
        all.names_splits |= names_splits || contents.names_splits;
        // Shards have the same columns, and so the same remarks on them.
        let prefix = path.display().to_string();
        contents
            .warnings
            .retain(|warning| remarks.insert(warning.replacen(&prefix, "", 1)) || warning.contains(": row "));
        all.append(contents);
        if all.items.len() > MAX_ROWS {
            return Err(Error::unusable(folder, too_many_rows()));
        }
    }
    if all.items.is_empty() {
        return Err(Error::unusable(folder, "has no words in any row; name files that have the transcripts"));
    }
    let sets = sets(paths.iter().map(|path| relative(path)));
    let left_out = |kind: &str, paths: &[PathBuf]| {
        Some(format!(
            "files {kind} are left out ({}, such as {})",
            paths.len(),
            relative(paths.first()?).display()
        ))
    };
    let remarks = [
        left_out("whose names give no split", &unnamed),
        left_out("without words", &wordless),
        missing_shards(&sets),
        several_sets(&sets, names_splits),
    ];
    all.warnings
        .extend(remarks.into_iter().flatten().map(|remark| format!("{}: {remark}", folder.display())));
    Ok(all)
}

/// The shards in `folder`, or else those in the folders below it.
fn find(folder: &Path, depth: usize) -> Result<Vec<PathBuf>, Error> {
    let (folders, mut files): (Vec<_>, Vec<_>) =
        visible_entries(folder)?.into_iter().partition(|path| path.is_dir());
    // By name too, so that a failed download is refused and not passed over.
    files.retain(|path| path.extension().is_some_and(|extension| extension == "parquet") || is_parquet(path));
    if files.is_empty() && depth < MAX_FOLDER_DEPTH {
        for folder in folders {
            files.extend(find(&folder, depth + 1)?);
        }
    }
    Ok(files)
}

/// How many shards there are of each set, and how many their names promise, as in `train-00001-of-00004`.
type Sets = BTreeMap<PathBuf, (usize, usize)>;

fn sets(paths: impl Iterator<Item = PathBuf>) -> Sets {
    let mut sets = Sets::new();
    for path in paths {
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = file_name.trim_end_matches(".parquet");
        let (name, total) = stem.split_once("-of-").unwrap_or((stem, ""));
        let name = name.trim_end_matches(|mark: char| mark.is_ascii_digit());
        let promised = total.split('-').next().and_then(|digits| digits.parse().ok()).unwrap_or(0);
        sets.entry(path.with_file_name(format!("{name}*"))).or_insert((0, promised)).0 += 1;
    }
    sets
}

fn missing_shards(sets: &Sets) -> Option<String> {
    let (set, (found, promised)) = sets.iter().find(|(_, (found, promised))| found < promised)?;
    Some(format!(
        "has {found} of the {promised} files {}; download the others for the whole corpus",
        set.display()
    ))
}

/// A repository may hold several corpora, or one of them twice.
fn several_sets(sets: &Sets, names_splits: bool) -> Option<String> {
    let mut firsts = BTreeMap::new();
    sets.keys().find_map(|set| {
        let split = suggested_by(&set.to_string_lossy()).filter(|_| names_splits);
        let first: &PathBuf = firsts.entry(split).or_insert(set);
        (first != set && (names_splits || first.parent() != set.parent())).then(|| {
            format!(
                "{} and {} are read as one; to read a part, name its folder or file",
                first.display(),
                set.display()
            )
        })
    })
}
