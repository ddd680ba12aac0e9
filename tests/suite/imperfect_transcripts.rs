//! Aligning and recognising recordings of any length, whose transcripts may lack speech or have too many words.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use earwright::decode::{self, Trust};
use earwright::{FrameMatrix, Input};
use earwright_corpus::{Audio, Corpus, Item, Split};

use crate::long_recordings::{MODELS, RATE, SENTENCES, Said, joined};
use crate::real_speech::{data, run};
use crate::support::{Ran, command, earwright, root_mean_square};

/// A word's start and end in seconds, and its text.
type Timed = (f64, f64, String);

fn words_in(ran: &Ran) -> Vec<Timed> {
    let rows = ran
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix("word\t"))
        .map(|line| Vec::from_iter(line.split('\t')));
    rows.map(|row| (row[0].parse().unwrap(), row[1].parse().unwrap(), row[2].into())).collect()
}

fn spoken(words: &[Timed]) -> Vec<Timed> {
    words.iter().filter(|word| word.1 > word.0 && word.2 != "<unk>").cloned().collect()
}

/// How many of `clean` are not within 0.1 s of their place in `found`, once `later` has put them there.
fn moved(clean: &[Timed], found: &[Timed], later: impl Fn(&Timed) -> f64) -> usize {
    let is_kept = |own: &&Timed| {
        found.iter().any(|other| {
            other.2 == own.2
                && (own.0 + later(own) - other.0).abs() <= 0.1
                && (own.1 + later(own) - other.1).abs() <= 0.1
        })
    };
    clean.len() - clean.iter().filter(is_kept).count()
}

/// Where words belong once other speech is put among them.
#[derive(Clone, Copy)]
enum Reference {
    /// Where they were without it.
    AsBefore,
    /// Where a complete transcript puts them. More speech changes the mean of the cepstra, and a small model then gives
    /// some pauses to the stops before them, whatever the transcript says.
    Transcribed,
}

/// A folder, its model, and the rate of its recordings.
struct Desk<'a>(&'a Path, &'a str, u32);

impl Desk<'_> {
    fn write(&self, name: &str, samples: &[f32]) {
        Audio::new(samples.into(), self.2).write_wav(&self.0.join(name)).unwrap();
    }

    fn align(&self, samples: &[f32], words: &str) -> Ran {
        self.write("a.wav", samples);
        earwright(self.0, &format!("align {} a.wav {words}", self.1)).succeeds()
    }

    /// `other` speech at the start, in the middle and at the end of two `halves`, and its words in the middle of theirs.
    fn assert_passes_over(&self, halves: [&Said; 2], other: &Said, unspoken: &str, reference: Reference) {
        let (text, speech) =
            (format!("{} {}", halves[0].0, halves[1].0), [&halves[0].1[..], &halves[1].1].concat());
        let right = self.align(&speech, &text);
        assert!(!right.stderr.contains("warning"), "{}", right.stderr);
        let (clean, seconds) = (words_in(&right), |samples: usize| samples as f64 / f64::from(self.2));
        let said = Vec::from_iter(text.split(' '));
        for (at, words) in
            [(0, 0), (halves[0].1.len(), halves[0].0.split(' ').count()), (speech.len(), said.len())]
        {
            let longer = [&speech[..at], &other.1, &speech[at..]].concat();
            let ran = self.align(&longer, &text);
            let (found, length) = (words_in(&ran), seconds(other.1.len()));
            let count =
                match reference {
                    Reference::AsBefore => moved(&clean, &found, |word| {
                        if word.0.midpoint(word.1) >= seconds(at) { length } else { 0.0 }
                    }),
                    Reference::Transcribed => {
                        let complete = [&said[..words], &[&other.0], &said[words..]].concat().join(" ");
                        let mut placed = words_in(&self.align(&longer, &complete));
                        placed.drain(words..words + other.0.split(' ').count());
                        moved(&placed, &found, |_| 0.0)
                    }
                };
            let marked: f64 = found.iter().filter(|word| word.2 == "<unk>").map(|word| word.1 - word.0).sum();
            println!("{}: {count} of {} words move for speech at {:.0} s", self.1, clean.len(), seconds(at));
            assert!(
                50 * count <= clean.len() && (0.8..1.05).contains(&(marked / length)),
                "{count}, {marked} of {length} s"
            );
            assert!(ran.stderr.contains("speech that the transcript lacks"));
        }
        let ran = self.align(&speech, &format!("{} {unspoken} {}", halves[0].0, halves[1].0));
        let (found, extra) = (words_in(&ran), unspoken.split(' ').count());
        assert!(
            ran.stderr.contains(&format!("{extra} of the transcript's words seem not to be spoken")),
            "{}",
            ran.stderr
        );
        assert_eq!((found.len(), moved(&clean, &spoken(&found), |_| 0.0)), (clean.len() + extra, 0));
    }
}

