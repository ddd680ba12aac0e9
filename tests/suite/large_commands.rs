//! `large` on synthetic sentences, the alignment of a corpus and the cache, as a user meets them.

use std::fs;
use std::path::Path;

use crate::support::{command, earwright, read_hypotheses, read_json, small_corpus};

const SMALL: &str = "--set system.triphones.stages.0.states=80 --set system.mle.stages.2.states=100 --set system.mle.model.mixtures=2 \
    --set system.monophones.stages.0.passes=8 --set system.triphones.stages.1.passes=4 --set system.mle.stages.3.passes=4";

fn words_of(ctm: &str, recording: &str) -> Vec<(f64, String)> {
    let rows = ctm.lines().map(|line| line.split(' ').collect::<Vec<_>>()).filter(|row| row[0] == recording);
    rows.map(|row| (row[2].parse().unwrap(), row[4].to_owned())).collect()
}

#[test]
fn large_is_trained_and_every_command_takes_its_model() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    earwright(here, "corpus synth --sentences --out s").succeeds();
    let inputs = "--corpus s/manifest.csv --lexicon s/lexicon.dic";
    earwright(here, &format!("run large {inputs} {SMALL} --only mle --out run")).succeeds();
    let (test, model) = (
        read_json(here.join("run/results.json"))["systems"][0]["test"].clone(),
        "run/models/mle.safetensors",
    );
    assert!(test["wer"].as_f64().unwrap() < 25.0, "{test}");
    assert_eq!(earwright(here, &format!("evaluate {model} --corpus s/manifest.csv --json")).json(), test);

    let rows = read_hypotheses(here.join("run/hypotheses/mle.tsv"));
    let row = rows.iter().find(|row| row[3].split(' ').count() > 2 && row[3] == row[4]).unwrap();
    let heard = earwright(here, &format!("recognize {model} s/{} --json --lattices lattices", row[0])).json();
    assert!(heard["words"] == row[3] && heard["confidence"].as_f64().unwrap() > 0.5, "{heard}");
    let lattice =
        fs::read_to_string(fs::read_dir(here.join("lattices")).unwrap().next().unwrap().unwrap().path())
            .unwrap();
    assert!(row[3].split(' ').all(|word| lattice.contains(&format!(" W={word} "))));

    // A new word with the sounds of the first takes its place.
    let (first, rest) = row[3].split_once(' ').unwrap();
    let lexicon = fs::read_to_string(here.join("s/lexicon.dic")).unwrap();
    let entries = lexicon
        .lines()
        .filter_map(|line| line.strip_prefix(first))
        .filter(|rest| rest.starts_with([' ', '(']));
    fs::write(
        here.join("more.dic"),
        entries.map(|rest| format!("QUARK{rest}\n")).collect::<String>() + "OTHER ZZ\n",
    )
    .unwrap();
    let align = |words: &str| earwright(here, &format!("align {model} s/{} {words}", row[0]));
    assert!(align(&format!("quark {rest}")).succeeds().stderr.contains("can spell them: quark"));
    let times = align(&row[3]).succeeds().stdout;
    assert_eq!(
        align(&format!("quark {rest} --lexicon more.dic")).succeeds().stdout.replacen("quark", first, 1),
        times
    );
    align("other --lexicon more.dic").fails_with(&["phones that the model lacks"]);

    let whole = format!("align {model} --corpus s/manifest.csv --split test");
    let ctm = earwright(here, &whole).succeeds().stdout;
    let alone = times
        .lines()
        .filter_map(|line| line.strip_prefix("word\t"))
        .map(|line| line.split('\t').collect::<Vec<_>>());
    let together = words_of(&ctm, &row[0].trim_start_matches("test/").replace('/', "_").replace(".wav", ""));
    assert_eq!(together.len(), alone.clone().count());
    assert!(
        alone.zip(together).all(|(alone, (start, word))| word == alone[2]
            && (start - alone[0].parse::<f64>().unwrap()).abs() < 1e-3)
    );
    earwright(here, &format!("{whole} --ctm all.ctm --textgrids grids")).succeeds();
    assert!(
        fs::read_to_string(here.join("all.ctm")).unwrap() == ctm
            && fs::read_dir(here.join("grids")).unwrap().count() == rows.len()
    );
    earwright(here, &format!("{whole} --ctm s/manifest.csv")).fails_with(&["is an input"]);

    let (path, said) = (&row[0], &row[3]);
    fs::write(
        here.join("s/odd.csv"),
        format!("path,label,split\nabsent.wav,{said},test\n{path},{said},test\n"),
    )
    .unwrap();
    earwright(here, &format!("align {model} --corpus s/odd.csv --textgrids odd"))
        .fails_with(&["1 of 2 items"]);
    assert_eq!(fs::read_dir(here.join("odd")).unwrap().count(), 1);
}

#[test]
fn a_loop_takes_trees_and_a_trigram_too() {
    let folder = tempfile::tempdir().unwrap();
    let errors = ["loop", "tree"].map(|search| {
        let settings = format!("--set decoder.search={search} --set model.mixtures=1 --out {search}");
        earwright(folder.path(), &format!("run large --only mle {settings}")).succeeds();
        crate::support::read_json(folder.path().join(search).join("results.json"))["systems"][0]["test"]["errors"].as_u64().unwrap()
    });
    assert!(errors[0].abs_diff(errors[1]) <= 3 && errors[0] < 20, "{errors:?}");
}

#[test]
fn the_cache_keeps_to_its_limit_and_clears_only_its_own_files() {
    let folder = small_corpus();
    let (here, cache) = (folder.path(), folder.path().join("cache"));
    let with_cache = |arguments: &str, limit_mib: &str| {
        let output = command(here, arguments)
            .env("EARWRIGHT_CACHE", &cache)
            .env("EARWRIGHT_CACHE_LIMIT_MIB", limit_mib)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let files = |folder: &Path| fs::read_dir(folder).unwrap().count();
    let run = |emphasis: f64, limit_mib| {
        let short = "--only mle --set system.mle.stages.0.passes=1 --memory-budget 0 --out run --overwrite";
        with_cache(
            &format!("run quickstart --corpus words.csv {short} --set audio.pre_emphasis={emphasis}"),
            limit_mib,
        );
        files(&cache)
    };
    assert_eq!([run(0.9, "100"), run(0.8, "100")], [1, 2]);
    fs::write(cache.join("notes.magnitudes"), "mine").unwrap();
    assert_eq!(run(0.7, "1"), 2);
    assert!(
        with_cache("cache", "5").contains("1 files") && with_cache("cache clear", "5").contains("removed 1")
    );
    assert_eq!(fs::read_to_string(cache.join("notes.magnitudes")).unwrap(), "mine");
    assert_eq!(files(&cache), 1);
}
