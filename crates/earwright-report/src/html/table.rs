//! The table of results, as the text of its cells.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::{Edits, RunReport, Score, SystemReport};

const ABSENT: &str = "–";

#[derive(Serialize)]
pub struct Table<'a> {
    has_e_set: bool,
    has_class_average: bool,
    paper_columns: Vec<&'a str>,
    rows: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    is_best: bool,
    stopped: Option<&'a str>,
    remarks: &'a [String],
    adapted_speakers: usize,
    test: Estimate,
    errors: usize,
    edits: Option<Edits>,
    e_set: Estimate,
    class_average: String,
    dev: Estimate,
    parameters: usize,
    train_seconds: String,
    paper: Vec<String>,
}

#[derive(Serialize)]
struct Estimate {
    value: String,
    interval: String,
}

impl<'a> Table<'a> {
    pub fn of(run: &'a RunReport) -> Self {
        let keys: BTreeSet<_> = run.systems.iter().flat_map(|system| system.paper.keys()).collect();
        let best = run.systems.iter().map(|system| system.test.accuracy).fold(f64::MIN, f64::max);
        let row = |system: &'a SystemReport| Row {
            name: &system.name,
            is_best: run.systems.len() > 1 && system.test.accuracy == best,
            stopped: system.stopped.as_deref(),
            remarks: &system.remarks,
            adapted_speakers: system.speakers.len(),
            test: Estimate::of(Some(&system.test)),
            errors: system.test.errors,
            edits: system.test.edits,
            e_set: Estimate::of(system.test.subsets.get("e_set")),
            class_average: system
                .test
                .class_averaged_accuracy
                .map_or(ABSENT.into(), |mean| format!("{mean:.2}")),
            dev: Estimate::of(Some(&system.dev)),
            parameters: system.parameters,
            train_seconds: format!("{:.1}", system.train_seconds),
            paper: keys
                .iter()
                .map(|&key| system.paper.get(key).map_or(ABSENT.into(), f64::to_string))
                .collect(),
        };
        Self {
            has_e_set: run.systems.iter().any(|system| system.test.subsets.contains_key("e_set")),
            has_class_average: run.systems.iter().any(|system| system.test.class_averaged_accuracy.is_some()),
            rows: run.systems.iter().map(row).collect(),
            paper_columns: keys.iter().map(|key| heading(key)).collect(),
        }
    }
}

impl Estimate {
    fn of(score: Option<&Score>) -> Self {
        match score.filter(|score| score.total > 0) {
            Some(score) => {
                let [value, low, high] = score.headline();
                Self { value: format!("{value:.2}"), interval: format!("{low:.1}–{high:.1}") }
            }
            None => Self { value: ABSENT.into(), interval: String::new() },
        }
    }
}

fn heading(key: &str) -> &str {
    match key {
        "accuracy" => "Accuracy %",
        "e_set" => "E-set %",
        "error_rate" => "Error rate %",
        "errors" => "Errors",
        "wer" => "WER %",
        other => other,
    }
}
