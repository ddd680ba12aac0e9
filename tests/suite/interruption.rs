//! Runs that are killed, resumed, or started twice; and corpora that do not fit in memory.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use earwright::objective::Mce;
use earwright::train::{Event, Optimiser};
use earwright::{Compute, Recogniser};
use earwright_corpus::Split;
use rand::RngExt;
use serde_json::Value;

use crate::support::{
    command, config, descent, earwright, estimate, random, read_json, small_corpus, speech,
};

/// Long enough to be caught in the middle, with every kind of state that a descent has.
const RUN: &str = "run quickstart --corpus words.csv --threads 1 --set system.joint.stages.0.epochs=250 \
                   --set system.joint.stages.0.augmentation.speed=0.1 --set system.mce.stages.0.epochs=100";

fn start(folder: &Path, arguments: &str) -> Child {
    command(folder, arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

fn wait_for(path: PathBuf) {
    let started = Instant::now();
    while !path.exists() {
        assert!(started.elapsed() < Duration::from_secs(120), "{} never came", path.display());
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The models' bytes, and the results without their times.
fn outcome(run: &Path) -> (Vec<Vec<u8>>, Value) {
    let mut results = read_json(run.join("results.json"));
    let systems = results["systems"].as_array_mut().unwrap();
    systems.iter_mut().for_each(|system| system["train_seconds"] = Value::Null);
    let model = |system: &Value| {
        fs::read(run.join(format!("models/{}.safetensors", system["name"].as_str().unwrap()))).unwrap()
    };
    (systems.iter().map(model).collect(), results)
}

#[test]
fn a_descent_goes_on_from_any_epoch_as_if_it_had_not_stopped() {
    let (train, dev) = (speech(Split::Train), speech(Split::Dev));
    let start = estimate(&config(4, 2), &train, Compute::default()).0;
    for optimiser in [Optimiser::Adam, Optimiser::Gpd] {
        let mut descent = descent(&[("means", 0.05), ("variances", 0.01), ("centres", 1e-4)], 4);
        (descent.optimiser, descent.batch_size, descent.augmentation.speed) = (optimiser, Some(8), 0.1);
        let run = |from: Option<&[u8]>| {
            let (mut recogniser, mut snapshots) = (start.clone(), Vec::new());
            let report = &mut |event| {
                if let Event::Snapshot(snapshot) = event {
                    snapshots.push(snapshot.to_bytes());
                }
            };
            descent
                .resume(&mut recogniser, &Mce::default(), [&train, &dev], 3, from, report)
                .map(|_| (recogniser.to_bytes(), snapshots))
        };
        let (unbroken, snapshots) = run(None).unwrap();
        for (at, snapshot) in snapshots.iter().enumerate() {
            assert!(run(Some(snapshot)).unwrap() == (unbroken.clone(), snapshots[at + 1..].to_vec()));
        }
        assert!(run(Some(&snapshots[0][..snapshots[0].len() - 1])).is_err());
    }
}

#[test]
fn a_run_killed_at_five_random_moments_ends_as_an_unbroken_one() {
    let (folder, mut random) = (small_corpus(), random(0));
    let (here, started) = (folder.path(), Instant::now());
    earwright(here, &format!("{RUN} --out whole")).succeeds();
    let (whole, resume) = (started.elapsed(), format!("{RUN} --out broken --resume"));
    for _ in 0..5 {
        let child = start(here, &resume);
        std::thread::sleep(whole.mul_f64(random.random_range(0.02..0.3)));
        kill(child);
        for path in files(&here.join("broken")) {
            let bytes = fs::read(&path).unwrap();
            match path.extension().and_then(|extension| extension.to_str()) {
                Some("json") => drop(serde_json::from_slice::<Value>(&bytes).unwrap()),
                Some("safetensors") if path.parent().unwrap().ends_with("models") => {
                    Recogniser::from_bytes(&bytes, Compute::default()).unwrap();
                }
                extension => assert_ne!(extension, Some("partial"), "{}", path.display()),
            }
        }
    }
    earwright(here, &resume).succeeds();
    assert!(
        outcome(&here.join("broken")) == outcome(&here.join("whole"))
            && !here.join("broken/checkpoints").exists()
    );

    let before = fs::read(here.join("broken/results.json")).unwrap();
    assert!(earwright(here, &resume).succeeds().stderr.contains("finished already"));
    earwright(here, &format!("{resume} --seed 1")).fails_with(&["another seed"]);
    assert_eq!(fs::read(here.join("broken/results.json")).unwrap(), before);
}

#[test]
fn resuming_refuses_a_folder_in_use_other_conditions_and_a_damaged_checkpoint() {
    let folder = small_corpus();
    let (here, endless) = (folder.path(), format!("{RUN} --set system.mce.stages.0.epochs=100000 --out run"));
    let first = start(here, &endless);
    wait_for(here.join("run/checkpoints/mce.safetensors"));
    let refusals = ["--resume", "--overwrite"].map(|way| earwright(here, &format!("{endless} {way}")));
    kill(first);
    refusals.into_iter().for_each(|second| drop(second.fails_with(&["in use by another run"])));

    earwright(here, &endless).fails_with(&["--resume"]);
    let resume = |change: &str| earwright(here, &format!("{endless} --resume {change}"));
    resume("--set model.states=5").fails_with(&["model.states", "was 10 and is now 5"]);
    resume("--path composed").fails_with(&["--path"]);
    let checkpoint = here.join("run/checkpoints/mce.safetensors");
    fs::write(&checkpoint, &fs::read(&checkpoint).unwrap()[..3000]).unwrap();
    resume("").fails_with(&["mce.safetensors", "remove it"]);
    fs::copy(here.join("1.wav"), here.join("0.wav")).unwrap();
    resume("").fails_with(&["another corpus"]);
}

#[test]
fn resuming_never_removes_files_that_it_did_not_make() {
    let folder = small_corpus();
    let figure = folder.path().join("run/figures/thesis.svg");
    fs::create_dir_all(figure.parent().unwrap()).unwrap();
    fs::write(&figure, "<svg/>").unwrap();
    earwright(folder.path(), &format!("{RUN} --out run --resume")).fails_with(&["no run to resume"]);
    assert!(figure.exists());
}

#[test]
fn magnitudes_on_disk_give_the_same_results_and_are_keyed_by_content_and_settings() {
    let folder = small_corpus();
    let here = folder.path();
    let short =
        "run quickstart --corpus words.csv --set system.joint.stages.0.augmentation.speed=0.1 --overwrite";
    let cached_files = |more: &str| {
        let mut run = command(here, &format!("{short} --out on-disk --memory-budget 0 {more}"));
        assert!(run.env("EARWRIGHT_CACHE", "cache").output().unwrap().status.success());
        files(&here.join("cache"))
    };
    earwright(here, &format!("{short} --out in-memory")).succeeds();
    let expected = outcome(&here.join("in-memory"));
    let pack = cached_files("").remove(0);
    assert!(outcome(&here.join("on-disk")) == expected);

    let written = || fs::metadata(&pack).unwrap().modified().unwrap();
    let first_written = written();
    assert!(cached_files("--set model.states=4").len() == 1 && written() == first_written);
    fs::write(&pack, &fs::read(&pack).unwrap()[..100_000]).unwrap();
    assert!(cached_files("").len() == 1 && outcome(&here.join("on-disk")) == expected);
    assert_eq!(cached_files("--set audio.pre_emphasis=0.9").len(), 2);
    fs::copy(here.join("1.wav"), here.join("0.wav")).unwrap();
    assert_eq!(cached_files("").len(), 3);
}
