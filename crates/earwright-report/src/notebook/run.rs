//! A run as a notebook.

use super::{Notebook, listings};
use crate::judge::Judge;
use crate::text::{file_stem, markdown, one_line, python, python_list};
use crate::verdicts::Verdicts;
use crate::{File, RunReport, SystemReport, figures};

impl RunReport {
    /// `EXPERIMENT.ipynb`, with its outputs, and the `arrays/*.npy` that its cells read.
    pub fn notebook(&self) -> Vec<File> {
        let speech = if self.is_synthetic { ", which is **synthetic speech**" } else { "" };
        let pooling = self.pooling().map_or(String::new(), |sentence| format!(" {sentence}"));
        let mut notebook = Notebook::new(&format!(
            "# {}\n\n{}\n\nThe corpus is {}{speech}. Seed {}, earwright {}.{pooling}",
            markdown(&self.experiment),
            markdown(&self.description),
            markdown(&self.corpus),
            self.seeds_text(),
            markdown(&self.version),
        ));
        if let Some(Verdicts { summary, warnings, mut section }) = Verdicts::of(self, &Judge::of(self)) {
            let table = section.grid.take().as_ref().map(listings::grid).unwrap_or_default();
            let warnings: String =
                warnings.iter().map(|warning| format!("\n\n**Warning:** {warning}.")).collect();
            section.caption = format!("**{summary}**\n\n{table}\n{}{warnings}", section.caption);
            notebook.section(&section);
        }
        add_table(&mut notebook, self);
        listings::add_families(&mut notebook, self);
        for section in figures::sections(self) {
            notebook.section(&section);
        }
        listings::add_misheard(&mut notebook, self);
        let settings: Vec<_> =
            self.settings_toml.lines().map(|line| format!("    {}", one_line(line))).collect();
        notebook.markdown(&format!("## Settings\n\n{}", settings.join("\n")));
        let stem = file_stem(&self.experiment);
        notebook.finish(if stem.is_empty() { "run" } else { &stem })
    }
}

fn add_table(notebook: &mut Notebook, run: &RunReport) {
    let (measure, mut caption) = match run.is_of_sentences() {
        true => (
            "wer",
            "Test word error rate in per cent, with its 95 % interval over utterances. S, D and I count \
                         substitutions, deletions and insertions."
                .to_string(),
        ),
        false => ("accuracy", "Test accuracy in per cent, with its 95 % Wilson interval.".to_string()),
    };
    if run.systems.iter().any(|system| !system.paper.is_empty()) {
        caption += " The figures after \"paper\" are **the paper's own, from another corpus**";
        if let Some(paper) = &run.paper {
            caption += &format!(": {}, on {}", markdown(&paper.title), markdown(&paper.corpus));
        }
        caption += ".";
    }
    notebook.markdown(&format!("## Results\n\n{caption}"));

    let names: Vec<_> = run.systems.iter().map(|system| one_line(&system.name)).collect();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0).min(40);
    let notes: Vec<_> = run.systems.iter().map(note).collect();
    let row = |SystemReport { test, .. }: &SystemReport| {
        let [value, low, high] = test.headline();
        [value, low, high, test.errors as f64, test.total as f64]
    };
    let rows: Vec<_> = run.systems.iter().map(row).collect();
    let mut printed = String::new();
    for ((name, note), [value, low, high, errors, total]) in names.iter().zip(&notes).zip(&rows) {
        printed += &format!(
            "{name:<width$} {value:6.2} ({low:5.1} to {high:5.1}) {errors:5.0} of {total:.0} wrong{note}\n"
        );
    }
    notebook.arrays.prefix = "results".into();
    let source = format!(
        "names = {}\nnotes = [\n{}]\nscores = {}\n\
         for name, note, ({measure}, low, high, errors, total) in zip(names, notes, scores):\n    \
         print(f\"{{name:<{width}}} {{{measure}:6.2f}} ({{low:5.1f}} to {{high:5.1f}}) \
         {{errors:5.0f}} of {{total:.0f}} wrong{{note}}\")",
        python_list(&names),
        notes.iter().map(|note| format!("    {},\n", python(note))).collect::<String>(),
        notebook.arrays.double("scores", &rows),
    );
    notebook.printing(&source, &printed);
}

fn note(system: &SystemReport) -> String {
    let mut note = String::new();
    if let Some(edits) = system.test.edits {
        note += &format!("; S {}, D {}, I {}", edits.substitutions, edits.deletions, edits.insertions);
    }
    if let Some(e_set) = system.test.subsets.get("e_set") {
        note += &format!("; E-set {:.2}", e_set.accuracy);
    }
    if !system.paper.is_empty() {
        let figures: Vec<_> = system.paper.iter().map(|(key, value)| format!("{key} {value}")).collect();
        note += &format!("; paper: {}", figures.join(", "));
    }
    note.extend(system.remarks.iter().map(|remark| format!("; {remark}")));
    if let Some(reason) = &system.stopped {
        note += &format!("; stopped early: {reason}");
    }
    one_line(&note)
}
