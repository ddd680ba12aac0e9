//! Whole reports and notebooks, from made-up runs.

mod pictures;
mod quantiser_costs;
mod sentence_runs;
mod sentence_statistics;

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::*;

const HOSTILE: &str = "<script>\"$x$`|";

fn run(systems: usize, labels: &[String]) -> RunReport {
    let references: Vec<_> = labels.iter().cycle().take(labels.len() * 10).cloned().collect();
    let system = |number: usize| {
        let mut hypotheses = references.clone();
        hypotheses[..(10 * (systems - 1 - number)).min(references.len())].fill("?".into());
        let test = Score::of(references.iter().zip(&hypotheses).map(|(said, heard)| (&**said, &**heard)));
        let exponents = labels.iter().map(|word| json!({"word": word, "streams": [[1.0, 1.2], [0.9]]}));
        json!({
            "name": format!("s{number}"), "parent": "s0", "test": test, "hypotheses": hypotheses,
            "paper": {"accuracy": 91.25}, "exponents": exponents.collect::<Vec<_>>(),
            "curves": [{"stage": "descent", "losses": [0.5, null], "dev_errors": [4, 3, 3], "kept_epoch": 1}],
            "filters": {"hertz": [0, 4000], "before": [[0, 1]], "after": [[1, 0]]},
        })
    };
    let tier = [Interval::new(0.0, 1.0, &labels[0])];
    serde_json::from_value(json!({
        "experiment": "table", "systems": (0..systems).map(system).collect::<Vec<_>>(), "references": references,
        "alignment": {"seconds": 1, "nyquist_hz": 4000, "decibels": [[0, null]], "words": tier, "states": tier},
    }))
    .unwrap()
}

fn two_words() -> RunReport {
    run(2, &["yes".into(), "no".into()])
}

fn text(file: &File) -> &str {
    str::from_utf8(&file.bytes).unwrap()
}

fn paths(files: &[File]) -> Vec<&str> {
    files.iter().map(|file| file.path.to_str().unwrap()).collect()
}

#[test]
fn the_page_holds_the_table_the_tests_and_every_figure() {
    let files = RunReport { is_synthetic: true, ..two_words() }.files();
    let page = text(&files[0]);
    for expected in [
        "<b>50.00</b> <small>29.9–70.1</small>",
        "<td class=\"paper\">91.25</td>",
        "<span class=\"better\">0.002</span>",
        "<span class=\"worse\">0.002</span>",
        "another corpus",
        "synthetic speech",
    ] {
        assert!(page.contains(expected), "{expected}");
    }
    assert_eq!(paths(&files)[..3], ["report.html", "figures/differences.svg", "figures/accuracy.svg"]);
    assert_eq!(files.len(), 11, "{:?}", paths(&files));
    assert!(files[1..].iter().all(|figure| page.contains(text(figure)) && !text(figure).contains("NaN")));
}

#[test]
fn planned_differences_and_the_number_of_filters_are_drawn() {
    let mut run = run(4, &["a", "b", "c", "d"].map(String::from));
    run.speakers = (0..40).map(|item| format!("speaker {}", item % 8)).collect();
    run.tests = serde_json::from_value(json!({"pairs": [["s1", "s0"], ["s3", "s0"]]})).unwrap();
    for (at, system) in run.systems.iter_mut().enumerate() {
        system.channels = Some(4 + at / 2);
        system.filters = system.filters.take().filter(|_| at % 2 == 1);
    }
    let files = run.files();
    assert_eq!(paths(&files)[1..3], ["figures/differences.svg", "figures/filter-counts.svg"]);
    assert!(text(&files[0]).contains("+25.00 (+") && files.iter().all(|file| !text(file).contains("NaN")));
    assert_eq!(run.planned_tests()[0].p_value_holm, Some(run.planned_tests()[0].comparison.p_value));
    run.systems[3].channels = Some(9);
    assert!(!paths(&run.files()).contains(&"figures/filter-counts.svg"));
}

#[test]
fn users_text_stays_text() {
    let mut run = run(2, &[HOSTILE.into(), "=1+1".into()]);
    for field in [&mut run.experiment, &mut run.description, &mut run.corpus, &mut run.settings_toml] {
        *field = HOSTILE.into();
    }
    for system in &mut run.systems {
        (system.name, system.stopped) = (HOSTILE.into(), Some(HOSTILE.into()));
        system.paper.insert(HOSTILE.into(), 1.0);
    }
    let files = run.files();
    assert!(files.iter().all(|file| !text(file).contains("<script")));
    assert!(paths(&files).contains(&"figures/confusions-script-x-2.svg"));

    let files = run.notebook();
    let notebook: Value = serde_json::from_slice(&files[0].bytes).unwrap();
    assert_eq!(paths(&files)[0], "script-x.ipynb");
    assert_eq!(notebook["cells"][0]["source"][0], format!("# `` {HOSTILE} ``\n"));
}

#[test]
fn a_notebook_loads_exactly_the_arrays_beside_it() {
    let check = GradientComparison { ours: vec![1.0; 1500], theirs: vec![1.0; 1500], ..Default::default() };
    for files in [two_words().notebook(), gradient_notebook(&[check])] {
        let loads = text(&files[0]).split("np.load(\\\"").skip(1);
        let loaded: BTreeSet<_> = loads.map(|rest| rest.split('\\').next().unwrap()).collect();
        assert_eq!(loaded, paths(&files[1..]).into_iter().collect());
        assert_eq!(loaded.len(), files.len() - 1);
    }
}

#[test]
fn a_large_run_makes_a_small_page() {
    let files = run(50, &(0..1000).map(|word| format!("word{word}")).collect::<Vec<_>>()).files();
    // All systems have the same filters, which are drawn once.
    assert_eq!(files.len(), 5 + 3 * 12);
    assert!(paths(&files).contains(&"figures/confusions-s49.svg"));
    assert!(files[0].bytes.len() < 500_000, "{}", files[0].bytes.len());
}

#[test]
fn what_is_inconsistent_is_left_out() {
    assert_eq!(paths(&RunReport::default().files()), ["report.html"]);
    assert_eq!(paths(&RunReport::default().notebook())[0], "run.ipynb");

    let run: RunReport = serde_json::from_value(json!({
        "references": ["a", "b"],
        "systems": [{
            "parent": "nobody", "hypotheses": ["a"], "test": {"total": 1, "errors": 5, "accuracy": -1e308},
            "curves": [{}, {"losses": [1e308, -1e308, null], "kept_epoch": 99}],
            "filters": {"hertz": [1], "before": [[1, 2]], "after": [[]]},
            "exponents": [{"streams": [[]]}, {}],
        }],
        "alignment": {"seconds": 1, "nyquist_hz": 1, "decibels": [[1], []]},
    }))
    .unwrap();
    assert_eq!(paths(&run.files()), ["report.html", "figures/accuracy.svg", "figures/learning.svg"]);
    assert_eq!(run.notebook().len(), 4);
}
