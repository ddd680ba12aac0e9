//! AN4: its sentences, and the letters and digits that are cut out of them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::task::{Task, whole_file};
use super::tidigits::DIGITS;
use crate::{Error, Item, Split, lines};

const WORD_TIMES: &str = include_str!("an4-word-times.txt");
const PARTS: [(&str, Split); 2] = [("train", Split::Train), ("test", Split::Test)];
const DEV_SPEAKERS: [&str; 10] =
    ["fclc", "ffmm", "flmm2", "fsaf2", "mcen", "meht", "mjhp", "mmsh", "msjm", "mtcv"];
/// The official test set has few letters and digits, so these training speakers join it in those tasks.
const FURTHER_TEST_SPEAKERS: [&str; 12] =
    ["fejs", "fjam", "ftal", "ftmj", "mblw", "mbmg", "mdcs2", "mgah", "mkdb", "msrb", "mtje", "mtos"];

/// The files that the tasks and their lexicon need, by the lists in `source`.
pub(crate) fn used_files(source: &Path) -> Result<Vec<String>, Error> {
    let mut files = ["dic", "filler", "phone"].map(|extension| format!("etc/an4.{extension}")).to_vec();
    for (part, _) in PARTS {
        let [list, transcription] = index_files(part);
        files.extend(lines::parse_each(&source.join(&list), |id| Ok(audio_file(id)))?);
        files.extend([list, transcription]);
    }
    Ok(files)
}

fn index_files(part: &str) -> [String; 2] {
    ["fileids", "transcription"].map(|extension| format!("etc/an4_{part}.{extension}"))
}

fn audio_file(id: &str) -> String {
    format!("wav/{id}.wav")
}

pub(super) fn read(source: &Path, notes: &mut Vec<String>) -> Result<Vec<Task>, Error> {
    if !source.join("etc").is_dir() {
        return Err(Error::unusable(
            source,
            "has no folder etc; name the folder that holds AN4's etc and wav",
        ));
    }
    let times: BTreeMap<&str, &str> = WORD_TIMES.lines().filter_map(|line| line.split_once(' ')).collect();
    let (mut letters, mut digits, mut sentences) = (Vec::new(), Vec::new(), Vec::new());
    for (part, official_split) in PARTS {
        let [list, transcription] = index_files(part).map(|file| source.join(file));
        let labels: BTreeMap<_, _> =
            lines::parse_each(&transcription, parse_transcription)?.into_iter().collect();
        for (audio, name, label) in lines::parse_each(&list, |id| find_utterance(source, id, &labels))? {
            let speaker = name.split('-').nth(1).unwrap_or_default();
            let split = if DEV_SPEAKERS.contains(&speaker) { Split::Dev } else { official_split };
            let sentence = whole_file(&audio, label, speaker, split)?;
            for span in times.get(name.as_str()).into_iter().flat_map(|spans| spans.split(' ')) {
                let word = cut_word(&sentence, span).ok_or_else(|| {
                    let problem =
                        format!("{name} has other words than in the pinned version; use `corpus fetch an4`");
                    Error::unusable(&transcription, problem)
                })?;
                if is_letter(&word.label) { letters.push(word) } else { digits.push(word) }
            }
            sentences.push(sentence);
        }
    }
    if sentences.is_empty() {
        return Err(Error::unusable(source, "lists no utterances in etc; download it again"));
    }
    notes.push(
        "The splits share no speaker. The boundaries of letters and digits are model-labelled, by PocketSphinx \
         forced alignment. The sentences' lexicon is etc/an4.dic."
            .to_owned(),
    );
    let tasks = [("letters", letters), ("digits", digits), ("sentences", sentences)];
    Ok(tasks.map(|(name, items)| Task { name, items }).into())
}

/// An utterance's name and words, from `<s> WORDS </s> (NAME)`.
fn parse_transcription(line: &str) -> Result<(String, String), String> {
    let parts = line.strip_suffix(')').and_then(|line| line.rsplit_once('('));
    let (words, name) = parts.unwrap_or_default();
    let words: Vec<&str> = words.split_whitespace().filter(|word| !matches!(*word, "<s>" | "</s>")).collect();
    if words.is_empty() {
        return Err("write the words, then the utterance's name in parentheses".to_owned());
    }
    Ok((name.to_owned(), words.join(" ")))
}

fn find_utterance<'a>(
    source: &Path,
    id: &str,
    labels: &'a BTreeMap<String, String>,
) -> Result<(PathBuf, String, &'a str), String> {
    let name = id.rsplit('/').next().unwrap_or(id);
    let label =
        labels.get(name).ok_or_else(|| format!("{name:?} has no transcription; download AN4 again"))?;
    let audio = source.join(audio_file(id));
    if !audio.is_file() {
        return Err(format!("there is no file {}; use `corpus fetch an4`", audio.display()));
    }
    Ok((audio, name.to_owned(), label))
}

/// The letter or digit at `POSITION:START-END`; `None` if the sentence has none there.
fn cut_word(sentence: &Item, span: &str) -> Option<Item> {
    let (position, times) = span.split_once(':')?;
    let (start, end) = times.split_once('-')?;
    let seconds = |hundredths: &str| hundredths.parse::<f64>().ok().map(|time| time / 100.0);
    let word = sentence.label.split(' ').nth(position.parse::<usize>().ok()?.checked_sub(1)?)?;
    let is_moved = FURTHER_TEST_SPEAKERS.contains(&sentence.speaker.as_str());
    (is_letter(word) || DIGITS.iter().any(|(_, digit)| *digit == word)).then(|| Item {
        label: word.to_owned(),
        split: if is_moved { Split::Test } else { sentence.split },
        start_seconds: seconds(start),
        end_seconds: seconds(end),
        ..sentence.clone()
    })
}

fn is_letter(word: &str) -> bool {
    matches!(word.as_bytes(), [b'A'..=b'Z'])
}
