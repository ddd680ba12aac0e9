//! The tables of p-values.

use serde::Serialize;

use crate::figures::{MOST_SYSTEMS, most_accurate};
use crate::significance::{LEVEL, Mistakes, Verdict, test_name};
use crate::{RunReport, SystemReport};

#[derive(Serialize)]
pub struct Significance<'a> {
    test: &'static str,
    level: f64,
    against_parents: Vec<AgainstParent<'a>>,
    matrix: Vec<MatrixRow<'a>>,
    is_matrix_cut: bool,
}

#[derive(Serialize)]
struct AgainstParent<'a> {
    name: &'a str,
    parent: &'a str,
    fixed: usize,
    broken: usize,
    difference: String,
    test: Verdict,
}

#[derive(Serialize)]
struct MatrixRow<'a> {
    name: &'a str,
    cells: Vec<Verdict>,
}

impl<'a> Significance<'a> {
    pub fn of(run: &'a RunReport, has_planned_tests: bool) -> Self {
        let mistakes_of = |system: &SystemReport| Mistakes::of(run, system);
        let against_parent = |system: &'a SystemReport| {
            let parent = run.systems.iter().find(|other| Some(&other.name) == system.parent.as_ref())?;
            let found = mistakes_of(system)?.compare(&mistakes_of(parent)?)?;
            let (fixed, broken) = (found.only_second_wrong, found.only_first_wrong);
            Some(AgainstParent {
                name: &system.name,
                parent: &parent.name,
                fixed,
                broken,
                difference: run.difference([system, parent]).text(),
                test: Verdict::of(&found),
            })
        };
        let (mut shown, is_matrix_cut) = most_accurate(run, MOST_SYSTEMS, mistakes_of);
        // Beside the pairs that the experiment asks about, an arbitrary part of all pairs is clutter.
        if is_matrix_cut && has_planned_tests {
            shown.clear();
        }
        let row = |(system, own): &(&'a SystemReport, Mistakes)| MatrixRow {
            name: &system.name,
            cells: shown.iter().filter_map(|(_, other)| Some(Verdict::of(&own.compare(other)?))).collect(),
        };
        Self {
            test: test_name(run),
            level: LEVEL,
            against_parents: run.systems.iter().filter_map(against_parent).collect(),
            matrix: shown.iter().map(row).collect(),
            is_matrix_cut,
        }
    }
}
