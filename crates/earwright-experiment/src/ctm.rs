//! Words and their times in NIST's CTM, as SCTK takes it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use crate::Alignment;

/// The words of some recordings. Each line has a recording's name, its channel, a start and a length in seconds, and a word.
#[derive(Clone, Debug, Default)]
pub struct Ctm {
    paths: BTreeSet<String>,
    /// (path, channel, start, length, word).
    words: Vec<(String, usize, f64, f64, String)>,
}

impl Ctm {
    /// Adds the words of any `alignment` that begins `offset_seconds` into a `channel` of the recording at `path`. One
    /// without still keeps its name, so that no other's depends on which could be aligned.
    pub fn add(&mut self, path: &str, channel: usize, offset_seconds: f64, alignment: Option<&Alignment>) {
        self.paths.insert(path.into());
        for word in alignment.iter().flat_map(|own| &own.words).filter(|word| !word.text.is_empty()) {
            let text = word.text.split_whitespace().collect::<Vec<_>>().join("_");
            self.words.push((
                path.into(),
                channel,
                offset_seconds + word.start_seconds,
                word.end_seconds - word.start_seconds,
                text,
            ));
        }
    }

    /// Sorted by name, channel and time.
    pub fn text(&self) -> String {
        let names = recording_names(self.paths.iter().map(String::as_str));
        let mut lines = Vec::from_iter(self.words.iter().map(|(path, channel, start, length, word)| {
            (&names[path.as_str()], channel, start, length, word)
        }));
        lines.sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(b.2)));
        lines
            .iter()
            .map(|(name, channel, start, length, word)| {
                format!("{name} {channel} {start:.3} {length:.3} {word}\n")
            })
            .collect()
    }
}

/// A name of its own for each of `paths`, in the letters that SCTK allows: the file's without its extension, after as many
/// folders as tell it from the others. Where none do, `-2`, `-3` and so on follow.
pub(crate) fn recording_names<'a>(paths: impl Iterator<Item = &'a str>) -> BTreeMap<&'a str, String> {
    let parts_of = |path: &str| -> Vec<String> {
        // Only its offset tells a matrix from the others in its archive.
        let bare = if path.contains(".ark:") { path.into() } else { Path::new(path).with_extension("") };
        let plain =
            |part: &str| part.replace(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-', "_");
        bare.to_string_lossy()
            .rsplit(['/', '\\'])
            .filter(|part| !["", ".", ".."].contains(part))
            .map(plain)
            .collect()
    };
    let mut namesakes = BTreeMap::<String, Vec<(&str, Vec<String>)>>::new();
    for (path, parts) in BTreeSet::from_iter(paths).into_iter().map(|path| (path, parts_of(path))) {
        namesakes
            .entry(parts.first().map_or(String::new(), |stem| stem.to_lowercase()))
            .or_default()
            .push((path, parts));
    }
    // SCTK ignores case.
    let (mut names, mut taken) = (BTreeMap::new(), HashSet::new());
    for group in namesakes.values() {
        let name = |parts: &[String], depth: usize| {
            Vec::from_iter(parts.iter().take(depth).rev().map(String::as_str)).join("_")
        };
        let distinct = |depth: usize| {
            group.iter().map(|own| name(&own.1, depth).to_lowercase()).collect::<HashSet<_>>().len()
        };
        let most = distinct(usize::MAX);
        let depth = (1..).find(|&depth| distinct(depth) == most).unwrap_or(1);
        for (path, parts) in group {
            let plain = Some(name(parts, depth)).filter(|own| !own.is_empty()).unwrap_or("_".into());
            names.insert(*path, unique(&plain, &mut taken));
        }
    }
    names
}

/// `name`, or else the first of it with `-2`, `-3` and so on that is not `taken` in any case.
pub(crate) fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let mut names = std::iter::once(name.to_owned()).chain((2..).map(|number| format!("{name}-{number}")));
    names.find(|own| taken.insert(own.to_lowercase())).expect("there is no last number")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_recording_has_a_name_of_its_own_that_sctk_allows() {
        let paths = [
            "/data/yes/a.wav",
            "/data/no/a.wav",
            "x/b.c.flac",
            "take 1.wav",
            "take_1.wav",
            "B_C.wav",
            "f.ark:12",
            "音.wav",
            "-",
        ];
        let names = recording_names(paths.into_iter());
        let expected = ["yes_a", "no_a", "x_b_c", "take_1", "take_1-2", "B_C", "f_ark_12", "_", "-"];
        assert_eq!(paths.map(|path| names[path].as_str()), expected);
    }
}
