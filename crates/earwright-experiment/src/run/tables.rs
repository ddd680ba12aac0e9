//! A finished run's results, history and items as tables for other tools.

use earwright::train::StageRecord;
use earwright_report::{PlannedTest, Score, Table};
use serde_json::{Map, Value, json};

use super::finished::FinishedRun;
use super::folder::Folder;
use super::items;
use super::results::{SystemResult, listed};
use crate::Result;

type Record = Map<String, Value>;

impl FinishedRun {
    /// A row for each system: its scores, and its verdict against its baseline or the system that it started from.
    pub fn table(&self) -> Table {
        let stored = &self.results().against_parents;
        // Older results leave these to their report.
        let of_report = || self.report().map(|report| report.against_parents()).unwrap_or_default();
        let tests = if stored.is_empty() { of_report() } else { stored.clone() };
        let row = |system: &SystemResult| {
            system_record(system, tests.iter().find(|test| test.rows[0] == system.name))
        };
        let mut table = Table::of_records(&self.results().systems.iter().map(row).collect::<Vec<_>>());
        let figure = if self.is_of_sentences() { "wer" } else { "accuracy" };
        let mut main = vec!["system".to_owned(), format!("dev_{figure}"), format!("test_{figure}")];
        main.extend((!self.results().seeds.is_empty()).then(|| "test_sd".into()));
        let verdict = ["baseline", "gain", "gain_low", "gain_high", "detectable", "p_value", "verdict"];
        main.extend(verdict.into_iter().filter(|_| !tests.is_empty()).map(String::from));
        table.main_columns = main;
        table
    }

    /// A row for each epoch of descent, from 1, of each system, seed, fold and candidate.
    pub fn history(&self) -> Result<Table> {
        let mut records = Vec::new();
        for (leaf, fold) in self.leaves()? {
            for (system, training) in leaf.results().trainings() {
                for (at, stage) in training.stages.iter().enumerate() {
                    let place = |settings: Option<String>| {
                        let seed = leaf.results().seed;
                        json!({ "system": system, "seed": seed, "fold": fold, "stage": at, "settings": settings })
                    };
                    if stage.candidates.is_empty() {
                        records.extend(epoch_records(place(None), &stage.record, true));
                    }
                    for own in &stage.candidates {
                        let record = if own.kept { &stage.record } else { &own.record };
                        records.extend(epoch_records(place(Some(listed(&own.settings))), record, own.kept));
                    }
                }
            }
        }
        let mut table = Table::of_records(&records);
        let is_used =
            |name: &String| records.iter().any(|record| record.get(name).is_some_and(|cell| !cell.is_null()));
        table.main_columns.retain(|name| !name.contains('.') && is_used(name));
        Ok(table)
    }

    /// A row for each dev and test item of `system`, in each seed and fold.
    pub fn items(&self, system: &str) -> Result<Table> {
        self.require_system(system)?;
        let (mut records, is_of_sentences) = (Vec::new(), self.is_of_sentences());
        for (leaf, fold) in self.leaves()? {
            for [path, start, end, speaker, split, said, heard, score, confidence] in
                leaf.item_cells(system)?
            {
                let pair = [(said.as_str(), heard.as_str())];
                let counted = if is_of_sentences { Score::of_sentences(pair) } else { Score::of(pair) };
                let [start, end, score, confidence] =
                    [start, end, score, confidence].map(|cell| cell.parse::<f64>().ok());
                records.push(record(json!({
                    "path": path, "start": start, "end": end, "speaker": speaker, "split": split,
                    "seed": leaf.results().seed, "fold": fold, "reference": said, "hypothesis": heard,
                    "words": counted.total, "errors": counted.errors, "score": score, "confidence": confidence,
                })));
            }
        }
        let main = ["path", "speaker", "split", "reference", "hypothesis", "score", "confidence"];
        let mut table = Table::of_records(&records);
        table.main_columns = main.map(String::from).into();
        Ok(table)
    }

    /// A run that is older than the table of items has only its test items' words and speakers.
    fn item_cells(&self, system: &str) -> Result<Vec<[String; 9]>> {
        if self.results().provenance.is_some() {
            return items::read(&Folder(self.folder()).items(system));
        }
        let speakers = self.speakers().into_iter().chain(std::iter::repeat(String::new()));
        let rows = self.hypotheses(system)?.into_iter().zip(speakers).map(|(row, speaker)| {
            [
                row.path,
                row.start,
                row.end,
                speaker,
                "test".into(),
                row.reference,
                row.hypothesis,
                String::new(),
                String::new(),
            ]
        });
        Ok(rows.collect())
    }
}

fn record(object: Value) -> Record {
    object.as_object().cloned().unwrap_or_default()
}

fn system_record(system: &SystemResult, test: Option<&PlannedTest>) -> Record {
    let mut row = record(
        json!({ "system": system.name, "parameters": system.parameters, "train_seconds": system.train_seconds }),
    );
    for (split, score) in [("dev", &system.dev), ("test", &system.test)] {
        let figures = [("accuracy", Some(score.accuracy)), ("wer", score.wer())];
        for (name, figure) in figures.into_iter().filter(|(_, figure)| figure.is_some()) {
            row.insert(format!("{split}_{name}"), json!(figure.filter(|_| score.total > 0)));
        }
        row.extend([
            (format!("{split}_errors"), json!(score.errors)),
            (format!("{split}_total"), json!(score.total)),
        ]);
    }
    let [low, high] = system.test.interval();
    let [low, high] = if system.test.wer().is_some() { [100.0 - high, 100.0 - low] } else { [low, high] };
    let gain = test.and_then(|test| Some(test.comparison.difference.as_ref()?.reversed()));
    let gain = gain.as_ref();
    row.extend(record(json!({
        "test_low": low, "test_high": high, "test_sd": system.test.deviation(),
        "baseline": test.map(|test| &test.rows[1]),
        "gain": gain.map(|gain| gain.points),
        "gain_low": gain.map(|gain| gain.interval[0]),
        "gain_high": gain.map(|gain| gain.interval[1]),
        "detectable": gain.and_then(|gain| gain.detectable),
        "p_value": test.map(|test| test.comparison.deciding_p_value()),
        "verdict": test.map(PlannedTest::outcome),
        "remarks": system.remark(), "stopped": system.stopped,
    })));
    row
}

/// `is_chosen` is whether training went on from this `stage`.
fn epoch_records(place: Value, stage: &StageRecord, is_chosen: bool) -> impl Iterator<Item = Record> {
    stage.epochs.iter().enumerate().skip(1).map(move |(number, epoch)| {
        let (mut row, kept) = (record(place.clone()), is_chosen && stage.kept_epoch == Some(number));
        row.extend(record(
            json!({ "epoch": number, "loss": epoch.loss, "dev_errors": epoch.dev_errors, "kept": kept }),
        ));
        for (name, by_group) in [("gradient_norm", &epoch.gradient_norms), ("distance", &epoch.distances)] {
            row.extend(by_group.iter().map(|(group, figure)| (format!("{name}.{group}"), json!(figure))));
        }
        row
    })
}
