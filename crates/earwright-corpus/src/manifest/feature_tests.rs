//! Corpora of features, and further columns.

use std::fs;

use tempfile::TempDir;

use super::tool_tests::read_text;
use crate::mutation_tests::samples;
use crate::{Audio, Corpus, FeatureSequence, Features, Item, Layout, Split, import};

fn ramp(first: u8, dims: usize) -> Features {
    Features::new((first..).take(4 * dims).map(f32::from).collect(), dims).unwrap()
}

/// Holds `0.npy` to `2.npy`, `wide.npy`, `a.wav`, and Kaldi's `features/feats.ark` and `features/data`.
fn scratch() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    (0..3).for_each(|first| fs::write(at(&format!("{first}.npy")), ramp(first, 3).to_npy()).unwrap());
    fs::write(at("wide.npy"), ramp(0, 5).to_npy()).unwrap();
    Audio::new(vec![0.0; 800], 8000).write_wav(&at("a.wav")).unwrap();
    fs::create_dir_all(at("features/data")).unwrap();
    for name in ["feats.ark", "data/feats.scp", "data/text", "data/utt2spk"] {
        fs::copy(samples("features").join(name), at("features").join(name)).unwrap();
    }
    folder
}

fn contents(corpus: &Corpus) -> Vec<(Features, String, String, Split)> {
    let describe = |item: &Item, features| (features, item.label.clone(), item.speaker.clone(), item.split);
    corpus.map_features(|_| true, describe).unwrap().0
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, impl ToString>, causes: &[&str]) {
    let message = outcome.err().expect("it was accepted").to_string();
    assert!(causes.iter().all(|cause| message.contains(cause)), "{message}");
}

#[test]
fn any_form_of_manifest_may_name_features() {
    let folder = scratch();
    fs::copy(folder.path().join("1.npy"), folder.path().join("plain")).unwrap();
    for text in [
        "path,label\n1.npy,yes\nfeatures/feats.ark:3[0:1],no",
        "path\tlabel\tduration\nplain\tyes\t0.04\nfeatures\\feats.ark:3[0:1,0:2]\tno\t0.02",
        r#"[{"audio_filepath": "1.npy", "text": "yes", "duration": 0.04},
            {"audio_filepath": "features/feats.ark:3[0:1]", "text": "no", "offset": null, "duration": 0.02}]"#,
    ] {
        let corpus = read_text(&folder, "m", text).unwrap();
        let found = contents(&corpus);
        assert!(corpus.holds_features() && corpus.warnings().is_empty(), "{text}");
        assert_eq!((&found[0].0, found[1].0.frames(), corpus.items()[1].end_seconds), (&ramp(1, 3), 2, None));
        assert!(corpus.files().len() == 3 && corpus.files().iter().all(|file| file.is_file()), "{text}");
        assert_refused(
            corpus.map_audio(None, |_| true, |_, _| ()),
            &["m: holds features, but this needs audio"],
        );
    }
    assert_refused(Corpus::synthetic(0).map_features(|_| true, |_, _| ()), &["holds audio"]);
}

