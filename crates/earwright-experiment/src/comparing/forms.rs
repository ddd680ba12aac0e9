//! Reads a file of named transcripts, in whichever form its content shows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::run::unescaped;
use crate::{Error, HypothesisRow, Result};

/// The headings of a table's columns, the likeliest first.
const NAMES: [&str; 5] = ["path", "id", "name", "utterance", "utt_id"];
const HEARD: [&str; 2] = ["hypothesis", "words"];
const SAID: [&str; 4] = ["reference", "label", "text", "transcript"];

/// One item's words.
#[derive(Clone, Debug, Default)]
pub(super) struct Entry {
    /// Its path or id.
    pub file: String,
    /// What tells it from other items of that file, such as its times; often empty.
    pub place: String,
    /// With single spaces.
    pub text: String,
    /// Empty if it is not known.
    pub speaker: String,
}

impl Entry {
    fn new(file: &str, text: &str) -> Self {
        Self {
            file: file.trim().into(),
            text: text.split_whitespace().collect::<Vec<_>>().join(" "),
            ..Self::default()
        }
    }

    fn within(self, [start, end]: [&str; 2]) -> Self {
        // So that 1.50 and 1.5 are one time.
        let [start, end] = [start, end]
            .map(|time| time.trim().parse::<f64>().map_or(time.trim().into(), |time| time.to_string()));
        Self {
            place: if start.is_empty() && end.is_empty() {
                String::new()
            } else {
                format!(" from {start} to {end} s")
            },
            ..self
        }
    }

    pub fn name(&self) -> String {
        format!("{}{}", self.file, self.place)
    }
}

/// Which of a table's texts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Hypotheses,
    References,
    /// Those that stand beside its hypotheses.
    OwnReferences,
}

/// From a run's `rows`, and the `speakers` of those that have one.
pub(super) fn of_rows(rows: Vec<HypothesisRow>, speakers: &[String], wanted: Wanted) -> Vec<Entry> {
    let entry = |(at, row): (usize, HypothesisRow)| {
        let text = if wanted == Wanted::Hypotheses { &row.hypothesis } else { &row.reference };
        let speaker = speakers.get(at).cloned().unwrap_or_default();
        Entry { speaker, ..Entry::new(&row.path, text).within([&row.start, &row.end]) }
    };
    numbered(rows.into_iter().enumerate().map(entry).collect())
}

pub(super) fn read(path: &Path, wanted: Wanted) -> Result<Vec<Entry>> {
    let text = earwright_corpus::read_text(path)?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let entries = match table(&text, wanted) {
        Some(entries) => entries.map(numbered),
        None if wanted == Wanted::OwnReferences => Err("has no references".into()),
        None => lines(&text),
    };
    match entries.map_err(|problem| Error::file(path, problem))? {
        entries if entries.is_empty() => Err(Error::file(path, "has no items; give a line to each")),
        entries => Ok(entries),
    }
}

/// A manifest may list one recording twice, as for two channels. Those are matched in their order.
fn numbered(mut entries: Vec<Entry>) -> Vec<Entry> {
    let mut counts = BTreeMap::<String, usize>::new();
    for entry in &mut entries {
        let count = counts.entry(entry.name()).and_modify(|count| *count += 1).or_insert(1);
        if *count > 1 {
            entry.place += &format!(" (number {count})");
        }
    }
    entries
}

