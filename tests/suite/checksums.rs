//! Stored numbers that were damaged, and inputs that changed, never give another result in silence.

use std::fs;
use std::path::{Path, PathBuf};

use earwright::{Checksum, Compute, Interrupted, Recogniser};
use earwright_corpus::{Audio, Corpus};
use earwright_experiment::{Experiment, Notice, RunOptions};
use rand::RngExt;

use crate::support::{
    TINY_EXPERIMENT, command, earwright, hiss, random, read_json, small_corpus, tiny_run, write_manifest,
};

const PLACES: u64 = 1000;
const RUN: &str = "run tiny.toml --corpus words.csv --out run";

/// `whole` with one byte changed. A third of the places lie near each end, where headers and indexes are.
fn damaged(whole: &[u8], seed: u64) -> Vec<u8> {
    let (mut bytes, mut random) = (whole.to_vec(), random(seed));
    let near = random.random_range(0..whole.len().min(if seed % 3 == 1 { 2500 } else { 200 }));
    let place = [random.random_range(0..whole.len()), near, whole.len() - 1 - near][seed as usize % 3];
    bytes[place] ^= random.random_range(1..=u8::MAX);
    bytes
}

/// Six items, so that a run takes milliseconds.
fn few_items() -> (tempfile::TempDir, Corpus, Experiment) {
    let folder = small_corpus();
    let mut counts = std::collections::BTreeSet::new();
    let firsts: Vec<bool> =
        crate::support::RECORDINGS.iter().map(|(item, _)| counts.insert((&item.label, item.split))).collect();
    write_manifest(folder.path(), "few.csv", |at, item| {
        (firsts[at] && item.label != "day")
            .then(|| [item.label.clone(), item.speaker.clone(), item.split.to_string()])
    });
    let corpus = Corpus::from_manifest(&folder.path().join("few.csv")).unwrap();
    (folder, corpus, Experiment::parse("tiny", TINY_EXPERIMENT, &[]).unwrap())
}

fn only_file(folder: &Path) -> PathBuf {
    let mut files: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), 1, "{files:?}");
    files.remove(0)
}

#[test]
fn a_changed_byte_in_a_model_is_refused_or_changes_nothing() {
    let folder = tiny_run();
    let path = folder.path().join("run/models/mce.safetensors");
    let whole = fs::read(&path).unwrap();
    assert_eq!(Checksum::of(&whole), Checksum::Matches);
    for seed in 0..PLACES {
        if let Ok(opened) = Recogniser::from_bytes(&damaged(&whole, seed), Compute::default()) {
            assert!(opened.to_bytes() == whole, "{seed}");
        }
    }
    let (mut zeroed, end) = (whole.clone(), whole.len());
    zeroed[end - 200..end - 100].fill(0);
    fs::write(&path, zeroed).unwrap();
    earwright(folder.path(), "recognize run/models/mce.safetensors 0.wav")
        .fails_with(&["mce.safetensors", "damaged"]);
}

#[test]
fn a_model_that_another_program_saved_opens_and_is_that_persons_work() {
    let folder = tiny_run();
    let (here, whole) = (folder.path(), fs::read(folder.path().join("run/models/mle.safetensors")).unwrap());
    let (header, tensors) = (
        safetensors::SafeTensors::read_metadata(&whole).unwrap().1,
        safetensors::SafeTensors::deserialize(&whole).unwrap(),
    );
    let mut saved = safetensors::serialize(tensors.tensors(), header.metadata().clone()).unwrap();
    let last_value = saved.len() - size_of::<f32>();
    saved[last_value] ^= 1;
    assert_eq!(Checksum::of(&saved), Checksum::Absent);
    fs::write(here.join("edited.st"), saved).unwrap();
    earwright(here, "recognize edited.st 0.wav").succeeds();
    earwright(here, "adapt run/models/mle.safetensors 0.wav --out edited.st").fails_with(&["someone's work"]);
}