#[test]
fn rows_that_mix_kinds_or_cut_features_are_refused_by_line() {
    let folder = scratch();
    for (text, cause) in [
        ("path,label\n0.npy,x\na.wav,x", r#"line 3: "a.wav" is audio, but "0.npy" (line 2) is features"#),
        ("path,label\na.wav,x\n0.npy,x", r#"line 3: "0.npy" is features, but "a.wav" (line 2) is audio"#),
        ("path,label\n0.npy,x\n1.np,x", r#"line 3: there is no file "1.np""#),
        ("path,label,start,end\n0.npy,x,,\n0.npy,x,,1", "line 3: features cannot be cut by times"),
        ("path,label,offset,duration\n0.npy,x,0.5,1", "line 2: features cannot be cut by times"),
        ("path,label,from,to\n0.npy,x,0,1\n0.npy,x,1,2", "line 2: features cannot be cut by times"),
        ("wav,wrd,start,stop\n0.npy,x,0,800", "line 2: features cannot be cut by times"),
        ("path,label,channel\n0.npy,x,1", "line 2: features have no channels"),
    ] {
        assert_refused(read_text(&folder, "m", text), &[cause]);
    }
}

#[test]
fn widths_must_agree_even_between_splits_that_are_read_apart() {
    let folder = scratch();
    let corpus = read_text(&folder, "m", "path,label\n0.npy,x\nwide.npy,y\ngone.npy,y").unwrap();
    let causes =
        ["line 3: ", "wide.npy: has 5 dimensions", "0.npy (line 2) has 3", "line 4: ", "no such file"];
    assert_refused(corpus.map_features(|item| item.label == "y", |_, _| ()), &causes);
}

#[test]
fn official_splits_are_of_one_kind_and_are_checked_for_leaks() {
    let folder = scratch();
    let [train, test] = ["train", "test"].map(|name| folder.path().join(name));
    fs::write(folder.path().join("flat.npy"), Features::new(vec![1.0; 6], 3).unwrap().to_npy()).unwrap();
    fs::write(&train, "path,label\n0.npy,x\n1.npy,x\nflat.npy,x").unwrap();
    fs::write(&test, "path,label\n2.npy,x\n1.npy,x").unwrap();
    let corpus = Corpus::from_split_manifests(&train, None, Some(&test)).unwrap();
    let found = corpus.check().unwrap();
    assert_eq!((found.frames, found.dims, found.highest_training_rate_hz), (Some(18), Some(3), None));
    let [leak, flat] = &found.warnings[..] else { panic!("{found:?}") };
    assert!(leak.starts_with("the same features are in train and test: line 3 of"), "{leak}");
    assert!(flat.starts_with("items whose frames are all equal: line 4 of"), "{flat}");
    let stopped = corpus.with_pause_point(|| std::panic::resume_unwind(Box::new(())));
    assert!(std::panic::catch_unwind(|| stopped.check().map(drop)).is_err());
    fs::write(&test, "path,label\na.wav,x").unwrap();
    assert_refused(
        Corpus::from_split_manifests(&train, None, Some(&test)),
        &["test: lists audio", "train lists features"],
    );
}

#[test]
fn feats_scp_is_a_manifest_and_imports_unless_there_is_audio() {
    let folder = scratch();
    let data = folder.path().join("features/data");
    let corpus = Corpus::from_manifest(&data.join("feats.scp")).unwrap();
    let found = contents(&corpus);
    let alone = |name| Features::read(&samples("ark").join(name).with_extension("mat")).unwrap();
    assert!(found.iter().map(|row| row.0.clone()).eq(["FM", "DM", "CM", "CM2", "CM3", "text"].map(alone)));
    assert_eq!((&*found[3].1, &*found[3].2, corpus.items()[3].column("id")), ("no", "s1", Some("CM2")));
    assert_eq!(corpus.files().len(), 4);
    assert!(corpus.folds(3).unwrap().iter().all(|fold| fold.holds_features() && contents(fold).len() == 6));

    let imported = |name| import(Layout::Kaldi, &data, &folder.path().join(name));
    let written = Corpus::from_manifest(&imported("m.csv").unwrap().manifests[0]).unwrap();
    assert_eq!((&*written.items()[0].path, contents(&written)), ("features/feats.ark:3", found));
    fs::write(data.join("wav.scp"), "FM a.wav").unwrap();
    assert_refused(imported("audio.csv"), &["is not in wav.scp"]);
    assert_refused(Corpus::from_manifest(&data.join("wav.scp")), &["import its folder"]);
}

#[test]
fn a_bad_scp_is_refused_by_line() {
    let folder = scratch();
    assert_refused(read_text(&folder, "feats.scp", "a 0.npy"), &["has no file `text`"]);
    fs::write(folder.path().join("text"), "a yes").unwrap();
    assert!(read_text(&folder, "list", "a features/feats.ark:3").unwrap().holds_features());
    for (text, cause) in [
        ("a copy-feats ark:x.ark ark:- |", "line 1: `copy-feats ark:x.ark ark:- |` is a command"),
        ("a gone.ark:3", "line 1: there is no file \"gone.ark\""),
        ("a a.wav", "line 1: \"a.wav\" names no features"),
        ("a 0.npy\nb", "line 2: write an utterance"),
        ("a 0.npy\nb 1.npy", "text: has no line for \"b\""),
    ] {
        assert_refused(read_text(&folder, "feats.scp", text), &[cause]);
    }
}

#[test]
fn features_in_memory_are_checked_by_place_and_read_back_as_written() {
    let sequence = |first, dims| FeatureSequence::new(ramp(first, dims), "yes, please");
    let corpus = Corpus::from_features((0..20).map(|first| sequence(first, 2)).collect()).unwrap();
    assert!(corpus.holds_features() && corpus.has_made_splits());
    assert_eq!(corpus.check().unwrap().frames, Some(80));
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        contents(&Corpus::from_manifest(&corpus.write(folder.path()).unwrap()).unwrap()),
        contents(&corpus)
    );
    fs::remove_file(folder.path().join("manifest.csv")).unwrap();
    fs::write(folder.path().join("features/000007.npy"), "a person's work").unwrap();
    assert_refused(corpus.write(folder.path()), &["000007.npy: already exists"]);

    let mut changed = sequence(0, 2);
    changed.features.values.pop();
    assert_refused(Corpus::from_features(vec![changed]), &["sequence 0 has 7 values"]);
    assert_refused(
        Corpus::from_features(vec![sequence(0, 2), sequence(0, 3)]),
        &["sequence 1 has 3 dimensions"],
    );
    assert_refused(Corpus::from_features(Vec::new()), &["has no sequences"]);
    assert_refused(corpus.column_features(&corpus.items()[0], "ssl"), &["no column `ssl`"]);
}

#[test]
fn further_columns_are_kept_and_may_name_features() {
    let folder = scratch();
    let text = "path,label,SSL,at\na.wav,x,wide.npy,noon\na.wav,x,features/feats.ark:3,12:30\na.wav,x\na.wav,x,gone.npy,";
    let corpus = read_text(&folder, "m", text).unwrap();
    let items = corpus.items();
    assert_eq!(["at", "label", "age"].map(|name| items[0].column(name)), [Some("noon"), None, None]);
    let (read, _) = corpus.map_audio(None, |_| true, |item, _| corpus.column_features(item, "ssl")).unwrap();
    assert_eq!((read[0].as_ref().unwrap(), read[1].as_ref().unwrap().frames()), (&ramp(0, 5), 12));
    assert_refused(read[2].as_ref(), &["m: line 4: the column `ssl` is empty"]);
    assert_refused(read[3].as_ref(), &["m: line 5: in the column `ssl`, ", "gone.npy: no such file"]);
    assert_refused(
        corpus.column_features(&items[0], "w2v"),
        &["m: line 2: ", "(further columns: `SSL`, `at`)"],
    );
    let files = ["a.wav", "features/feats.ark", "gone.npy", "m", "wide.npy"];
    assert_eq!(corpus.files(), files.map(|name| folder.path().join(name)));

    let json = read_text(&folder, "m", r#"{"path": "a.wav", "label": "x", "age": 31}"#).unwrap();
    let parquet = Corpus::from_manifest(&samples("features/columns.parquet")).unwrap();
    assert_eq!([&json, &parquet].map(|corpus| corpus.items()[0].column("age")), [Some("31"); 2]);
    assert!(parquet.holds_features() && parquet.column_features(&parquet.items()[0], "ssl").is_ok());
}

#[test]
fn a_manifest_with_other_paths_has_no_times() {
    let corpus =
        read_text(&scratch(), "m", "path,label,speaker,start,end,channel\na.wav,x y,s,0.01,0.05,1").unwrap();
    let written = corpus.manifest_with_paths(&["a,b.npy".to_owned()]);
    assert_eq!(String::from_utf8(written).unwrap(), "path,label,speaker,split\n\"a,b.npy\",x y,s,train\n");
}
