//! A run's results as tables for the terminal.

use earwright_experiment::{Results, SystemResult};
use earwright_report::{PlannedTest, Score};

use crate::output::{self, Outcome};

pub fn print(results: &Results) -> Outcome {
    // Remarks differ too much in length for a column.
    let remarks = std::iter::once(None).chain(results.systems.iter().map(SystemResult::remark));
    for (line, remark) in output::table_lines(&systems(&results.systems), 1).zip(remarks) {
        output::print(line + &remark.map_or(String::new(), |remark| format!("  ({remark})")))?;
    }
    if let Some(first) = results.verdicts().first() {
        let rows = verdicts(results.verdicts());
        let mut lines = std::iter::once(String::new()).chain(output::table_lines(&rows, 1));
        // Scripts read a plain run's standard output as one table.
        match results.tests.is_empty() && results.seeds.is_empty() {
            true => lines.for_each(output::tell),
            false => lines.try_for_each(output::print)?,
        }
        first.comparison.warnings.iter().for_each(|warning| output::tell(format_args!("warning: {warning}")));
    }
    if let [first, .., last] = results.seeds[..] {
        output::print(format_args!("over the seeds {first} to {last}"))?;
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
    header.extend(
        systems.iter().take(1).filter_map(|system| system.test.deviation()).map(|_| "sd over seeds".into()),
    );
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
        row.extend(system.test.deviation().map(|deviation| format!("{deviation:.2}")));
        row.extend(system.test.subsets.values().map(figure));
        row.extend(system.test.class_averaged_accuracy.map(|mean| format!("{mean:.2}")));
        row.resize(header.len(), "-".into());
        row.extend((system.adapted_speakers > 0).then(|| "(heard the test speakers' audio)".into()));
        row
    };
    std::iter::once(header.clone()).chain(systems.iter().map(row)).collect()
}

/// A row for each test.
fn verdicts(tests: &[PlannedTest]) -> Vec<Vec<String>> {
    let are_planned = tests.iter().all(|test| test.p_value_holm.is_some());
    let row = |test: &PlannedTest| {
        let difference = test.comparison.difference.as_ref();
        let mut row = vec![
            test.name(),
            difference.map_or("-".into(), |difference| difference.reversed().text()),
            difference
                .and_then(|difference| difference.detectable)
                .map_or("-".into(), |points| format!("{points:.2}")),
            format!("{:.3}", test.comparison.p_value),
        ];
        row.extend(test.p_value_holm.filter(|_| are_planned).map(|p_value| format!("{p_value:.3}")));
        row.push(test.outcome().into());
        row
    };
    let mut header = vec!["pair", "gain in points (95 %)", "detectable", "p-value"];
    header.extend(are_planned.then_some("corrected").into_iter().chain(["the first is"]));
    std::iter::once(header.into_iter().map(String::from).collect()).chain(tests.iter().map(row)).collect()
}