#[test]
fn a_changed_byte_in_a_checkpoint_is_refused_by_name_or_changes_nothing() {
    let (folder, corpus, experiment) = few_items();
    let (experiment, mut options) =
        (experiment.only(&["mle"]).unwrap(), RunOptions::new(folder.path().join("run")));
    options.resume = true;
    let (checkpoint, model) =
        (options.out.join("checkpoints/mle.safetensors"), options.out.join("models/mle.safetensors"));
    // A folder in the report's place stops the run at its very end, with its checkpoints still there.
    fs::create_dir_all(options.out.join("report.json")).unwrap();
    let resume = || experiment.run(corpus.clone(), &options, &mut |_| {}).unwrap_err().to_string();
    assert!(resume().contains("report.json"));
    let (whole, expected) = (fs::read(&checkpoint).unwrap(), fs::read(&model).unwrap());
    for seed in 0..PLACES {
        fs::write(&checkpoint, damaged(&whole, seed)).unwrap();
        let refusal = resume();
        assert!(
            refusal.contains("checkpoints/mle.safetensors") || refusal.contains("report.json"),
            "{seed}: {refusal}"
        );
        assert!(fs::read(&model).unwrap() == expected, "{seed}");
    }
    fs::write(&checkpoint, [&whole[..whole.len() - 100], &[0; 100]].concat()).unwrap();
    assert!(resume().contains("is damaged"));
}

#[test]
fn a_changed_byte_in_the_cache_is_made_again() {
    let (folder, corpus, experiment) = few_items();
    let mut options = RunOptions::new(folder.path().join("run"));
    (options.cache.folder, options.cache.memory_budget_mib, options.overwrite) =
        (folder.path().join("cache"), 0, true);
    // One thread writes the items in one order.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let read_the_corpus = || {
        let stop_before_training = &mut |notice| match notice {
            Notice::Note(note) if note.ends_with("test items") => {
                std::panic::resume_unwind(Box::new(Interrupted::default()))
            }
            _ => {}
        };
        let run =
            std::panic::AssertUnwindSafe(|| experiment.run(corpus.clone(), &options, stop_before_training));
        assert!(std::panic::catch_unwind(run).unwrap_err().is::<Interrupted>());
    };
    pool.install(read_the_corpus);
    let pack = only_file(&options.cache.folder);
    let whole = fs::read(&pack).unwrap();
    for seed in 0..PLACES {
        fs::write(&pack, damaged(&whole, seed)).unwrap();
        pool.install(read_the_corpus);
        assert!(fs::read(&pack).unwrap() == whole, "{seed}");
    }

    let damage_it_in_use = &mut |notice| match notice {
        Notice::Note(note) if note.ends_with("test items") => {
            fs::write(&pack, [&[1], &whole[1..]].concat()).unwrap()
        }
        _ => {}
    };
    assert_ne!(whole[0], 1);
    let refusal = experiment.run(corpus.clone(), &options, damage_it_in_use).unwrap_err().to_string();
    assert!(refusal.contains(".magnitudes") && refusal.contains("damaged"), "{refusal}");
}

#[test]
fn folds_leave_one_copy_in_the_cache_at_most_and_give_the_results_of_memory() {
    let folder = tiny_run();
    let here = folder.path();
    for (noise, copies) in [("", 1), ("--set noise.snr_db=20", 0), ("--set noise.pause_share=0.5", 0)] {
        let model = |budget: &str| {
            let mut run = command(here, &format!("{RUN} --only mle --folds 3 --overwrite {noise} {budget}"));
            assert!(run.env("EARWRIGHT_CACHE", "cache").output().unwrap().status.success());
            fs::read(here.join("run/folds/3/models/mle.safetensors")).unwrap()
        };
        assert!(model("") == model("--memory-budget 0"), "{noise}");
        assert_eq!(fs::read_dir(here.join("cache")).unwrap().count(), copies, "{noise}");
        fs::remove_dir_all(here.join("cache")).unwrap();
    }
}

