//! Reports and notebooks of systems with quantisers.

use serde::Deserialize;
use serde_json::json;

use super::sentence_statistics::{misheard, score};
use super::{HOSTILE, paths, text, two_words};
use crate::*;

fn quantisers() -> RunReport {
    let system = |(name, operations, errors): (&str, usize, usize)| {
        let test = Score::of((0..500).map(|item| ("a", if item < errors { "b" } else { "a" })));
        let cost = json!({
            "codes": 116, "multiply_adds_per_frame": operations, "codebook_bytes": 4 * operations,
            "quantiser_microseconds_per_frame": 2.5,
        });
        json!({"name": name, "test": test, "quantiser": cost, "paper": {"error_rate": 6.0}})
    };
    let systems = [
        ("alsm", 450_000, 17),
        ("kl-64", 17_000, 18),
        ("kl-48", 12_700, 19),
        ("kl-32", 8_400, 21),
        ("kl-24", 6_300, 30),
        ("kl-24-trained", 6_300, 20),
    ];
    serde_json::from_value(json!({"systems": systems.map(system)})).unwrap()
}

#[test]
fn the_page_and_the_notebook_show_costs_only_where_there_are_some() {
    let run = quantisers();
    let (files, notebook) = (run.files(), run.notebook());
    for shown in [text(&files[0]), text(&notebook[0])] {
        for expected in ["Test error rate (%)", ">100k<", ">kl-24-trained<", "450000", "1800.0", "2.50"] {
            assert!(shown.contains(expected), "{expected}");
        }
    }
    assert!(text(&files[0]).contains("<th class=\"paper\">Error rate %</th>"));
    assert!(
        paths(&files).contains(&"figures/cost.svg") && paths(&notebook).contains(&"arrays/cost.points.npy")
    );
    assert!(!text(&two_words().files()[0]).contains("Quantiser cost"));
}

#[test]
fn sentences_are_plotted_by_word_error_rate_and_names_stay_text() {
    let mut run = quantisers();
    for system in &mut run.systems {
        (system.name, system.test) = (HOSTILE.into(), score(&misheard(0, 0), &misheard(1, 14)));
    }
    let files = run.files();
    assert!(
        text(&files[2]).contains("Test word error rate (%)") && text(&files[2]).contains("Multiply-adds")
    );
    assert!(files.iter().all(|file| !text(file).contains("<script")));
}

#[test]
fn a_cost_that_cannot_be_drawn_is_still_listed() {
    let mut run = quantisers();
    let cost = QuantiserCost { quantiser_microseconds_per_frame: f64::NAN, ..Default::default() };
    run.systems.iter_mut().for_each(|system| system.quantiser = Some(cost.clone()));
    let files = serde_json::from_value::<RunReport>(json!(run)).unwrap().files();
    assert!(!paths(&files).contains(&"figures/cost.svg"));
    assert!(text(&files[0]).contains("Codebook (kB)") && !text(&files[0]).contains("NaN"));

    for (system, operations) in run.systems.iter_mut().zip([1, usize::MAX]) {
        system.quantiser = Some(QuantiserCost { multiply_adds_per_frame: operations, ..cost.clone() });
    }
    assert!(paths(&run.files()).contains(&"figures/cost.svg"));
}

#[test]
fn a_flattened_cost_may_be_absent() {
    #[derive(Deserialize)]
    struct Row {
        #[serde(flatten)]
        cost: Option<QuantiserCost>,
    }
    let cost = quantisers().systems[0].quantiser.clone();
    assert_eq!(serde_json::from_value::<Row>(json!(cost)).unwrap().cost, cost);
    assert_eq!(serde_json::from_value::<Row>(json!({})).unwrap().cost, None);
}
