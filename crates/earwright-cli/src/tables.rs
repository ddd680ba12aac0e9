//! A run's results as tables for the terminal.

use earwright_experiment::{Results, SystemResult};
use earwright_report::{Difference, PlannedTest, Score};

use crate::output::{self, Outcome};

pub fn print(results: &Results) -> Outcome {
    output::print_table(&systems(&results.systems), 1)?;
    if !results.tests.is_empty() {
        output::print("")?;
        output::print_table(&planned(&results.tests), 1)?;
    }
    let mut noises: Vec<&str> = results.systems.iter().filter_map(|system| system.noise.as_deref()).collect();
    noises.dedup();
    noises.iter().try_for_each(|noise| output::print(format_args!("noise added: {noise}")))
}

/// Accuracies for isolated words, and word error rates for sentences.
fn systems(systems: &[SystemResult]) -> Vec<Vec<String>> {
    let has_wer = systems.iter().any(|system| system.test.wer().is_some());
    let shown = |accuracy: f64| if has_wer { 100.0 - accuracy } else { accuracy };
    let figure =
        |score: &Score| if score.total == 0 { "-".into() } else { format!("{:.2}", shown(score.accuracy)) };
    let [dev, test] = if has_wer { ["dev WER %", "test WER %"] } else { ["dev %", "test %"] };
    let mut header = ["system", "parameters", "seconds", dev, test, "95 % interval", "test errors"]
        .map(String::from)
        .to_vec();
    let subsets = systems.iter().take(1).flat_map(|system| system.test.subsets.keys());
    header.extend(subsets.map(|name| format!("test {name} %")));
    header.extend((!has_wer).then(|| "test by class %".into()));
    let row = |system: &SystemResult| {
        let [one, other] = system.test.interval().map(shown);
        let mut row = vec![
            system.name.clone(),
            system.parameters.to_string(),
            format!("{:.1}", system.train_seconds),
            figure(&system.dev),
            figure(&system.test),
            format!("{:.1} to {:.1}", one.min(other), one.max(other)),
            format!("{}/{}", system.test.errors, system.test.total),
        ];
        row.extend(system.test.subsets.values().map(figure));
        row.extend(system.test.class_averaged_accuracy.map(|mean| format!("{mean:.2}")));
        row.resize(header.len(), "-".into());
        row.extend((system.adapted_speakers > 0).then(|| "(heard the test speakers' audio)".into()));
        row.extend(system.remark().map(|remark| format!("({remark})")));
        row
    };
    std::iter::once(header.clone()).chain(systems.iter().map(row)).collect()
}

/// A row for each planned test.
fn planned(tests: &[PlannedTest]) -> Vec<Vec<String>> {
    let row = |test: &PlannedTest| {
        vec![
            test.name(),
            test.comparison.difference.as_ref().map_or("-".into(), Difference::text),
            format!("{:.3}", test.comparison.p_value),
            test.p_value_holm.map_or("-".into(), |p_value| format!("{p_value:.3}")),
            test.outcome().into(),
        ]
    };
    let header =
        ["pair", "difference in errors % (95 %)", "p-value", "corrected", "the first is"].map(String::from);
    std::iter::once(header.to_vec()).chain(tests.iter().map(row)).collect()
}