fn synthetic_desk(folder: &Path) -> Desk<'_> {
    fs::write(folder.join("model.safetensors"), MODELS[0].to_bytes()).unwrap();
    Desk(folder, "model.safetensors", RATE as u32)
}

fn one_after_another(sentences: &[Said]) -> Said {
    (
        Vec::from_iter(sentences.iter().map(|own| own.0.as_str())).join(" "),
        sentences.iter().flat_map(|own| own.1.clone()).collect(),
    )
}

#[test]
fn what_a_transcript_lacks_or_adds_is_passed_over_unless_the_alignment_is_strict() {
    let folder = tempfile::tempdir().unwrap();
    let (desk, [first, second, other]) = (
        synthetic_desk(folder.path()),
        [0..30, 30..60, 60..80].map(|own| one_after_another(&SENTENCES[0][own])),
    );
    // A short word at the edge of those that were not spoken can be squeezed in, as the manual says.
    let unspoken = format!("tomato {} tomato", other.0);
    desk.assert_passes_over([&first, &second], &other, &unspoken, Reference::Transcribed);

    let (short, more) = (one_after_another(&SENTENCES[0][..3]), one_after_another(&SENTENCES[0][..7]));
    desk.align(&short.1, &format!("{} --textgrid t.TextGrid --ctm t.ctm", more.0));
    assert!(fs::read_to_string(folder.path().join("t.TextGrid")).unwrap().contains("\"unspoken\""));
    assert_eq!(
        fs::read_to_string(folder.path().join("t.ctm")).unwrap().lines().count(),
        more.0.split(' ').count()
    );
    let forced = words_in(&desk.align(&more.1, &format!("{} --strict", short.0)));
    assert!(spoken(&forced) == forced && spoken(&words_in(&desk.align(&more.1, &short.0))) != forced);
}

#[test]
fn a_whistle_is_passed_over_without_a_warning() {
    let (folder, said) = (tempfile::tempdir().unwrap(), one_after_another(&SENTENCES[0][..6]));
    let (desk, level) = (synthetic_desk(folder.path()), root_mean_square(&said.1));
    for radians in [0.2, 0.6, 0.9, 1.3, 1.8, 2.8] {
        let tone = Vec::from_iter((0..3 * RATE).map(|at| level * (radians * at as f32).sin()));
        let ran = desk.align(&[&tone[..], &said.1].concat(), &said.0);
        assert!(!ran.stderr.contains("warning") && words_in(&ran)[0].0 > 2.9, "{}{}", ran.stderr, ran.stdout);
    }
}

