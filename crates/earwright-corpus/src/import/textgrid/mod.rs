//! Praat's TextGrids, in the long and the short text form.

mod tiers;
mod values;

use std::ops::Range;
use std::path::Path;

use self::tiers::{Interval, Tier, choose};
use self::values::{Problem, Values};
use super::annotated::{Annotations, Format};
use crate::Error;

pub(super) const FORMAT: Format = Format { extensions: &["TextGrid"], parse };

/// How aligners label the gaps.
const PAUSES: [&str; 6] = ["", "sil", "sp", "<sil>", "<eps>", "<p:>"];

fn parse(text: &str, path: &Path) -> Result<Annotations, Error> {
    annotations(text).map_err(|problem| Error::Rows { manifest: path.to_owned(), problems: vec![problem] })
}

fn annotations(text: &str) -> Result<Annotations, Problem> {
    let choice = choose(read_tiers(text)?)?;
    let mut annotations = Annotations { note: choice.note, naming: choice.naming, ..Annotations::default() };
    for (speaker, tier) in &choice.tiers {
        for Interval { line, seconds, label } in &tier.intervals {
            annotations
                .add_span(*line, seconds.clone(), label, speaker.as_deref())
                .map_err(|problem| (*line, problem))?;
        }
    }
    Ok(annotations)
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
