//! Tables of users' words, as indented code, which Markdown and MathJax leave alone.

use super::Notebook;
use crate::RunReport;
use crate::grid::{Cell, Grid};
use crate::misheard::{self, Misheard, Place};
use crate::text::{markdown, one_line};

pub fn add_families(notebook: &mut Notebook, run: &RunReport) {
    if let Some(rates) = Grid::of_error_rates(run) {
        notebook.markdown(&format!("## Families\n\nTest error rates in per cent.\n\n{}", grid(&rates)));
    }
}

pub fn add_misheard(notebook: &mut Notebook, run: &RunReport) {
    let sentence = |places: &Vec<Place>| {
        let line = |name: &str, word: fn(&Place) -> String| {
            [name.into()].into_iter().chain(places.iter().map(word)).collect()
        };
        listing(&[line("said:", |place| place.said.clone()), line("heard:", |place| place.heard.clone())])
    };
    let system = |Misheard { system, sentences }: &Misheard| {
        format!(
            "### {}\n\n{}",
            markdown(system),
            sentences.iter().map(sentence).collect::<Vec<_>>().join("\n")
        )
    };
    let systems: Vec<_> = Misheard::of(run).iter().map(system).collect();
    if !systems.is_empty() {
        notebook.markdown(&format!(
            "## Misheard sentences\n\n{}\n\n{}",
            misheard::CAPTION,
            systems.join("\n")
        ));
    }
}

pub fn grid(grid: &Grid) -> String {
    let cell = |cell: &Option<Cell>| match cell {
        Some(Cell { text, class: "better" }) => format!("{text} ▲"),
        Some(Cell { text, class: "worse" }) => format!("{text} ▼"),
        Some(Cell { text, .. }) => text.clone(),
        None => "–".into(),
    };
    let mut lines = vec![[""].iter().chain(&grid.columns).map(|name| name.to_string()).collect()];
    for row in &grid.rows {
        lines.push([row.name.clone()].into_iter().chain(row.cells.iter().map(cell)).collect());
    }
    listing(&lines)
}

/// `lines` of cells, padded into columns.
fn listing(lines: &[Vec<String>]) -> String {
    let width = |column: usize| {
        lines.iter().filter_map(|line| line.get(column)).map(|cell| cell.chars().count()).max()
    };
    let padded = |(column, cell): (usize, &String)| {
        format!("{:1$}  ", one_line(cell), width(column).unwrap_or(0).min(80))
    };
    let line = |cells: &Vec<String>| cells.iter().enumerate().map(padded).collect::<String>();
    lines.iter().map(|cells| format!("    {}\n", line(cells).trim_end())).collect()
}
