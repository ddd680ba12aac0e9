//! The tables of p-values.

use serde::Serialize;

use crate::figures::most_accurate;
use crate::significance::{compare_mistakes, mistakes};
use crate::{Comparison, RunReport, SystemReport};

const LEVEL: f64 = 0.05;

#[derive(Serialize)]
pub struct Significance<'a> {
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
    test: Verdict,
}

#[derive(Serialize)]
struct MatrixRow<'a> {
    name: &'a str,
    cells: Vec<Verdict>,
}

/// The first system of a comparison against the second.
#[derive(Serialize)]
struct Verdict {
    p_value: String,
    outcome: &'static str,
}

impl<'a> Significance<'a> {
    pub fn of(run: &'a RunReport) -> Self {
        let mistakes_of = |system: &SystemReport| {
            let is_complete = !run.references.is_empty() && system.hypotheses.len() == run.references.len();
            is_complete.then(|| mistakes(&run.references, &system.hypotheses))
        };
        let against_parent = |system: &'a SystemReport| {
            let parent = run.systems.iter().find(|other| Some(&other.name) == system.parent.as_ref())?;
            let found = compare_mistakes(&mistakes_of(system)?, &mistakes_of(parent)?);
            let (fixed, broken) = (found.only_second_wrong, found.only_first_wrong);
            Some(AgainstParent {
                name: &system.name,
                parent: &parent.name,
                fixed,
                broken,
                test: Verdict::of(&found),
            })
        };
        let (shown, is_matrix_cut) = most_accurate(run, mistakes_of);
        let row = |(system, own): &(&'a SystemReport, Vec<bool>)| MatrixRow {
            name: &system.name,
            cells: shown.iter().map(|(_, other)| Verdict::of(&compare_mistakes(own, other))).collect(),
        };
        Self {
            level: LEVEL,
            against_parents: run.systems.iter().filter_map(against_parent).collect(),
            matrix: shown.iter().map(row).collect(),
            is_matrix_cut,
        }
    }
}

impl Verdict {
    fn of(&Comparison { p_value, errors: [own, other], .. }: &Comparison) -> Self {
        let outcome = match (p_value < LEVEL, own < other) {
            (false, _) => "undecided",
            (true, true) => "better",
            (true, false) => "worse",
        };
        Self { p_value: if p_value < 0.001 { "<0.001".into() } else { format!("{p_value:.3}") }, outcome }
    }
}