#[test]
fn resuming_a_finished_run_names_a_model_that_is_gone_or_damaged() {
    let folder = tiny_run();
    let here = folder.path();
    for (more, model) in
        [("", "run/models/mce.safetensors"), ("--folds 2", "run/folds/2/models/mce.safetensors")]
    {
        earwright(here, &format!("{RUN} {more} --overwrite")).succeeds();
        let resume = || earwright(here, &format!("{RUN} {more} --resume"));
        resume().succeeds();
        fs::write(here.join(model), damaged(&fs::read(here.join(model)).unwrap(), 2)).unwrap();
        resume().fails_with(&[model, "is damaged"]);
        fs::remove_file(here.join(model)).unwrap();
        resume().fails_with(&[model, "is missing"]);
    }
}

#[test]
fn another_noise_under_the_same_name_is_refused_and_slurm_finds_it_from_any_folder() {
    let folder = tiny_run();
    let here = folder.path();
    let record = |seed| Audio::new(hiss(8000, 0.1, seed), 8000).write_wav(&here.join("noise.wav")).unwrap();
    let noisy =
        "tiny.toml --corpus words.csv --only mle --set noise.snr_db=10 --set noise.recording=noise.wav";
    let (resume, sweep) = (format!("run {noisy} --out noisy --resume"), format!("sweep {noisy} --out sweep"));
    record(0);
    earwright(here, &resume).succeeds();
    let merge = earwright(here, &format!("{sweep} --slurm 1")).succeeds().stdout;
    for line in ["sh sweep.sbatch", merge.lines().last().unwrap()] {
        let mut shell = std::process::Command::new("sh");
        let ran = shell
            .args(["-c", line])
            .current_dir(here.join("sweep"))
            .env("SLURM_ARRAY_TASK_ID", "1")
            .output()
            .unwrap();
        assert!(ran.status.success() && here.join("sweep/base/seed-0/results.json").exists(), "{ran:?}");
    }
    let [clean, noisy] = ["run", "noisy"].map(|run| read_json(here.join(run).join("results.json")));
    assert_eq!(clean["corpus"]["fingerprint"], noisy["corpus"]["fingerprint"]);
    assert!(clean["inputs_fingerprint"].is_null() && noisy["inputs_fingerprint"].is_string());

    fs::remove_file(here.join("noise.wav")).unwrap();
    record(1);
    earwright(here, &resume).fails_with(&["another recording of noise"]);
    earwright(here, &format!("{sweep} --seeds 2")).fails_with(&["another recording of noise"]);
    assert!(!here.join("sweep/base/seed-1").exists());
}

#[test]
fn phone_classes_count_in_the_second_fingerprint() {
    let folder = crate::formats::format_1();
    let here = folder.path();
    let experiment = r#"
        model.mixtures = 1
        [[system]]
        name = "plain"
        stages = [{ kind = "baum-welch", passes = 1 }]
        [[system]]
        name = "projected"
        from.alignment = "plain"
        frontend.branches = [{ input = "cepstra", layers = [{ kind = "transform", dims = 1 }] }]
        stages = [{ kind = "lda", classes = "broad", phone_classes = "classes.txt" }, { kind = "baum-welch", passes = 1 }]
    "#;
    fs::write(here.join("lda.toml"), experiment).unwrap();
    let run = |classes: &str, way: &str| {
        fs::write(here.join("classes.txt"), classes).unwrap();
        earwright(
            here,
            &format!(
                "run lda.toml --corpus speech/manifest.csv --lexicon speech/lexicon.dic --out run {way}"
            ),
        )
    };
    let classes = ["stop B D\nvowel EY IY\n", "front B IY\nback D EY\n"];
    let [first, second] = classes.map(|classes| {
        run(classes, "--overwrite").succeeds();
        read_json(here.join("run/results.json"))["inputs_fingerprint"].as_str().unwrap().to_owned()
    });
    assert_ne!(first, second);
    run(classes[0], "--resume").fails_with(&["phone_classes"]);
}