#[test]
fn a_recording_of_many_minutes_has_the_same_inputs_a_part_at_a_time_and_is_heard_as_well() {
    let (recogniser, (said, samples)) = (&MODELS[0], joined(500));
    let (whole, in_parts) =
        (recogniser.analyser().magnitudes_and_samples(&samples), recogniser.analyser().inputs(samples, true));
    for frames in [0..10, 20_000..20_500, whole.frames() - 7..whole.frames()] {
        let [a, b] = [&whole, &in_parts].map(|own| own.select(frames.clone()));
        assert!(a.main() == b.main() && a.get(&Input::Samples) == b.get(&Input::Samples));
    }
    let (words, magnitudes): (_, &FrameMatrix) = (recogniser.words_of(&said), in_parts.main());
    let errors = |heard: &str, said: &[&str]| {
        strsim::generic_levenshtein(&recogniser.words_of(heard), &said.to_vec()) as f64 / said.len() as f64
    };
    let (short_said, short) = joined(300);
    let usual = errors(
        &decode::recognise(recogniser, [recogniser.analyse(&short)])[0].label,
        &recogniser.words_of(&short_said),
    );
    let heard = decode::recognise(recogniser, [magnitudes]).remove(0);
    assert!(
        errors(&heard.label, &words) < usual + 0.02
            && decode::confidence(recogniser, magnitudes, &heard) > 0.2
    );
    let found = decode::align_transcript(recogniser, magnitudes, &words, Trust::Strict).unwrap();
    assert!(
        found.words.len() == words.len()
            && found.fit > 0.8
            && found.words.is_sorted_by(|a, b| a.1.end <= b.1.start)
    );
}

#[test]
fn a_corpus_keeps_every_item_that_it_can_and_its_ctm_is_sorted_under_names_of_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let (desk, here, said) = (synthetic_desk(folder.path()), folder.path(), &SENTENCES[0][..4]);
    let ends = Vec::from_iter(said.iter().scan(0.0, |end, own| {
        Some((*end, {
            *end += own.1.len() as f64 / RATE as f64;
            *end
        }))
    }));
    desk.write("talk.wav", &one_after_another(said).1);
    ["take 1.wav", "take_1.wav"].iter().zip(said).for_each(|(name, own)| desk.write(name, &own.1));
    fs::write(here.join("empty.wav"), "").unwrap();
    let segments: String = (0..4)
        .rev()
        .map(|at| {
            format!("talk.wav,{},{},{},{}\n", said[at].0, ["anna", "ben"][at % 2], ends[at].0, ends[at].1)
        })
        .collect();
    let [first, second] = [0, 1].map(|at| &said[at].0);
    let rows = format!(
        "take_1.wav,{second},,,\nempty.wav,{first},,,\nmissing.wav,{first},,,\ntake 1.wav,{first},,,\ntake 1.wav,,,,\n"
    );
    fs::write(here.join("all.csv"), format!("path,label,speaker,start,end\n{segments}{rows}")).unwrap();
    earwright(
        here,
        "align model.safetensors --corpus all.csv --ctm all.ctm --textgrids grids --by-recording",
    )
    .fails_with(&["3 of 9 items", "line 7: ", "line 8: ", "has an empty label"]);

    let ctm = fs::read_to_string(here.join("all.ctm")).unwrap();
    let lines = Vec::from_iter(
        ctm.lines()
            .map(|line| Vec::from_iter(line.split(' ')))
            .map(|row| (row[0], row[2].parse::<f64>().unwrap(), row[4])),
    );
    let words_of =
        |name: &str| Vec::from_iter(lines.iter().filter(|line| line.0 == name).map(|line| line.2)).join(" ");
    assert!(lines.is_sorted_by_key(|line| (line.0, line.1)), "{ctm}");
    assert_eq!(
        ["take_1", "take_1-2", "talk"].map(words_of),
        [first.clone(), second.clone(), one_after_another(said).0]
    );

    // Our own importer finds each speaker's words at the recording's times.
    assert_eq!(fs::read_dir(here.join("grids")).unwrap().count(), 3);
    let grid = fs::read_to_string(here.join("grids/talk.TextGrid")).unwrap();
    let last = lines.iter().rfind(|line| line.0 == "talk").unwrap();
    let starts = grid.lines().filter_map(|line| line.trim().strip_prefix("xmin = ")?.parse::<f64>().ok());
    assert!(
        grid.contains("\"anna - words\"") && grid.contains("\"ben - phones\"") && last.1 > ends[3].0 - 1e-3
    );
    assert!(starts.into_iter().any(|start| (start - last.1).abs() < 1e-3));
}

