//! From a manifest's items to their audio: each file is decoded once, then cut.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use crate::audio::merge_missing_ffmpeg;
use crate::audio_path::{locate, split_placeholder};
use crate::{Audio, Error, Item};

/// An aligner rounds the end of a file's last word up to a whole frame.
const ROUNDING_SECONDS: f64 = 0.02;
/// As in Kaldi. A later end suggests another unit or another file.
const MAX_OVERSHOOT_SECONDS: f64 = 0.5;

/// A result or a problem, with the line of the manifest that it belongs to.
type Outcome<T> = (usize, Result<T, String>);

/// An item's line, and the seconds by which it ends past its file.
type Overshoot = (usize, f64);
/// A file's own warnings, and its items that end past it.
type Remarks = (Vec<String>, Vec<Overshoot>);

/// What `consume` makes of each item's audio, in the order of their lines, and the files' warnings.
pub(crate) fn map_items<'a, T: Send>(
    manifest: &Path,
    items: impl Iterator<Item = &'a Item>,
    consume: impl Fn(&Item, Audio) -> Result<T, Error> + Sync,
) -> Result<(Vec<T>, Vec<String>), Error> {
    map_recordings(manifest, items, |recording, items| {
        let cut_and_consume = |item: &&Item| {
            let samples = recording.samples[span(recording, item)?].to_vec();
            consume(item, Audio::new(samples, recording.sample_rate_hz)).map_err(|error| error.to_string())
        };
        items.par_iter().map(cut_and_consume).collect()
    })
}

/// As [`map_items`], but `consume` gets a whole recording with its items, and answers for each in turn.
pub(crate) fn map_recordings<'a, T: Send>(
    manifest: &Path,
    items: impl Iterator<Item = &'a Item>,
    consume: impl Fn(&Audio, &[&Item]) -> Vec<Result<T, String>> + Sync,
) -> Result<(Vec<T>, Vec<String>), Error> {
    let mut files: BTreeMap<_, Vec<&Item>> = BTreeMap::new();
    for item in items {
        files.entry((locate(manifest, &item.path), item.channel)).or_default().push(item);
    }
    let (outcomes, (warnings, overshoots)): (Vec<_>, (Vec<_>, Vec<_>)) =
        files.par_iter().map(|((path, _), items)| map_file(path, items, &consume)).unzip();
    let mut outcomes: Vec<Outcome<T>> = outcomes.into_iter().flatten().collect();
    outcomes.sort_by_key(|(line, _)| *line);

    let (mut results, mut problems) = (Vec::with_capacity(outcomes.len()), Vec::new());
    for (line, outcome) in outcomes {
        match outcome {
            Ok(result) => results.push(result),
            Err(problem) => problems.push((line, problem)),
        }
    }
    if problems.is_empty() {
        let mut warnings = warnings.concat();
        // Each channel of a file repeats them.
        warnings.dedup();
        warnings.extend(overshoot_warning(manifest, &overshoots.concat()));
        Ok((results, warnings))
    } else {
        merge_missing_ffmpeg(&mut problems);
        Err(Error::Rows { manifest: manifest.to_owned(), problems })
    }
}

fn overshoot_warning(manifest: &Path, overshoots: &[Overshoot]) -> Option<String> {
    let (line, seconds) = overshoots.iter().min_by_key(|(line, _)| line)?;
    let others =
        if overshoots.len() > 1 { format!(" and {} more", overshoots.len() - 1) } else { String::new() };
    Some(format!(
        "{}: items that end past their file are cut at its end: line {line} (by {:.0} ms){others}; check \
         that the files are complete",
        manifest.display(),
        seconds * 1000.0
    ))
}

/// The rate of the file that holds `item`.
pub(crate) fn sample_rate_hz(manifest: &Path, item: &Item) -> Result<u32, String> {
    let path = locate(manifest, &item.path);
    if path.exists() && !path.is_file() {
        return Err(format!("{}: is not a file that can be read twice; name an audio file", path.display()));
    }
    read_recording(&path, item).map(|(recording, _)| recording.sample_rate_hz)
}

fn read_recording(path: &Path, item: &Item) -> Result<(Audio, Vec<String>), String> {
    Audio::read_channel(path, item.channel).map_err(|error| match split_placeholder(&item.path) {
        Some((root, below)) if !path.exists() => format!(
            "there is no {below} in the manifest's folder or above it; move the manifest into the \
             folder that `{root}` stands for, or write that folder in its place"
        ),
        _ => error.to_string(),
    })
}

fn map_file<T: Send>(
    path: &Path,
    items: &[&Item],
    consume: &impl Fn(&Audio, &[&Item]) -> Vec<Result<T, String>>,
) -> (Vec<Outcome<T>>, Remarks) {
    let (recording, warnings) = match read_recording(path, items[0]) {
        Ok(read) => read,
        Err(error) => {
            let problem = match items.len() {
                1 => error,
                rows => format!("{error} ({rows} rows use this file)"),
            };
            return (vec![(items[0].line, Err(problem))], Default::default());
        }
    };
    let outcome = |(item, result): (&&Item, Result<T, String>)| {
        (item.line, result.map_err(|problem| format!("{}: {problem}", path.display())))
    };
    let past_end = items.iter().filter_map(|item| Some((item.line, item.end_seconds? - recording.seconds())));
    let overshoots = past_end.filter(|&(_, seconds)| seconds > ROUNDING_SECONDS).collect();
    (items.iter().zip(consume(&recording, items)).map(outcome).collect(), (warnings, overshoots))
}

