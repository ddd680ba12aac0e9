//! Every way to show a run gives the same verdicts.

use std::fs;
use std::path::Path;

use earwright_experiment::Experiment;
use serde_json::Value;

use crate::support::{earwright, read_json, small_corpus};

const VERDICTS: [&str; 3] = ["better", "worse", "undecided"];

/// Holds what the `terminal` showed of the `run` in `folder`, its report and its notebook to what `compare` finds.
pub fn assert_one_verdict(folder: &Path, run: &str, terminal: &str) {
    let notebook = earwright(folder, &format!("export {run} --out {run}-notebook")).succeeds().stdout;
    let cells = read_json(folder.join(notebook.trim()))["cells"].as_array().unwrap().clone();
    let source = |cell: &Value| match &cell["source"] {
        Value::Array(lines) => lines.iter().map(|line| line.as_str().unwrap()).collect(),
        text => text.as_str().unwrap().to_owned(),
    };
    let notebook = cells.iter().map(source).collect::<Vec<String>>().join("\n").replace('\\', "");
    let page = fs::read_to_string(folder.join(run).join("report.html")).unwrap();
    let page = page
        .replace('\n', "")
        .replace("<tr", "\n<tr")
        .replace("</tr>", "\n")
        .replace('<', " <")
        .replace('>', "> ");
    let results = read_json(folder.join(run).join("results.json"));
    let [planned, parents] =
        ["tests", "against_parents"].map(|key| results[key].as_array().cloned().unwrap_or_default());
    let leading = if planned.is_empty() { &parents } else { &planned };
    assert_eq!(leading.is_empty(), results["systems"].as_array().unwrap().len() == 1, "{terminal}");

    for test in planned.iter().chain(&parents) {
        let [family, first, second] =
            [&test["family"], &test["rows"][0], &test["rows"][1]].map(|text| text.as_str().unwrap());
        let [prefix, heading] =
            ["-", ", "].map(|join| if family.is_empty() { String::new() } else { format!("{family}{join}") });
        let found =
            earwright(folder, &format!("compare {run} {prefix}{first} {prefix}{second} --json")).json();
        assert_eq!(found, test["comparison"]);
        let gain = format!("{:+.2} (", 0.0 - found["difference"]["points"].as_f64().unwrap());
        let name = format!(" {heading}{first} : {second} ");
        for text in if leading.contains(test) { vec![terminal, &page, &notebook] } else { vec![&page[..]] } {
            let rows = text
                .lines()
                .map(|row| format!(" {row}"))
                .filter(|row| row.contains(&name) && row.contains(" ("));
            let rows: Vec<String> = rows
                .filter(|row| VERDICTS.iter().any(|word| row.contains(word)) && !row.contains("<svg"))
                .collect();
            let agrees = |row: &String| {
                row.contains(&gain)
                    && VERDICTS.iter().all(|word| row.contains(word) == (found["verdict"] == *word))
            };
            assert!(!rows.is_empty() && rows.iter().all(agrees), "{name}: {found} against {rows:?}");
        }
    }
}

/// The settings that make an experiment slow, wherever they stand, and what they are cut to.
const SHORTENED: [(&str, i64); 6] = [
    ("epochs", 1),
    ("passes", 1),
    ("context_passes", 1),
    ("passes_per_split", 1),
    ("mixtures", 1),
    ("iterations", 1),
];

fn shorten(settings: &mut toml::Value) {
    match settings {
        toml::Value::Array(entries) => entries.iter_mut().for_each(shorten),
        toml::Value::Table(fields) => {
            fields.iter_mut().for_each(|(key, value)| match SHORTENED.iter().find(|own| own.0 == key) {
                Some(&(_, least)) if value.is_integer() => *value = least.into(),
                _ => shorten(value),
            })
        }
        _ => {}
    }
}

#[test]
#[ignore = "takes minutes"]
fn every_built_in_experiment_has_one_verdict_on_synthetic_speech() {
    let folder = small_corpus();
    let here = folder.path();
    for name in Experiment::built_in_names() {
        let mut settings: toml::Value = toml::from_str(Experiment::built_in_text(name).unwrap()).unwrap();
        shorten(&mut settings);
        fs::write(here.join("short.toml"), toml::to_string(&settings).unwrap()).unwrap();
        let corpus = if settings.get("synthetic").is_some() { "" } else { "--corpus words.csv" };
        let ran = earwright(here, &format!("run short.toml {corpus} --out {name}")).succeeds();
        assert_one_verdict(here, name, &(ran.stdout + &ran.stderr));
    }
}