#[test]
fn the_segments_of_one_file_read_it_once() {
    let (folder, (said, samples)) = (tempfile::tempdir().unwrap(), &SENTENCES[0][0]);
    let (here, seconds) = (folder.path(), samples.len() as f64 / RATE as f64);
    synthetic_desk(here).write("talk.wav", &samples.repeat(2));
    // Each reading of a truncated file warns.
    fs::File::options()
        .write(true)
        .open(here.join("talk.wav"))
        .unwrap()
        .set_len(3 * samples.len() as u64)
        .unwrap();
    fs::write(
        here.join("all.csv"),
        "path,label,start,end\n".to_owned() + &format!("talk.wav,{said},0,{seconds}\n").repeat(300),
    )
    .unwrap();
    let ran = earwright(here, "align model.safetensors --corpus all.csv").succeeds();
    assert_eq!(ran.stderr.matches("is truncated").count(), 1, "{}", ran.stderr);
}

/// A command that succeeds, and the most memory that it took.
fn with_peak_mib(folder: &Path, arguments: &str) -> (Ran, u64) {
    let [out, err] = ["out", "err"].map(|name| Stdio::from(fs::File::create(folder.join(name)).unwrap()));
    let (mut child, mut peak_kib) = (command(folder, arguments).stdout(out).stderr(err).spawn().unwrap(), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak_kib = status
            .split("VmHWM:")
            .nth(1)
            .and_then(|rest| rest.split_whitespace().next()?.parse().ok())
            .unwrap_or(peak_kib);
        std::thread::sleep(Duration::from_millis(20));
    }
    let [stdout, stderr] = ["out", "err"].map(|name| fs::read_to_string(folder.join(name)).unwrap());
    (Ran { status: child.wait().unwrap().code().unwrap(), stdout, stderr }.succeeds(), peak_kib >> 10)
}

/// What `connected`'s `mle` in `folder` makes of AN4's test sentences, alone and joined.
fn assert_sentences_align(desk: &Desk, [train, test]: [&[(String, Said)]; 2]) {
    let named = |name: &str| &train.iter().chain(test).find(|own| own.0.contains(name)).unwrap().1;
    let is_quiet = |ran: &Ran| !ran.stderr.contains("warning");
    assert!(is_quiet(&desk.align(&named("an409-fcaw").1, "GO")));

    let numbers = &named("cen8-fcaw").1;
    let clean = words_in(&desk.align(numbers, "ELEVEN TWENTY SEVEN FIFTY SEVEN"));
    let hyphened = desk.align(numbers, "Eleven twenty-seven FIFTY-SEVEN");
    let expected = [
        clean[0].clone(),
        (clean[1].0, clean[2].1, "TWENTY-SEVEN".into()),
        (clean[3].0, clean[4].1, "FIFTY-SEVEN".into()),
    ];
    assert!(is_quiet(&hyphened) && words_in(&hyphened) == expected, "{}", hyphened.stdout);
    let remarked = desk.align(numbers, "ANNA: ELEVEN TWENTY SEVEN [coughs] FIFTY SEVEN");
    assert!(
        remarked.stderr.contains("ANNA (1)")
            && remarked.stderr.contains("coughs")
            && moved(&clean, &words_in(&remarked), |_| 0.0) == 0
    );
    let in_figures = desk.align(numbers, "11 27 57");
    assert!(
        in_figures.stderr.contains("11 (1), 27 (1), 57 (1)") && spoken(&words_in(&in_figures)).len() == 3
    );
    assert_eq!(
        moved(
            &[&clean[..1], &clean[3..]].concat(),
            &words_in(&desk.align(numbers, "ELEVEN 27 FIFTY SEVEN")),
            |_| 0.0
        ),
        0
    );

    let stray = &named("an251-fash").1;
    let mut manifests = [(); 2].map(|()| "path,label\n".to_owned());
    for (number, (_, (label, samples))) in test.iter().enumerate() {
        for (kind, before) in [&[][..], stray].into_iter().enumerate() {
            desk.write(&format!("{kind}-{number:03}.wav"), &[before, samples].concat());
            manifests[kind] += &format!("{kind}-{number:03}.wav,{label}\n");
        }
    }
    let [right, with_stray] = manifests.map(|manifest| {
        fs::write(desk.0.join("m.csv"), manifest).unwrap();
        earwright(desk.0, &format!("align {} --corpus m.csv", desk.1)).succeeds()
    });
    assert!(!right.stderr.contains(".wav: "), "{}", right.stderr);
    let (stray_seconds, rows) = (
        stray.len() as f64 / 16_000.0,
        with_stray.stdout.lines().map(|line| Vec::from_iter(line.split(' '))),
    );
    let early = rows.filter(|row| row[2].parse::<f64>().unwrap() < stray_seconds - 0.1).map(|row| row[4]);
    let (marked, words): (Vec<_>, Vec<_>) = early.partition(|&word| word == "<unk>");
    println!(
        "a stray word is marked in {} of {} sentences, and {words:?} start too early",
        marked.len(),
        test.len()
    );
    // The manual names the two: a word that is hardly spoken, and one that takes the quiet after the stray word.
    assert!(4 * marked.len() > 3 * test.len() && words.len() <= 2);

    let stm: String =
        (0..).zip(test).map(|(number, own)| format!("0-{number:03} 1 anyone 0 100 {}\n", own.1.0)).collect();
    fs::write(desk.0.join("said.stm"), stm).unwrap();
    fs::write(desk.0.join("aligned.ctm"), &right.stdout).unwrap();
    let sctk = |arguments: &str| {
        std::process::Command::new("sctk")
            .current_dir(desk.0)
            .args(arguments.split(' '))
            .output()
            .expect("SCTK is installed")
    };
    let scored =
        String::from_utf8(sctk("sclite -r said.stm stm -h aligned.ctm ctm -o sum stdout").stdout).unwrap();
    assert!(
        scored.lines().any(|line| line.contains("Sum/Avg") && line.contains("773") && line.contains("100.0")),
        "{scored}"
    );
    assert!(sctk("ctmValidator -i aligned.ctm").status.success());
}

