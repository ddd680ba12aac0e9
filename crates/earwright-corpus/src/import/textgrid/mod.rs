//! Praat's TextGrids, in the long and the short text form.

mod values;

use std::ops::Range;
use std::path::Path;

use self::values::{Problem, Values};
use super::annotated::{Annotations, Format};
use crate::Error;

pub(super) const FORMAT: Format = Format { extensions: &["TextGrid"], parse };

/// The names of tiers that hold what is said, the longer units first.
const SPEECH_TIERS: [&[&str]; 2] = [
    &["utterances", "utterance", "sentences", "sentence", "transcription", "transcript", "text"],
    &["words", "word", "ort", "ort-mau"],
];
/// How aligners label the gaps.
const PAUSES: [&str; 6] = ["", "sil", "sp", "<sil>", "<eps>", "<p:>"];

/// The labelled intervals of a tier.
struct Tier {
    name: String,
    line: usize,
    intervals: Vec<Interval>,
}

struct Interval {
    line: usize,
    seconds: Range<f64>,
    label: String,
}

impl Tier {
    /// The Montreal Forced Aligner names tiers `SPEAKER - words`.
    fn speaker_and_kind(&self) -> (Option<&str>, &str) {
        self.name.rsplit_once(" - ").map_or((None, &self.name), |(speaker, kind)| (Some(speaker), kind))
    }
}

fn parse(text: &str, path: &Path) -> Result<Annotations, Error> {
    annotations(text).map_err(|problem| Error::Rows { manifest: path.to_owned(), problems: vec![problem] })
}

fn annotations(text: &str) -> Result<Annotations, Problem> {
    let mut annotations = Annotations::default();
    for tier in speech_tiers(read_tiers(text)?)? {
        let (speaker, kind) = tier.speaker_and_kind();
        annotations.note = Some(format!("The tier {kind:?} gives the items."));
        for Interval { line, seconds, label } in &tier.intervals {
            annotations
                .add_span(*line, seconds.clone(), label, speaker)
                .map_err(|problem| (*line, problem))?;
        }
    }
    Ok(annotations)
}

fn speech_tiers(mut tiers: Vec<Tier>) -> Result<Vec<Tier>, Problem> {
    let is_among = |tier: &Tier, names: &[&str]| names.contains(&&*tier.speaker_and_kind().1.to_lowercase());
    // Before empty tiers go, so that a file without words does not give its phones or notes.
    let names = SPEECH_TIERS.into_iter().filter(|names| tiers.iter().any(|tier| is_among(tier, names)));
    let is_filled =
        |names: &&[&str]| tiers.iter().any(|tier| is_among(tier, names) && !tier.intervals.is_empty());
    let chosen = names.clone().find(is_filled).or(names.clone().next());
    tiers.retain(|tier| !tier.intervals.is_empty() && chosen.is_none_or(|names| is_among(tier, names)));
    match &tiers[..] {
        [one, other, ..] if chosen.is_none() => Err((
            other.line,
            format!(
                "either of the tiers {:?} and {:?} may hold the words; name the one that does \
                 `words`, or each speaker's `SPEAKER - words`",
                one.name, other.name
            ),
        )),
        _ => Ok(tiers),
    }
}

fn read_tiers(text: &str) -> Result<Vec<Tier>, Problem> {
    let mut values = Values::new(text);
    if !values.text("`ooTextFile`")?.starts_with("ooTextFile") || values.text("`TextGrid`")? != "TextGrid" {
        return Err(values.expected("the file type \"ooTextFile\" and the class \"TextGrid\""));
    }
    read_span(&mut values)?;
    let mut tiers = Vec::new();
    for _ in 0..values.count("the number of tiers")? {
        let has_intervals = match &*values.text("the class of a tier")? {
            "IntervalTier" => true,
            "TextTier" => false,
            _ => return Err(values.expected("\"IntervalTier\" or \"TextTier\"")),
        };
        let name = Vec::from_iter(values.text("the name of a tier")?.split_whitespace()).join(" ");
        let mut tier = Tier { name, line: values.line, intervals: Vec::new() };
        read_span(&mut values)?;
        for _ in 0..values.count("the size of the tier")? {
            if has_intervals {
                let (seconds, line) = (read_span(&mut values)?, values.line);
                let label = values.text("the text of an interval")?;
                if !PAUSES.iter().any(|pause| pause.eq_ignore_ascii_case(label.trim())) {
                    tier.intervals.push(Interval { line, seconds, label });
                }
            } else {
                values.number("the time of a point")?;
                values.text("the mark of a point")?;
            }
        }
        tiers.extend(has_intervals.then_some(tier));
    }
    values.end()?;
    Ok(tiers)
}

fn read_span(values: &mut Values) -> Result<Range<f64>, Problem> {
    Ok(values.number("a start time")?..values.number("an end time")?)
}
