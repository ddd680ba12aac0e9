//! Reports and notebooks of sentences, in families.

use serde_json::json;

use super::sentence_statistics::{misheard, score};
use super::{HOSTILE, paths, text, two_words};
use crate::*;

const FAMILIES: [&str; 5] = ["mfcc", "mfcc-plp", "mfcc-plp-lda", "noise-5db", "noise-10db"];
const ROWS: [&str; 10] =
    ["one", "two", "three", "vote", "lattice", "max", "max-weighted", "sum", "sum-weighted", "product"];

/// Five families of ten, less one row, and two systems of no family.
fn families() -> RunReport {
    let references = misheard(0, 0);
    let members = FAMILIES.iter().flat_map(|family| ROWS.map(|row| format!("{family}-{row}")));
    let names = members.filter(|name| name != "noise-5db-sum").chain(["base".into(), "other".into()]);
    let phones: Vec<_> = (0..35)
        .map(|phone| json!({"word": format!("p{phone}"), "streams": [[1.0, 1.2, 0.7], [0.9, 1.0, 1.1]]}))
        .collect();
    let system = |(number, name): (usize, String)| {
        let hypotheses = misheard(number as u64, 14 + number / 10 * 4 - number % 10);
        let test = score(&references, &hypotheses);
        json!({
            "name": name, "parent": "base", "test": test, "dev": test, "hypotheses": hypotheses,
            "paper": {"wer": 8.25}, "exponents": phones, "curves": [{"stage": "descent", "dev_errors": [4, 3]}],
        })
    };
    let tier = |count: u8, text: &str| -> Vec<_> {
        let time = |index| 3.0 * f64::from(index) / f64::from(count);
        (0..count).map(|index| Interval::new(time(index), time(index + 1), text)).collect()
    };
    serde_json::from_value(json!({
        "experiment": "streams", "references": references, "systems": names.enumerate().map(system).collect::<Vec<_>>(),
        "tests": {"families": FAMILIES, "pairs": [["sum", "sum-weighted"], ["product", "one"]]},
        "alignment": {
            "seconds": 3, "nyquist_hz": 4000, "decibels": [[0, -30], [-50, -9]],
            "words": tier(6, "frigates"), "states": tier(32, "sh"),
        },
    }))
    .unwrap()
}

#[test]
fn planned_tests_are_those_whose_systems_are_there() {
    let run = families();
    let tests = run.planned_tests();
    assert_eq!((tests.len(), &*tests[2].family, &*tests[2].rows[0]), (9, "mfcc-plp", "sum"));
    let [first, second] = [17, 18].map(|system| &run.systems[system].hypotheses);
    let difference = Some(Difference::of_sentences(&run.references, &[], [first, second]));
    assert_eq!(
        Comparison { p_value_holm: None, verdict: None, warnings: Vec::new(), ..tests[2].comparison.clone() },
        Comparison { difference, ..compare_sentences(&run.references, first, second) }
    );

    let mut run = two_words();
    assert!(run.planned_tests().is_empty());
    run.tests = serde_json::from_value(json!({"pairs": [["s0", "s1"], ["s0", "nobody"]]})).unwrap();
    let tests = run.planned_tests();
    assert_eq!((tests.len(), &*tests[0].family, &*tests[0].comparison.test), (1, "", "mcnemar-exact"));
    assert!(text(&run.files()[0]).contains("s0 : s1"));
    assert!(serde_json::from_value::<TestTable>(json!({"pair": []})).is_err());
}

#[test]
fn many_systems_make_a_small_page_with_every_family() {
    let run = families();
    let files = run.files();
    let page = text(&files[0]);
    for expected in ["Test WER %", "<th>S</th>", "matched-pair", "product : one", "class=\"wrong\"", "Phone"]
    {
        assert!(page.contains(expected), "{expected}");
    }
    assert!(!page.contains("NaN") && !page.contains("Wilson") && !page.contains("class=\"matrix\""));
    assert!(page.len() < 400_000, "{}", page.len());
    assert_eq!(files.len(), 4 + 3 * 12);
    assert!(paths(&files).contains(&"figures/confusions-noise-10db-one.svg"));

    let rates = grid::Grid::of_error_rates(&run).unwrap();
    assert_eq!(rates.rows.iter().map(|row| &row.name).collect::<Vec<_>>(), ROWS);
    assert!(rates.rows[7].cells[3].is_none());
    let expected = format!("{:.2}", run.systems[17].test.wer().unwrap());
    assert_eq!(rates.rows[7].cells[1].as_ref().unwrap().text, expected);
}

#[test]
fn words_and_families_stay_text() {
    let (references, hypotheses) = ([format!("a {HOSTILE}")], [format!("{HOSTILE} b c")]);
    let system = json!({"name": format!("{HOSTILE}-{HOSTILE}"), "test": score(&references, &hypotheses), "hypotheses": hypotheses});
    let run: RunReport = serde_json::from_value(json!({
        "references": references, "systems": [system, {}],
        "tests": {"families": [HOSTILE], "pairs": [[HOSTILE, HOSTILE]]},
    }))
    .unwrap();
    assert!(run.files().iter().all(|file| !text(file).contains("<script")));
    let notebook: serde_json::Value = serde_json::from_slice(&run.notebook()[0].bytes).unwrap();
    let prose = notebook["cells"].as_array().unwrap().iter().filter(|cell| cell["cell_type"] == "markdown");
    for line in prose.flat_map(|cell| cell["source"].as_array().unwrap()).filter_map(|line| line.as_str()) {
        assert!(
            !line.contains("<script") || line.starts_with("    ") || line.starts_with("### ``"),
            "{line}"
        );
    }
}
