//! What the page and the notebook open with.

use crate::comparison::LEVEL;
use crate::figures::{Section, gains};
use crate::grid::Grid;
use crate::judge::Judge;
use crate::{PlannedTest, RunReport};

pub struct Verdicts<'a> {
    /// The tally, in a sentence.
    pub summary: String,
    pub warnings: Vec<String>,
    /// Its caption explains the table.
    pub section: Section<'a>,
}

impl<'a> Verdicts<'a> {
    /// Unless no system is tested against another.
    pub fn of(run: &'a RunReport, judge: &Judge) -> Option<Self> {
        let tests = judge.verdicts();
        let first = &tests.first()?.comparison;
        let mut section = Section::new(&gains::KIND, gains::Gains::of(&tests).map(|drawing| ("", drawing)));
        section.grid = Grid::of_verdicts(&tests);
        let (pairs, correction) = match judge.has_a_plan() {
            true => ("These are the pairs that the experiment planned", ", corrected by Holm's method"),
            false => ("Each system stands against its baseline, or the one that it started from", ""),
        };
        let seeds = match run.seeds.len() {
            0 | 1 => " One seed does not show the chance in training; more seeds would.",
            _ => "",
        };
        section.caption = format!(
            "{pairs}. {} The 95 % interval is {}, and p comes from {}{correction}. A pair is decided if p is below \
             {LEVEL} and the interval excludes 0.{seeds}",
            section.caption,
            first.difference.as_ref()?.method(),
            run.test_name(),
        );
        Some(Self { summary: summary(&tests), warnings: first.warnings.clone(), section })
    }
}

fn summary(tests: &[PlannedTest]) -> String {
    if let [only] = tests {
        return match only.outcome() {
            "undecided" => "The comparison is undecided.".into(),
            decided => format!("The first system is {decided} than the second."),
        };
    }
    let [better, worse, undecided] = ["better", "worse", "undecided"]
        .map(|word| tests.iter().filter(|test| test.outcome() == word).count());
    let decided = match [better, worse] {
        [0, 0] => return format!("All {undecided} comparisons are undecided."),
        [_, 0] => format!("better in {better}"),
        [0, _] => format!("worse in {worse}"),
        _ => format!("better in {better} and worse in {worse}"),
    };
    let rest = if undecided > 0 { ", and the rest are undecided" } else { "" };
    format!("The first system is {decided} of {} comparisons{rest}.", tests.len())
}
