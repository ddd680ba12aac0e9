//! Means and deviations over seeds, ranked on dev.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use earwright_report::{Score, spreadsheet_text};

use super::Axis;
use super::axis::Choice;
use super::grid::Point;
use crate::{Results, SystemResult};

const FIGURE_COLUMNS: [&str; 7] =
    ["seeds", "dev_mean", "dev_sd", "test_mean", "test_sd", "diverged_seeds", "missing_seeds"];

/// What a sweep's finished runs found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The varied keys.
    pub keys: Vec<String>,
    /// A row for each point and listed system, the best on dev first. Ties keep the grid's order.
    pub rows: Vec<Row>,
    /// The folders of the runs that have no results.
    pub missing: Vec<PathBuf>,
    /// A sentence for each run that failed, diverged or cannot be read.
    pub problems: Vec<String>,
    /// Those of the missing runs that have results, but not of every system as it is now.
    pub(super) outdated: Vec<PathBuf>,
    /// What may have changed since its runs were made.
    pub(super) warnings: BTreeSet<String>,
}

/// One system at one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// Its place, from 1, if it has a dev accuracy.
    pub rank: Option<usize>,
    /// The system's name.
    pub system: String,
    /// How many seeds are done.
    pub seeds: usize,
    /// Accuracy on dev, unless there is no finished run or no dev item.
    pub dev: Option<Accuracy>,
    /// Accuracy on test, unless there is no finished run.
    pub test: Option<Accuracy>,
    choices: Vec<Choice>,
    diverged_seeds: Vec<usize>,
    missing_seeds: Vec<usize>,
}

/// Accuracy over seeds, in per cent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Accuracy {
    /// The mean.
    pub mean: f64,
    /// The sample standard deviation, which needs two seeds.
    pub deviation: Option<f64>,
}

impl Accuracy {
    fn over<'a>(scores: impl Iterator<Item = &'a Score> + Clone) -> Option<Self> {
        // From the counts, so that equal numbers of errors tie exactly however they fall over the seeds.
        let total: f64 = scores.clone().map(|score| score.total as f64).sum();
        let errors: f64 = scores.clone().map(|score| score.errors as f64).sum();
        let mean = (total > 0.0).then(|| 100.0 * (total - errors) / total)?;
        let seeds = scores.clone().count();
        let squares: f64 = scores.map(|score| (score.accuracy - mean).powi(2)).sum();
        Some(Self { mean, deviation: (seeds > 1).then(|| (squares / (seeds - 1) as f64).sqrt()) })
    }
}

impl Row {
    /// The row of `system`, given the point's results for each seed.
    pub(super) fn new(point: &Point, system: &str, runs: &[Option<Results>]) -> Self {
        let results: Vec<Option<&SystemResult>> = runs
            .iter()
            .map(|run| run.as_ref()?.systems.iter().find(|result| result.name == system))
            .collect();
        let (done, seeds) = (results.iter().flatten(), 0..results.len());
        Self {
            rank: None,
            system: system.into(),
            seeds: done.clone().count(),
            dev: Accuracy::over(done.clone().map(|result| &result.dev)),
            test: Accuracy::over(done.map(|result| &result.test)),
            choices: point.choices.clone(),
            diverged_seeds: seeds
                .clone()
                .filter(|seed| results[*seed].is_some_and(|result| result.stopped.is_some()))
                .collect(),
            missing_seeds: seeds.filter(|seed| results[*seed].is_none()).collect(),
        }
    }

    /// The value of each varied key.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.choices.iter().map(Choice::shown)
    }

    /// The mean and deviation on dev, then those on test.
    pub fn figures(&self) -> impl Iterator<Item = Option<f64>> {
        let pair = |accuracy: Option<Accuracy>| {
            accuracy.map_or([None; 2], |accuracy| [Some(accuracy.mean), accuracy.deviation])
        };
        [self.dev, self.test].into_iter().flat_map(pair)
    }

    fn cells(&self) -> Vec<String> {
        let value = |choice: &Choice| match choice.is_number() {
            true => choice.shown().to_owned(),
            false => spreadsheet_text(choice.shown()).into_owned(),
        };
        let list = |seeds: &[usize]| seeds.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
        let mut cells = vec![self.rank.map_or(String::new(), |rank| rank.to_string())];
        cells.extend(self.choices.iter().map(value));
        cells.extend([spreadsheet_text(&self.system).into_owned(), self.seeds.to_string()]);
        cells.extend(
            self.figures().map(|figure| figure.map_or(String::new(), |figure| format!("{figure:.4}"))),
        );
        cells.extend([list(&self.diverged_seeds), list(&self.missing_seeds)]);
        cells
    }
}

impl Summary {
    /// Ranks `rows`, which are in the grid's order.
    pub(super) fn new(
        axes: &[Axis],
        mut rows: Vec<Row>,
        missing: Vec<PathBuf>,
        problems: Vec<String>,
    ) -> Self {
        let merit = |row: &Row| row.dev.map_or(f64::NEG_INFINITY, |dev| dev.mean);
        rows.sort_by(|first, second| merit(second).total_cmp(&merit(first)));
        for (at, row) in rows.iter_mut().enumerate() {
            row.rank = row.dev.map(|_| at + 1);
        }
        let keys = axes.iter().map(|axis| axis.key.clone()).collect();
        Self { keys, rows, missing, problems, outdated: Vec::new(), warnings: BTreeSet::new() }
    }

    pub(super) fn csv(&self) -> Vec<u8> {
        const IN_MEMORY: &str = "writing to memory cannot fail";
        let mut header = vec!["rank".to_owned()];
        header.extend(self.keys.iter().map(|key| spreadsheet_text(key).into_owned()));
        header.extend(["system"].into_iter().chain(FIGURE_COLUMNS).map(String::from));
        let mut table = csv::Writer::from_writer(Vec::new());
        for cells in std::iter::once(header).chain(self.rows.iter().map(Row::cells)) {
            table.write_record(cells).expect(IN_MEMORY);
        }
        table.into_inner().expect(IN_MEMORY)
    }
}

/// Whether the file at `path` has a summary's columns and no others, and in each row a count of seeds.
pub(super) fn has_its_form(path: &Path) -> bool {
    let Ok(mut table) = csv::Reader::from_path(path) else { return false };
    let header: Vec<String> = table.headers().into_iter().flatten().map(String::from).collect();
    let counts_seeds =
        |row: csv::StringRecord| row[header.len() - FIGURE_COLUMNS.len()].parse::<u64>().is_ok();
    header.starts_with(&["rank".into()])
        && header.ends_with(&FIGURE_COLUMNS.map(String::from))
        && table.records().all(|row| row.is_ok_and(counts_seeds))
}
