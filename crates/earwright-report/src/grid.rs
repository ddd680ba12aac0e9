//! The tables that the page and the notebook share.

use serde::Serialize;

use crate::significance::p_text;
use crate::{PlannedTest, RunReport, SystemReport};

#[derive(Serialize)]
pub struct Grid<'a> {
    pub columns: Vec<&'a str>,
    pub rows: Vec<Row>,
}

#[derive(Serialize)]
pub struct Row {
    pub name: String,
    /// `None` where the family lacks a system.
    pub cells: Vec<Option<Cell>>,
}

#[derive(Serialize)]
pub struct Cell {
    pub text: String,
    /// Its class in the page's style sheet.
    pub class: &'static str,
}

impl<'a> Grid<'a> {
    /// Test error rates, rows by families.
    pub fn of_error_rates(run: &'a RunReport) -> Option<Self> {
        let columns: Vec<_> = run.families().iter().map(String::as_str).collect();
        let members: Vec<_> =
            run.systems.iter().filter_map(|system| Some((run.family_and_row(system)?, system))).collect();
        let rate = |system: &SystemReport| system.test.wer().unwrap_or(100.0 - system.test.accuracy);
        let cell = |family: &str, row: &str| {
            let kin = || members.iter().filter(|((own, _), system)| *own == family && system.test.total > 0);
            let own = rate(kin().find(|((_, own), _)| *own == row)?.1);
            let is_lowest = kin().all(|(_, other)| own <= rate(other));
            Some(Cell { text: format!("{own:.2}"), class: if is_lowest { "lowest" } else { "" } })
        };
        let mut rows = Vec::<Row>::new();
        for ((_, name), _) in &members {
            if rows.iter().all(|row| row.name != *name) {
                let cells = columns.iter().map(|family| cell(family, name)).collect();
                rows.push(Row { name: name.to_string(), cells });
            }
        }
        (!rows.is_empty()).then_some(Self { columns, rows })
    }

    /// A row for each test.
    pub fn of_verdicts(tests: &[PlannedTest]) -> Option<Self> {
        let row = |test: &PlannedTest| {
            let (plain, difference) = (|text| Cell { text, class: "" }, test.comparison.difference.as_ref());
            let cells = vec![
                Some(Cell { text: test.outcome().into(), class: test.outcome() }),
                difference.map(|difference| plain(difference.reversed().text())),
                difference.and_then(|difference| Some(plain(format!("{:.2}", difference.detectable?)))),
                Some(plain(p_text(test.comparison.deciding_p_value()))),
            ];
            Row { name: test.name(), cells }
        };
        let p_value = if tests.iter().all(|test| test.p_value_holm.is_some()) { "Corrected p" } else { "p" };
        let columns = vec!["The first is", "Gain in points (95 %)", "Detectable", p_value];
        (!tests.is_empty()).then(|| Self { columns, rows: tests.iter().map(row).collect() })
    }

    /// A row for each system that has a quantiser.
    pub fn of_quantiser_costs(run: &RunReport) -> Option<Self> {
        let row = |system: &SystemReport| {
            let cost = system.quantiser.as_ref()?;
            let microseconds = cost.quantiser_microseconds_per_frame;
            let texts = [
                Some(cost.codes.to_string()),
                Some(cost.multiply_adds_per_frame.to_string()),
                Some(format!("{:.1}", cost.codebook_bytes as f64 / 1e3)),
                microseconds.is_finite().then(|| format!("{microseconds:.2}")),
            ];
            let cells = texts.map(|text| text.map(|text| Cell { text, class: "" }));
            Some(Row { name: system.name.clone(), cells: cells.into() })
        };
        let rows: Vec<_> = run.systems.iter().filter_map(row).collect();
        let columns = vec!["Codes", "Multiply-adds a frame", "Codebook (kB)", "Time a frame (µs)"];
        (!rows.is_empty()).then_some(Self { columns, rows })
    }
}