#[test]
#[ignore = "needs recorded speech"]
fn an4s_sentences_are_aligned_alone_joined_and_for_an_hour() {
    let corpus = Corpus::from_manifest(&data("an4/sentences.csv")).unwrap();
    let read = |split| {
        corpus.map_audio(
            None,
            |item| item.split == split,
            |item: &Item, audio| (item.path.clone(), (item.label.clone(), audio.samples)),
        )
    };
    let [train, test] = [Split::Train, Split::Test].map(|split| read(split).unwrap().0);
    let join =
        |some: &[(String, Said)]| one_after_another(&Vec::from_iter(some.iter().map(|own| own.1.clone())));
    let (said, speech) = join(&test);
    for experiment in ["connected", "large"] {
        let (folder, _) = run(&format!("{experiment} --only mle"), "an4/sentences.csv");
        let (here, desk) = (folder.path(), Desk(folder.path(), "run/models/mle.safetensors", 16_000));
        desk.assert_passes_over(
            [&join(&test[..60]), &join(&test[60..])],
            &join(&train[..20]),
            &join(&train[..8]).0,
            Reference::AsBefore,
        );
        if experiment == "connected" {
            assert_sentences_align(&desk, [&train, &test]);
            continue;
        }
        desk.write("hour.wav", &speech.repeat(10));
        let all_said = [said.as_str(); 10].join(" ");
        let (heard, to_hear_mib) = with_peak_mib(here, &format!("recognize {} hour.wav", desk.1));
        let (aligned, to_align_mib) = with_peak_mib(here, &format!("align {} hour.wav {all_said}", desk.1));
        let words = |text: &'_ str| Vec::from_iter(text.split(' ').map(String::from));
        let errors =
            strsim::generic_levenshtein(&words(heard.stdout.split('\t').nth(1).unwrap()), &words(&all_said));
        println!("an hour: {errors} errors in {to_hear_mib} MiB, aligned in {to_align_mib} MiB");
        assert!(
            errors < 1100 && spoken(&words_in(&aligned)).len() == 7730 && !aligned.stderr.contains("warning"),
            "{}",
            aligned.stderr
        );
        assert!(to_hear_mib.max(to_align_mib) < 1024);
    }
}
