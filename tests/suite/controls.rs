//! The settings that the papers' controls rest on: even classes, given filters, lines, and noise in a band.

use std::collections::BTreeMap;
use std::sync::Mutex;

use earwright::math::values;
use earwright::objective::{Mce, Objective, Pass};
use earwright::{Compute, Example};
use earwright_corpus::Split;
use serde_json::Value;

use crate::support::{assert_close, config, descent, earwright, estimate, read_json, small_corpus, speech};

#[test]
fn even_classes_give_every_word_as_many_turns() {
    let all = speech(Split::Train);
    let is_kept = |(at, example): &(usize, &Example)| example.label != all[0].label || *at == 0;
    let train: Vec<Example> =
        all.iter().enumerate().filter(is_kept).map(|(_, example)| example.clone()).collect();
    let recogniser = estimate(&config(2, 1), &all, Compute::default()).0;
    for (even_classes, expected) in [(false, [1, 12, 12]), (true, [8, 8, 8])] {
        let turns = Mutex::new(BTreeMap::<i64, usize>::new());
        let counting = |pass: &Pass| {
            let [batch, words] = pass.scores.dims();
            let numbers =
                pass.compute().floats((0..batch * words).map(|at| (at % words) as f64), [batch, words]);
            values(&pass.labels.pick(numbers))
                .iter()
                .for_each(|&word| *turns.lock().unwrap().entry(word as i64).or_default() += 1);
            Mce::default().loss(pass)
        };
        let mut descent = descent(&[("means", 1e-3)], 1);
        descent.even_classes = even_classes;
        descent.train(&mut recogniser.clone(), &counting, [&train, &[]], 0, &mut |_| {}).unwrap();
        let mut counts: Vec<usize> = turns.into_inner().unwrap().into_values().collect();
        counts.sort_unstable();
        assert_eq!(counts, expected);
    }
}

#[test]
fn trained_filters_carry_over_to_another_run_and_the_report_draws_them() {
    let folder = small_corpus();
    let here = folder.path();
    let run = "run dfe --corpus words.csv --set audio.sample_rate_hz=8000 --set model.mixtures=1";
    earwright(here, &format!("{run} --only fixed-4,trained-4,fixed-8,trained-8 --out first")).succeeds();
    let systems = read_json(here.join("first/results.json"))["systems"].clone();
    assert!(systems[0]["filters_hz"].is_null() && here.join("first/figures/filter-counts.svg").exists());
    assert_eq!(read_json(here.join("first/report.json"))["systems"][1]["parent"], "fixed-4");

    let start = "--set system.start-4.frontend.filterbank.start_hz";
    earwright(here, &format!("{run} --only fixed-4 {start}={} --out second", systems[1]["filters_hz"]))
        .succeeds();
    let [trained, given] = ["first/models/trained-4", "second/models/fixed-4"].map(|name| {
        let model =
            earwright_experiment::Model::load(&here.join(format!("{name}.safetensors")), Compute::default())
                .unwrap();
        values(&model.recogniser().front_end().filterbank().unwrap().weights(model.recogniser().parameters()))
    });
    assert_close(&given, &trained, 1e-3, "the responses");
    earwright(here, &format!("{run} {start}=[[500,300]]")).fails_with(&["start_hz", "4 `channels`"]);
}

#[test]
fn a_line_and_a_band_each_change_what_is_heard_and_are_named() {
    let folder = small_corpus();
    let run = "run quickstart --only mle --corpus words.csv --out run --overwrite --set noise.snr_db=10";
    let heard = |change: &str| -> Value {
        earwright(folder.path(), &format!("{run} {change}")).succeeds();
        read_json(folder.path().join("run/results.json"))["systems"][0].clone()
    };
    let plain = heard("");
    for (change, named) in
        [("band_hz=[500,900]", "from 500 to 900 Hz"), ("channel.colour_db=6", "line of 300 to 3400 Hz")]
    {
        let changed = heard(&format!("--set noise.{change}"));
        assert!(changed["stages"] != plain["stages"] && changed["noise"].as_str().unwrap().contains(named));
    }
    earwright(folder.path(), &format!("{run} --set noise.channel.band_hz=[900,500]"))
        .fails_with(&["noise.channel.band_hz.1"]);
}
