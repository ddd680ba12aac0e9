use tempfile::TempDir;

use super::*;
use crate::mutation_tests::samples;
use crate::split_hints::suggested_by;
use crate::{Audio, Corpus, Split};

/// A folder whose `in` holds empty `recordings` and the given text files.
fn tree(recordings: &[&str], texts: &[(&str, &str)]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for (name, contents) in recordings.iter().map(|name| (*name, "")).chain(texts.iter().copied()) {
        let path = root.path().join("in").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    root
}

fn run(layout: Layout, root: &TempDir) -> Result<Written, String> {
    import(layout, &root.path().join("in"), &root.path().join("m.csv")).map_err(|error| error.to_string())
}

fn rows(manifest: &Path) -> Vec<String> {
    fs::read_to_string(manifest).unwrap().lines().skip(1).map(str::to_owned).collect()
}

#[test]
fn layouts_parse_from_their_names() {
    assert!(Layout::ALL.iter().all(|layout| layout.to_string().parse::<Layout>().unwrap() == *layout));
    let message = "timit".parse::<Layout>().unwrap_err().to_string();
    assert!(message.ends_with("isolet, tidigits, speech-commands, kaldi, folders, fsdd, an4, audacity, textgrid, transcripts, librispeech"), "{message}");
}

#[test]
fn isolet_is_read_in_any_case_and_never_overwritten() {
    let files =
        ["isolet1/fa0/fa0-A1-t.wav", "isolet1/fa0/._fa0-A1-t.wav", "ISOLET5/MB0/MB0-z2-T.WAV", "x.wav"];
    let root = tree(&files, &[]);
    let written = run(Layout::Isolet, &root).unwrap();
    assert_eq!(
        rows(&written.manifests[0]),
        ["in/ISOLET5/MB0/MB0-z2-T.WAV,Z,mb0,test", "in/isolet1/fa0/fa0-A1-t.wav,A,fa0,train"]
    );
    assert!(written.notes[0].ends_with(": x.wav."), "{:?}", written.notes);
    assert!(run(Layout::Isolet, &root).unwrap_err().contains("m.csv: already exists"));
    assert!(run(Layout::Fsdd, &root).unwrap_err().contains("holds no recordings like"));
}

#[test]
fn tidigits_gives_the_adults_isolated_and_connected_digits() {
    let files =
        ["TEST/MAN/AH/OB.WAV", "train/man/ae/27z4a.wav", "train/man/ae/27z4a.sph", "train/boy/bb/1a.wav"];
    let root = tree(&files, &[]);
    let written = run(Layout::Tidigits, &root).unwrap();
    assert_eq!(written.manifests, ["m.csv", "m-connected.csv"].map(|name| root.path().join(name)));
    assert_eq!(rows(&written.manifests[0]), ["in/TEST/MAN/AH/OB.WAV,OH,ah,test"]);
    assert_eq!(rows(&written.manifests[1]), ["in/train/man/ae/27z4a.wav,TWO SEVEN ZERO FOUR,ae,train"]);

    import(Layout::Tidigits, &root.path().join("in"), &root.path().join("out")).unwrap();
    assert_eq!(rows(&root.path().join("out/isolated.csv")), ["../in/TEST/MAN/AH/OB.WAV,OH,ah,test"]);
}

#[test]
fn speech_commands_follows_its_lists() {
    let files = ["no/a_nohash_0.wav", "no/b_nohash_0.wav", "up/c_nohash_1.wav", "_background_noise_/hum.wav"];
    let with_tests = |list| {
        tree(
            &files,
            &[("validation_list.txt", "\u{feff}no\\b_nohash_0.wav \r\n\r\n"), ("testing_list.txt", list)],
        )
    };
    let root = with_tests("up/c_nohash_1.wav");
    assert_eq!(
        rows(&run(Layout::SpeechCommands, &root).unwrap().manifests[0]),
        [
            "in/no/a_nohash_0.wav,no,a,train",
            "in/no/b_nohash_0.wav,no,b,dev",
            "in/up/c_nohash_1.wav,up,c,test"
        ]
    );
    for (list, cause) in [
        ("no/b_nohash_0.wav", "in both lists"),
        ("", "testing_list.txt: is empty"),
        ("\nfiles", "line 2: \"files\" is not a path"),
    ] {
        assert!(run(Layout::SpeechCommands, &with_tests(list)).unwrap_err().contains(cause));
    }
}

#[test]
fn folders_keep_their_splits_or_get_some_by_speaker() {
    let root = tree(&["Train/a, b/1.wav", "val/a, b/s1/2.FLAC", "val/a, b/s1/2.mp3"], &[]);
    assert_eq!(
        rows(&run(Layout::Folders, &root).unwrap().manifests[0]),
        ["\"in/Train/a, b/1.wav\",\"a, b\",,train", "\"in/val/a, b/s1/2.FLAC\",\"a, b\",s1,dev"]
    );
    for (pattern, counts) in [("test/s#/1.wav", [14, 3, 3]), ("train/#.wav", [14, 3, 3])] {
        let files: Vec<String> = (0..20).map(|index| pattern.replace('#', &index.to_string())).collect();
        let root = tree(&files.iter().map(String::as_str).collect::<Vec<_>>(), &[]);
        let corpus = Corpus::from_manifest(&run(Layout::Folders, &root).unwrap().manifests[0]).unwrap();
        let count = |split| corpus.items().iter().filter(|item| item.split == split).count();
        assert_eq!([Split::Train, Split::Dev, Split::Test].map(count), counts);
        assert!(pattern.starts_with(&corpus.labels().concat()));
    }
}

#[test]
fn kaldi_directories_give_spans_and_plain_conversions_without_repeats() {
    let root = tree(
        &["audio/a.wav", "audio/b.sph", "audio/c.wav"],
        &[
            ("train/wav.scp", "a audio/a.wav\nc sox audio/c.wav -t wav - |"),
            ("train/text", "a\tno  thanks\nc yes"),
            ("train_dev/wav.scp", "c audio/c.wav"),
            ("train_dev/text", "c yes"),
            ("train_sp/wav.scp", "a sox audio/a.wav -t wav - speed 0.9 |"),
            ("eval92/wav.scp", "b /tools/sph2pipe -f wav -p -c 2 audio/b.sph |"),
            ("eval92/segments", "b1 b 0.5 1.125\nb2 b 2 -1\nb3 b 3 4"),
            ("eval92/text", "b1 yes\nb2 no\nb3"),
            ("eval92/utt2spk", "b1 s\nb2 s\nb3 s"),
        ],
    );
    assert_eq!(
        rows(&run(Layout::Kaldi, &root).unwrap().manifests[0]),
        [
            "in/audio/a.wav,no thanks,,train,,,",
            "in/audio/c.wav,yes,,dev,,,",
            "in/audio/b.sph,yes,s,test,0.50,1.125,2",
            "in/audio/b.sph,no,s,test,2.00,,2"
        ]
    );
}

#[test]
fn a_perturbed_copy_of_a_kaldi_directory_is_skipped_with_a_note() {
    let with_copy = |name: &str, entry| {
        let [scp, text] = ["wav.scp", "text"].map(|file| format!("{name}/{file}"));
        let own = [("train_clean_5/wav.scp", "a a.wav"), ("train_clean_5/text", "a yes")];
        tree(&["a.wav"], &[own[0], own[1], (&scp, entry), (&text, "b yes")])
    };
    let faster = "b cat a.wav | sox -t wav - -t wav - speed 1.1 |";
    let root = with_copy("train_clean_5_sp", faster);
    let written = run(Layout::Kaldi, &root).unwrap();
    assert_eq!(rows(&written.manifests[0]), ["in/a.wav,yes,,train"]);
    assert!(
        written.notes[1].starts_with("Skipped")
            && written.notes[1].contains("train_clean_5_sp: it is made from")
    );
    assert!(run(Layout::Kaldi, &with_copy("train_other", faster)).unwrap_err().contains("never run"));
    assert!(run(Layout::Kaldi, &with_copy("train_clean_5_b", "b gone.wav")).unwrap_err().contains("no file"));
}

#[test]
fn kaldi_refusals_name_the_line_and_the_cause() {
    for (file, contents, cause) in [
        ("wav.scp", "a sox a.wav -t wav - speed 0.9 |", "never run"),
        ("wav.scp", "a sox -r 8000 a.wav -t wav - |", "never run"),
        ("wav.scp", "a sox a.wav -t wav - remix 1,2 |", "never run"),
        ("wav.scp", "a ffmpeg -ss 3 -i a.wav -f wav - |", "never run"),
        ("segments", "a a 0 1 A", "line 1: \"A\" is not a channel"),
        ("wav.scp", "a flac -cds a.wav | cat |", "never run"),
        ("wav.scp", "a sph2pipe -f wav -c 0 a.wav |", "never run"),
        ("wav.scp", "a absent.wav", "wav.scp: line 1: there is no file"),
        ("text", "a yes\n\na no", "text: line 3: \"a\" is also on an earlier line"),
        ("text", "b yes", "\"b\" is not in wav.scp"),
        ("utt2spk", "", "utt2spk: has no line for \"a\""),
        ("segments", "a a 0,5 1", "\"0,5\" is not a time"),
        ("segments", "a a 2 1", "2 to 1 is not a span"),
    ] {
        let root = tree(&["a.wav"], &[("wav.scp", "a a.wav"), ("text", "a yes"), (file, contents)]);
        let message = run(Layout::Kaldi, &root).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn an4_takes_its_words_from_the_transcription_and_its_times_from_the_crate() {
    let with_words = |transcription| {
        let texts = [
            ("etc/an4_train.fileids", "an255-fash-b"),
            ("etc/an4_train.transcription", transcription),
            ("etc/an4_test.fileids", ""),
            ("etc/an4_test.transcription", ""),
        ];
        tree(&["wav/an255-fash-b.wav"], &texts)
    };
    let root = with_words("<s> A OH B C D E </s> (an255-fash-b)");
    let manifests = run(Layout::An4, &root).unwrap().manifests;
    assert_eq!(rows(&manifests[0])[1], "in/wav/an255-fash-b.wav,B,fash,train,0.87,1.29");
    assert_eq!(rows(&manifests[1]), ["in/wav/an255-fash-b.wav,OH,fash,train,0.58,0.87"]);
    assert_eq!(rows(&manifests[2]), ["in/wav/an255-fash-b.wav,A OH B C D E,fash,train"]);
    assert!(run(Layout::An4, &with_words("A (an255-fash-b)")).unwrap_err().contains("other words"));
}

#[test]
fn folders_that_only_name_splits_are_refused() {
    let message = run(Layout::Folders, &tree(&["train/1.wav", "test/2.wav"], &[])).unwrap_err();
    assert!(message.contains("the layout `folders` needs train/LABEL/NAME.wav"), "{message}");
    assert!(run(Layout::Folders, &tree(&["train/1.wav", "test/2.wav", "bus/3.wav"], &[])).is_ok());
}

#[test]
fn names_of_folders_suggest_their_splits() {
    for (names, split) in [
        ("valid_train train_no_dev train_nodev train-clean-100", Split::Train),
        ("valid_dev train_dev train_valid test_dev93 valid", Split::Dev),
        ("cv-valid-test eval92", Split::Test),
    ] {
        assert!(names.split(' ').all(|name| suggested_by(name) == Some(split)), "{names}");
    }
}

#[test]
fn kaldi_takes_the_channel_that_kaldi_would() {
    for (entry, fifth_column, channel, note) in [
        ("mono.wav", "", None, ""),
        ("stereo.flac", "", Some(1), "the first channel is taken"),
        ("flac -cds stereo.flac |", "1", Some(2), ""),
        ("sox -c 1 mono.wav -r 16000 -t wav - remix 1 |", "", Some(1), "changes of rate are left out"),
        ("sox stereo.flac -b 16 -t wav - remix 2 |", "0", Some(2), ""),
        ("sox mono.wav -t wavpcm - |", "", None, ""),
        (
            "sox -t wavpcm -e signed-integer stereo.flac -t wavpcm - |",
            "",
            Some(1),
            "the first channel is taken",
        ),
        ("sox stereo.flac -c 1 -t wav - |", "", None, ""),
        ("ffmpeg -i stereo.flac -f wav -ar 16000 -ac 1 - |", "", None, "changes of rate"),
    ] {
        let (scp, segments) = (format!("r {entry}"), format!("u r 0 0.4 {fifth_column}"));
        let root = tree(&[], &[("wav.scp", &scp), ("segments", &segments), ("text", "u yes")]);
        fs::copy(samples("audio").join("tones.flac"), root.path().join("in/stereo.flac")).unwrap();
        Audio::new(vec![0.5; 1600], 8000).write_wav(&root.path().join("in/mono.wav")).unwrap();
        let written = run(Layout::Kaldi, &root).unwrap();
        let corpus = Corpus::from_manifest(&written.manifests[0]).unwrap();
        assert_eq!(corpus.items()[0].channel.map(usize::from), channel, "{entry}");
        assert!(written.notes[0].contains(note) && corpus.check().is_ok(), "{entry}");
    }
}

fn sample(name: &str) -> String {
    crate::read_text(&samples("labels").join(name)).unwrap()
}

#[test]
fn audacity_labels_and_textgrids_give_the_same_spans() {
    for (layout, name, text) in [
        (Layout::Audacity, "a.txt", sample("audacity.txt")),
        (Layout::Audacity, "a.TXT", sample("audacity.txt").replace('.', ",")),
        (Layout::TextGrid, "a.TextGrid", sample("long.TextGrid")),
        (Layout::TextGrid, "a.textgrid", sample("short-utf-16.TextGrid")),
    ] {
        let root = tree(&["train/a.wav", "unlabelled.wav"], &[(&format!("train/{name}"), &text)]);
        let written = run(layout, &root).unwrap();
        let expected =
            ["in/train/a.wav,café,,train,0.25,0.50", r#"in/train/a.wav,"say ""2""",,train,0.50,1.125"#];
        assert_eq!(rows(&written.manifests[0]), expected, "{name}");
        let notes = written.notes.concat();
        assert!(notes.contains("unlabelled.wav"), "{notes}");
        assert_eq!(
            notes.contains("line 4 of train") && notes.contains("and 1 more"),
            layout == Layout::Audacity
        );
    }
}

#[test]
fn a_textgrid_names_its_speakers_by_their_tiers() {
    let text = sample("long.TextGrid").replace("words", "ann - words").replace("phones", "bob - words");
    let root = tree(&["a.wav"], &[("a.TextGrid", &text)]);
    let corpus = Corpus::from_manifest(&run(Layout::TextGrid, &root).unwrap().manifests[0]).unwrap();
    assert!(corpus.items().iter().map(|item| &item.speaker).eq(["bob", "ann", "ann"]));
}

#[test]
fn tiers_that_take_turns_are_speakers_and_tiers_that_coincide_are_not() {
    let grid = |tiers: &[(&str, u8)]| {
        let tier = |(name, start): &(&str, u8)| {
            format!("\"IntervalTier\"\n\"{name}\"\n0\n9\n1\n{start}\n{}\n\"go\"\n", start + 1)
        };
        format!(
            "\"ooTextFile\"\n\"TextGrid\"\n0\n9\n<exists>\n{}\n{}",
            tiers.len(),
            String::from_iter(tiers.iter().map(tier))
        )
    };
    let speakers = |tiers: &[(&str, u8)]| {
        let root =
            tree(&["a.wav", "b.wav"], &[("a.TextGrid", &grid(tiers)), ("b.TextGrid", &grid(&[("Cy", 0)]))]);
        let corpus = Corpus::from_manifest(&run(Layout::TextGrid, &root)?.manifests[0]).unwrap();
        Ok::<_, String>(Vec::from_iter(corpus.items().iter().map(|item| item.speaker.clone())).join(","))
    };
    assert_eq!(speakers(&[("Ann", 0), ("notes", 0), ("Bob", 1)]).unwrap(), "Ann,Bob,Cy");
    assert_eq!(
        speakers(&[("Ann-words", 0), ("Ann-phones", 0), ("words@Bob", 1), ("x", 1)]).unwrap(),
        "Ann,Bob,Cy"
    );
    assert_eq!(speakers(&[("Ann", 0)]).unwrap(), ",");
    assert!(
        speakers(&[("Ann", 0), ("English", 0)])
            .unwrap_err()
            .contains("either of the tiers \"Ann\" and \"English\"")
    );
}

#[test]
fn bad_label_files_are_refused_with_their_line() {
    let grid = sample("long.TextGrid");
    for (layout, text, cause) in [
        (Layout::Audacity, "0\t1\ta\nyes".to_owned(), "a.txt: line 2: write a start and an end"),
        (Layout::Audacity, "2\t1\ta".to_owned(), "line 1: 2 to 1 is not a span"),
        (Layout::Audacity, "1\t1\ta".to_owned(), "a.txt: labels no stretch of speech"),
        (Layout::Transcripts, sample("audacity.txt"), "use the layout `audacity`"),
        (Layout::Transcripts, "0 46797 Yes.".to_owned(), "line 1: starts with two times"),
        (Layout::TextGrid, grid.replace("words", "ann"), "either of the tiers \"phones\" and \"ann\""),
        (Layout::TextGrid, grid.replace("\"TextGrid", "\"Pitch"), "line 2: expected the file type"),
        (Layout::TextGrid, grid.replace("size = 4", "size = 1e18"), "expected a start time"),
        (Layout::TextGrid, grid.replace("size = 4", "size = 3"), "goes on past its last tier"),
    ] {
        let message = run(layout, &tree(&["a.wav"], &[("a.txt", &text), ("a.TextGrid", &text)])).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn transcripts_take_splits_and_speakers_from_folders_that_differ() {
    let recordings = ["train/wav/ann/1.wav", "train/wav/ann/2.wav", "test/wav/bob/1.x.wav"];
    let texts = [
        ("train/wav/ann/1.txt", "0 1 2\r\nstop\n"),
        ("train/wav/ann/2.txt", " \n"),
        ("test/wav/bob/1.x.lab", "go"),
    ];
    let root = tree(&recordings, &texts);
    assert_eq!(
        rows(&run(Layout::Transcripts, &root).unwrap().manifests[0]),
        ["in/test/wav/bob/1.x.wav,go,bob,test", "in/train/wav/ann/1.wav,0 1 2 stop,ann,train"]
    );
    let root = tree(&["wav/1.wav"], &[("wav/1.txt", "go")]);
    assert_eq!(rows(&run(Layout::Transcripts, &root).unwrap().manifests[0]), ["in/wav/1.wav,go,,train"]);
}

#[test]
fn librispeech_takes_its_splits_from_the_subsets() {
    let root = tree(
        &[
            "dev-clean/8/3/8-3-0000.flac",
            "train-clean-100/1/2/1-2-0000.flac",
            "train-clean-100/1/2/1-2-0001.flac",
        ],
        &[
            ("dev-clean/8/3/8-3.trans.txt", "8-3-0000 GO ON\n8-3-0001 GONE"),
            ("train-clean-100/1/2/1-2.trans.txt", "1-2-0001 STOP"),
        ],
    );
    let written = run(Layout::LibriSpeech, &root).unwrap();
    assert_eq!(
        rows(&written.manifests[0]),
        ["in/dev-clean/8/3/8-3-0000.flac,GO ON,8,dev", "in/train-clean-100/1/2/1-2-0001.flac,STOP,1,train"]
    );
    assert!(written.notes[0].ends_with("1-2-0000.") && written.notes[1].ends_with("8-3-0001."));
}