/// The samples of `recording` that belong to `item`; at least one.
pub(crate) fn span(recording: &Audio, item: &Item) -> Result<Range<usize>, String> {
    let seconds = recording.seconds();
    let (start, end) = (item.start_seconds.unwrap_or(0.0), item.end_seconds.unwrap_or(seconds));
    for (name, time, latest) in [("start", start, seconds), ("end", end, seconds + MAX_OVERSHOOT_SECONDS)] {
        if time > latest {
            return Err(format!(
                "lasts {seconds:.3} s, but the {name} is {time}; give times in seconds, within the file"
            ));
        }
    }
    let index = |time: f64| {
        ((time * f64::from(recording.sample_rate_hz)).round() as usize).min(recording.samples.len())
    };
    Some(index(start)..index(end))
        .filter(|span| !span.is_empty())
        .ok_or_else(|| format!("has no sample between {start} and {end} s; widen the span"))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use crate::{Audio, Corpus, Error, Split};

    /// Sample `n` is `n` steps of 16 bits, so that a cut shows where it came from.
    fn ramp(steps: std::ops::Range<i16>) -> Audio {
        Audio::new(steps.map(|step| f32::from(step) / 32768.0).collect(), 16000)
    }

    /// A corpus beside `wav/a.wav`, which lasts one second, and `wav/b.wav`, its second quarter.
    fn corpus(rows: &str) -> (tempfile::TempDir, Corpus) {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("wav")).unwrap();
        ramp(0..16000).write_wav(&folder.path().join("wav/a.wav")).unwrap();
        ramp(4000..8000).write_wav(&folder.path().join("wav/b.wav")).unwrap();
        let manifest = folder.path().join("manifest.csv");
        fs::write(&manifest, format!("path,label,speaker,split,start,end\n{rows}")).unwrap();
        (folder, Corpus::from_manifest(&manifest).unwrap())
    }

    #[test]
    fn spans_are_cut_at_rounded_samples_and_come_in_the_manifests_order() {
        let (_folder, corpus) = corpus(
            "wav/a.wav,x,s,train,0.5,\n\
             wav/b.wav,x,s,train,,\n\
             missing.wav,x,s,test,,\n\
             wav\\a.wav,x,s,train,,0.0001\n\
             wav/a.wav,x,s,train,0.75,1.01\n",
        );
        let (cuts, warnings) =
            corpus.map_audio(None, |item| item.split == Split::Train, |_, audio| audio).unwrap();
        assert!(cuts == [ramp(8000..16000), ramp(4000..8000), ramp(0..2), ramp(12000..16000)]);
        assert!(warnings.is_empty());
        assert_eq!(corpus.items()[3].path, "wav\\a.wav");
    }

    #[test]
    fn a_resampled_cut_equals_the_same_cut_saved_as_a_file() {
        let (_folder, corpus) = corpus("wav/a.wav,x,s,train,0.25,0.5\nwav/b.wav,x,s,train,,\n");
        let (cuts, _) = corpus.map_audio(Some(8000), |_| true, |_, audio| audio).unwrap();
        assert_eq!((cuts[0].samples.len(), cuts[0].sample_rate_hz), (2000, 8000));
        assert!(cuts[0] == cuts[1]);
    }

    #[test]
    fn a_file_warns_once_however_many_items_it_holds() {
        let (folder, corpus) = corpus("wav/a.wav,x,s,train,0,0.1\nwav/a.wav,x,s,train,0.1,0.2\n");
        fs::File::options()
            .write(true)
            .open(folder.path().join("wav/a.wav"))
            .unwrap()
            .set_len(16044)
            .unwrap();
        let (_, warnings) = corpus.map_audio(None, |_| true, |_, _| ()).unwrap();
        assert_eq!(warnings.len(), 1);
        assert!(warnings[0].contains("a.wav: is truncated: read 8000 samples, 0.500 s of the 1.000 s"));
    }

    #[test]
    fn ends_a_little_past_the_file_are_cut_with_one_warning() {
        let (_folder, corpus) = corpus("wav/a.wav,x,s,train,0.5,1.057\nwav/b.wav,x,s,train,0,0.75\n");
        let (cuts, warnings) = corpus.map_audio(None, |_| true, |_, audio| audio).unwrap();
        assert!(cuts == [ramp(8000..16000), ramp(4000..8000)]);
        assert!(warnings.len() == 1 && warnings[0].contains("line 2 (by 57 ms) and 1 more"), "{warnings:?}");
        assert_eq!(corpus.check().unwrap().warnings, warnings);
    }

    #[test]
    fn all_unreadable_files_and_bad_spans_are_reported_together() {
        let (_folder, corpus) = corpus(
            "wav/a.wav,x,s,train,250,500\n\
             gone.wav,x,s,train,0,1\n\
             gone.wav,x,s,train,1,2\n\
             wav/b.wav,x,s,train,,\n\
             wav,x,s,train,,\n\
             wav/a.wav,x,s,train,0.5,1.6\n\
             wav/a.wav,x,s,train,0.5,0.50001\n",
        );
        let Err(Error::Rows { problems, .. }) = corpus.map_audio(None, |_| true, |_, _| ()) else {
            panic!("bad rows were accepted");
        };
        let expected = [
            (2, "a.wav: lasts 1.000 s, but the start is 250"),
            (3, "gone.wav: no such file; check the path (2 rows"),
            (6, "wav: is a directory"),
            (7, "the end is 1.6"),
            (8, "no sample between"),
        ];
        assert_eq!(problems.len(), expected.len());
        for (problem, (line, cause)) in problems.iter().zip(expected) {
            assert!(problem.0 == line && problem.1.contains(cause), "{problem:?}");
        }
    }
}