/// `None` unless the first line is a header with tabs or commas. If there are test items among others, only they count.
fn table(text: &str, wanted: Wanted) -> Option<Result<Vec<Entry>, String>> {
    let delimiter = if text.trim_start().lines().next()?.contains('\t') { b'\t' } else { b',' };
    let mut table = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .from_reader(text.trim_start().as_bytes());
    let header: Vec<String> = table.headers().ok()?.iter().map(|cell| cell.trim().to_lowercase()).collect();
    let column = |names: &[&str]| names.iter().find_map(|name| header.iter().position(|own| own == name));
    let (name, heard, said) = (column(&NAMES)?, column(&HEARD), column(&SAID));
    let words = match wanted {
        Wanted::Hypotheses => heard.or(said)?,
        Wanted::References => said.or(heard)?,
        Wanted::OwnReferences => heard.and(said)?,
    };
    let [start, end, speaker, split] = ["start", "end", "speaker", "split"].map(|name| column(&[name]));
    let entry = |cells: csv::Result<csv::StringRecord>| {
        let cells = cells.map_err(|error| format!("cannot be read as a table ({error})"))?;
        let line = cells.position().map_or(0, csv::Position::line);
        let cell = |at: Option<usize>| at.and_then(|at| cells.get(at)).map_or("", unescaped);
        // An editor may strip the tab before an empty last cell.
        if !(header.len() - 1..=header.len()).contains(&cells.len()) || cell(Some(words)).contains('\n') {
            return Err(format!(
                "line {line} does not have the header's {} cells; check its separators and quotes",
                header.len()
            ));
        }
        let entry = Entry::new(cell(Some(name)), cell(Some(words))).within([cell(start), cell(end)]);
        Ok((
            Entry { speaker: cell(speaker).trim().into(), ..entry },
            cell(split).trim().eq_ignore_ascii_case("test"),
        ))
    };
    let rows = table
        .records()
        .filter(|cells| cells.as_ref().map_or(true, |cells| !cells.as_slice().trim().is_empty()));
    Some(rows.map(entry).collect::<Result<Vec<_>, _>>().map(|rows| {
        let has_splits = rows.iter().any(|(_, is_test)| *is_test);
        rows.into_iter().filter(|(_, is_test)| *is_test || !has_splits).map(|(entry, _)| entry).collect()
    }))
}

/// A line for each item, with no header.
fn lines(text: &str) -> Result<Vec<Entry>, String> {
    let is_used = |(_, line): &(usize, &str)| !line.trim().is_empty() && !line.starts_with(";;");
    let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(is_used).collect();
    let distinct = |form: Form| {
        lines.iter().filter_map(|(_, line)| Some(form(line)?.file)).collect::<BTreeSet<_>>().len()
    };
    // In Kaldi's form a line may end in a word such as (noise), but not in another one each time.
    let (form, shape): (Form, &str) = if lines.iter().all(|(_, line)| recognized(line).is_some()) {
        (recognized, "PATH, WORDS and SCORE")
    } else if 2 * distinct(trn) > lines.len() {
        (trn, "WORDS (ID)")
    } else {
        (kaldi, "ID WORDS")
    };
    let mut first_lines = BTreeMap::new();
    let entry = |&(number, line): &(usize, &str)| {
        let entry = form(line)
            .ok_or_else(|| format!("line {number} is not {shape}, as the others are; correct it"))?;
        match first_lines.insert(entry.name(), number) {
            Some(first) => Err(format!(
                "lines {first} and {number} both have the item `{}`, read as {shape}; keep one",
                entry.file
            )),
            None => Ok(entry),
        }
    };
    lines.iter().map(entry).collect()
}

type Form = fn(&str) -> Option<Entry>;

/// What `earwright recognize` prints.
fn recognized(line: &str) -> Option<Entry> {
    let [path, words, score] = line.split('\t').collect::<Vec<_>>()[..] else { return None };
    (score.parse::<f64>().is_ok() && score.contains(['.', 'f'])).then(|| Entry::new(path, words))
}

/// Sphinx puts a score after the id.
fn trn(line: &str) -> Option<Entry> {
    let (words, id) = line.trim_end().strip_suffix(')')?.rsplit_once('(')?;
    Some(Entry::new(id.split_whitespace().next()?, words))
}

fn kaldi(line: &str) -> Option<Entry> {
    let (id, words) = line.trim().split_once(char::is_whitespace).unwrap_or((line, ""));
    Some(Entry::new(id, words))
}
