//! The comparisons beyond those that the page opens with.

use serde::Serialize;

use crate::figures::{MOST_SYSTEMS, most_accurate};
use crate::judge::Judge;
use crate::significance::p_text;
use crate::{RunReport, SystemReport};

#[derive(Serialize)]
pub struct Matrix<'a> {
    rows: Vec<Row<'a>>,
    is_cut: bool,
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    cells: Vec<Cell>,
}

#[derive(Serialize)]
struct Cell {
    p_value: String,
    outcome: &'static str,
}

impl<'a> Matrix<'a> {
    pub fn of(run: &'a RunReport, judge: &Judge) -> Self {
        let (mut shown, is_cut) =
            most_accurate(run, MOST_SYSTEMS, |system| judge.can_judge(&system.name).then_some(()));
        // Beside the pairs that the experiment asks about, an arbitrary part of all pairs is clutter.
        if is_cut && judge.has_a_plan() {
            shown.clear();
        }
        let cell = |own: &SystemReport, other: &SystemReport| {
            let found = judge.glance(&own.name, &other.name)?;
            Some(Cell { p_value: p_text(found.deciding_p_value()), outcome: found.verdict?.word() })
        };
        let row = |(own, ()): &(&'a SystemReport, ())| Row {
            name: &own.name,
            cells: shown.iter().filter_map(|(other, ())| cell(own, other)).collect(),
        };
        Self { rows: shown.iter().map(row).collect(), is_cut }
    }
}
