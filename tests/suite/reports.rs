//! The commands that follow a run, and the papers' tables on synthetic speech.

use std::fs;

use crate::support::{RECORDINGS, earwright, read_hypotheses, read_json, small_corpus};

#[test]
fn every_table_has_its_rows() {
    let folder = small_corpus();
    let table_3 = "mle-mfcc mle-dfcc-r mle-dfcc-e mce-mfcc mce-dfcc-r mce-dfcc-e mce-i";
    let hernando = ["lpc", "mel", "lpc-energy", "mel-energy"].map(|front_end| {
        let rows =
            "baseline weighted even gradient even-balanced gradient-balanced even-held one-stream one-stream-even";
        format!("{front_end}-{}", rows.replace(' ', &format!(" {front_end}-")))
    });
    let tables = [
        ("biem-table1", "mfcc-3 mfcc-5 mfcc-8 mfcc-12 dfcc-3 dfcc-5 dfcc-8 dfcc-12".to_owned()),
        ("biem-table2", "mle-mfcc mle-dfcc mce-mfcc mce-dfcc mce-i mce-mfcc-gpd mce-i-gpd".to_owned()),
        ("biem-table3", format!("{table_3} {}-wide", table_3.replace(' ', "-wide "))),
        ("hernando", hernando.join(" ")),
    ];
    for (table, rows) in tables {
        earwright(folder.path(), &format!("run {table} --corpus words.csv")).succeeds();
        let results = read_json(folder.path().join(format!("runs/{table}/results.json")));
        let names: Vec<_> = results["systems"]
            .as_array()
            .unwrap()
            .iter()
            .map(|system| system["name"].as_str().unwrap())
            .collect();
        assert_eq!(names.join(" "), rows);
        let page = fs::read_to_string(folder.path().join(format!("runs/{table}/report.html"))).unwrap();
        assert!(page.contains(if table == "hernando" { "TI digits" } else { "ISOLET" }));
    }
    let rows = read_json(folder.path().join("runs/biem-table1/report.json"))["systems"].clone();
    assert!((0..4).all(|at| rows[4 + at]["parent"] == rows[at]["name"]));
}

#[test]
fn compare_counts_the_items_that_only_one_system_gets_wrong() {
    let folder = small_corpus();
    let here = folder.path();
    earwright(here, "run quickstart --corpus words.csv --out run").succeeds();
    let rows = read_hypotheses(here.join("run/hypotheses/mle.tsv"));
    for (system, wrong) in [("mle", 0..8), ("joint", 7..9)] {
        let line = |(at, row): (usize, &Vec<String>)| {
            format!("{}\t{}\n", row[..4].join("\t"), if wrong.contains(&at) { "?" } else { &row[3] })
        };
        let text: String = rows.iter().enumerate().map(line).collect();
        fs::write(
            here.join(format!("run/hypotheses/{system}.tsv")),
            format!("path\tstart\tend\treference\thypothesis\n{text}"),
        )
        .unwrap();
    }
    let found = earwright(here, "compare run mle joint --json").json();
    // Seven against one: twice (1 + 8) / 2⁸.
    assert!((found["p_value"].as_f64().unwrap() - 18.0 / 256.0).abs() < 1e-12, "{found}");
    assert_eq!(earwright(here, "compare run mce mce --json").json()["p_value"], 1.0);
    earwright(here, "compare run mle best").fails_with(&["`best`", "mle, mce, joint"]);
    earwright(here, "compare absent mle mce").fails_with(&["absent", "finished run"]);

    earwright(here, "export run --out notebook").succeeds();
    assert_eq!(read_json(here.join("notebook/quickstart.ipynb"))["nbformat"], 4);
    earwright(here, "export run --out notebook").fails_with(&["exists already"]);
}

#[test]
fn align_covers_the_recording_with_the_words_states() {
    let folder = small_corpus();
    let (here, (item, audio)) = (folder.path(), &RECORDINGS[0]);
    earwright(here, "run quickstart --corpus words.csv --out run --only mle --set model.states=3").succeeds();
    let align = "align run/models/mle.safetensors 0.wav";
    let ran = earwright(here, &format!("{align} {} --textgrid 0.TextGrid", item.label)).succeeds();
    let lines: Vec<Vec<&str>> = ran.stdout.lines().map(|line| line.split('\t').collect()).collect();
    assert_eq!(lines[0], ["word", "0.0000", &format!("{:.4}", audio.seconds()), &item.label]);
    assert_eq!(
        lines[1..].iter().map(|line| line[3]).collect::<Vec<_>>(),
        [1, 2, 3].map(|state| format!("{}.{state}", item.label))
    );
    assert!(lines[1][2] == lines[2][1] && lines[2][2] == lines[3][1] && lines[3][2] == lines[0][2]);
    assert!(
        fs::read_to_string(here.join("0.TextGrid"))
            .unwrap()
            .contains(&format!("text = \"{}.2\"", item.label))
    );
    earwright(here, &format!("{align} unheard")).fails_with(&["0.wav", "\"unheard\""]);
}

#[test]
fn an_imported_folder_of_labels_can_be_checked() {
    let folder = small_corpus();
    for (at, (item, _)) in RECORDINGS.iter().enumerate() {
        let place = folder.path().join("by-label").join(&item.label);
        fs::create_dir_all(&place).unwrap();
        fs::copy(folder.path().join(format!("{at}.wav")), place.join(format!("{at}.wav"))).unwrap();
    }
    earwright(folder.path(), "corpus import folders by-label --out imported.csv").succeeds();
    let counts = earwright(folder.path(), "corpus check imported.csv --json").json();
    assert_eq!([&counts["items"], &counts["labels"]], [60, 3]);
}
