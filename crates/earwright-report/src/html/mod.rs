//! `report.html`. The template escapes every value but the figures and grids, which escape their own text.

mod significance;
mod table;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment};
use serde_json::{Value, json};

use crate::figures::{self, Figure, Section};
use crate::grid::Grid;
use crate::misheard::{self, Misheard};
use crate::{File, RunReport};

impl RunReport {
    /// `report.html` and `figures/*.svg`.
    pub fn files(&self) -> Vec<File> {
        let sections = figures::sections(self);
        let mut files = vec![File::new("report.html", page(self, &sections))];
        files.extend(
            sections.into_iter().flat_map(|section| section.figures).map(|f| File::new(path(&f), f.svg)),
        );
        files
    }
}

fn path(figure: &Figure) -> String {
    format!("figures/{}.svg", figure.stem)
}

fn page(run: &RunReport, sections: &[Section]) -> String {
    let families = Grid::of_error_rates(run).map(|rates| grid("Errors %", &rates));
    let planned = Grid::of_p_values(run, &run.planned_tests()).map(|p_values| grid("p", &p_values));
    let context = json!({
        "experiment": run.experiment,
        "description": run.description,
        "version": run.version,
        "seed": run.seed.to_string(),
        "corpus": run.corpus,
        "warnings": run.warnings,
    "is_synthetic": run.is_synthetic,
        "paper": run.paper,
        "items": run.references.len(), "folds": run.folds,
        "settings": run.settings_toml,
        "is_of_sentences": run.is_of_sentences(),
        "grids": {"families": families, "planned": planned},
        "misheard": {"caption": misheard::CAPTION, "systems": Misheard::of(run)},
        "table": table::Table::of(run),
        "significance": significance::Significance::of(run, planned.is_some()),
        "sections": sections.iter().map(section).collect::<Vec<_>>(),
        "style": include_str!("report.css"),
    });
    render(include_str!("report.html"), context)
}

fn grid(corner: &str, grid: &Grid) -> String {
    render(include_str!("grid.html"), json!({"corner": corner, "grid": grid}))
}

fn render(template: &str, context: Value) -> String {
    let mut templates = Environment::new();
    templates.set_auto_escape_callback(|_| AutoEscape::Html);
    templates
        .render_str(template, Serde(context))
        .expect("the template is fixed, and so is the shape of its context")
}

fn section(section: &Section) -> Value {
    let figure = |figure: &Figure| {
        let omission = figure.drawing.omission();
        json!({"system": figure.system, "path": path(figure), "svg": figure.svg, "omission": omission})
    };
    json!({
        "id": section.kind.id,
        "title": section.kind.title,
        "caption": section.caption,
        "grid": section.grid.as_ref().map(|systems| grid("System", systems)),
        "figures": section.figures.iter().map(figure).collect::<Vec<_>>(),
    })
}
