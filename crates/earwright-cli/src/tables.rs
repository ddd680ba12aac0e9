//! A run's results as tables for the terminal.

use earwright_experiment::{Results, SystemResult};
use earwright_report::{PlannedTest, Score};

use crate::output::{self, Outcome};

pub fn print(results: &Results) -> Outcome {
    output::print_table(&systems(&results.systems), 1)?;
    if !results.tests.is_empty() {
        output::print("")?;
        output::print_table(&p_values(&results.tests), 1)?;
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
        row.resize(header.len(), "-".into());
        row.extend(system.remark().map(|remark| format!("({remark})")));
        row
    };
    std::iter::once(header.clone()).chain(systems.iter().map(row)).collect()
}

/// Pairs down, families across.
fn p_values(tests: &[PlannedTest]) -> Vec<Vec<String>> {
    let (mut families, mut pairs) = (Vec::new(), Vec::new());
    for test in tests {
        families.extend(Some(&test.family).filter(|family| !families.contains(family)));
        pairs.extend(Some(&test.rows).filter(|rows| !pairs.contains(rows)));
    }
    let row = |rows: &&[String; 2]| {
        let cell = |family: &&String| {
            let test = tests.iter().find(|test| test.family == **family && test.rows == **rows);
            test.map_or("-".into(), |test| format!("{:.3}", test.comparison.p_value))
        };
        std::iter::once(rows.join(" : ")).chain(families.iter().map(cell)).collect()
    };
    let header =
        std::iter::once("p-value".to_owned()).chain(families.iter().map(|family| family.to_string()));
    std::iter::once(header.collect()).chain(pairs.iter().map(row)).collect()
}
