//! `report.html`. The template escapes every value but the figures and grids, which escape their own text.

mod significance;
mod table;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment};
use serde_json::{Value, json};

use crate::figures::{self, Figure, Section};
use crate::grid::Grid;
use crate::judge::Judge;
use crate::misheard::{self, Misheard};
use crate::verdicts::Verdicts;
use crate::{File, RunReport};

impl RunReport {
    /// `report.html` and `figures/*.svg`.
    pub fn files(&self) -> Vec<File> {
        let judge = Judge::of(self);
        let (verdicts, sections) = (Verdicts::of(self, &judge), figures::sections(self));
        let mut files = vec![File::new("report.html", page(self, &judge, verdicts.as_ref(), &sections))];
        let all = verdicts.map(|verdicts| verdicts.section).into_iter().chain(sections);
        files.extend(
            all.flat_map(|section| section.figures).map(|figure| File::new(path(&figure), figure.svg)),
        );
        files
    }
}

fn path(figure: &Figure) -> String {
    format!("figures/{}.svg", figure.stem)
}

fn page(run: &RunReport, judge: &Judge, verdicts: Option<&Verdicts>, sections: &[Section]) -> String {
    let families = Grid::of_error_rates(run).map(|rates| grid("Errors %", &rates));
    let parents = judge.has_a_plan().then(|| Grid::of_verdicts(&judge.against_parents())).flatten();
    let opening = |Verdicts { summary, warnings, section: own }: &Verdicts| json!({"summary": summary, "warnings": warnings, "section": section(own, "Pair")});
    let context = json!({
        "experiment": run.experiment,
        "description": run.description,
        "version": run.version,
        "seeds": run.seeds_text(),
        "has_seeds": run.seeds.len() > 1,
        "corpus": run.corpus,
        "warnings": run.warnings,
        "is_synthetic": run.is_synthetic,
        "paper": run.paper,
        "items": run.references.len(),
        "pooling": run.pooling(),
        "settings": run.settings_toml,
        "is_of_sentences": run.is_of_sentences(),
        "verdicts": verdicts.map(opening),
        "grids": {"families": families, "parents": parents.map(|parents| grid("Pair", &parents))},
        "misheard": {"caption": misheard::CAPTION, "systems": Misheard::of(run)},
        "table": table::Table::of(run),
        "test": run.test_name(),
        "matrix": significance::Matrix::of(run, judge),
        "sections": sections.iter().map(|own| section(own, "System")).collect::<Vec<_>>(),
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

/// `corner` heads the first column of its table.
fn section(section: &Section, corner: &str) -> Value {
    let figure = |figure: &Figure| {
        let omission = figure.drawing.omission();
        json!({"system": figure.system, "path": path(figure), "svg": figure.svg, "omission": omission})
    };
    json!({
        "id": section.kind.id,
        "title": section.kind.title,
        "caption": section.caption,
        "grid": section.grid.as_ref().map(|rows| grid(corner, rows)),
        "figures": section.figures.iter().map(figure).collect::<Vec<_>>(),
    })
}
