//! Trains and tests every system of an experiment, and fills the run's folder.

mod checkpoint;
pub(crate) mod conditions;
mod finished;
mod folder;
mod folds;
mod report;
mod results;
mod trainer;
mod training;

use std::path::{Path, PathBuf};

use earwright::Compute;
use earwright_corpus::{Corpus, Split};

use self::checkpoint::{Checkpoints, Record};
use self::conditions::Conditions;
pub use self::finished::FinishedRun;
pub(crate) use self::finished::read_json;
use self::folder::Folder;
use self::results::{ComputeSummary, CorpusSummary};
pub use self::results::{Fold, Results, SystemResult};
pub(crate) use self::trainer::Trainer;

use crate::error::write_file;
use crate::scoring::{self, Scored};
use crate::{Cache, Error, Experiment, Model, Notice, Result};

/// How a run is carried out, apart from what its experiment says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The run's folder.
    pub out: PathBuf,
    /// Whether an earlier run in that folder may be replaced.
    pub overwrite: bool,
    /// Whether a run in that folder, under the same conditions, is taken up where it stopped. It wins over `overwrite`.
    pub resume: bool,
    /// Where a large corpus's magnitudes are kept.
    pub cache: Cache,
    /// The seed of every random choice in training.
    pub seed: u64,
    /// Where and how tensor operations run.
    pub compute: Compute,
    /// Cross-validates over this many folds of the speakers, in place of the corpus's own splits.
    pub folds: Option<usize>,
}

impl RunOptions {
    /// A run into the folder `out`, with seed 0, on the fused path.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self {
            out: out.into(),
            overwrite: false,
            resume: false,
            cache: Cache::default(),
            seed: 0,
            compute: Compute::default(),
            folds: None,
        }
    }

    /// The folder under `runs` for the experiment `name`: the first numbered one that is free, or the plain one to
    /// overwrite, or the latest to resume.
    pub fn usual_folder(&self, name: &str) -> PathBuf {
        let folder = |number: usize| {
            Path::new("runs").join(if number > 1 { format!("{name}-{number}") } else { name.into() })
        };
        let taken = (1..).take_while(|&number| folder(number).exists()).count();
        folder(if self.overwrite { 1 } else { taken + usize::from(!self.resume) })
    }
}

impl Experiment {
    /// Trains on the corpus's train split, chooses epochs on dev, and scores on test.
    ///
    /// Settings, the folder and every recording are checked before anything is trained or written.
    pub fn run(
        &self,
        corpus: Corpus,
        options: &RunOptions,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        if options.resume && self.rules.is_some() && was_begun_without_rules(&options.out) {
            return self.clone().without_rules().run(corpus, options, notify);
        }
        let listed: Vec<&String> =
            self.systems.iter().filter(|system| system.listed).map(|system| &system.name).collect();
        if listed.is_empty() {
            return Err(self.error("lists no system; remove a `listed = false`, or name one with `--only`"));
        }
        Folder(&options.out).check_free(options.overwrite || options.resume)?;
        let needed = self.clone().only(&listed)?;
        if let Some(count) = options.folds {
            return self.cross_validate(&needed, &corpus, count, options, notify);
        }
        let mut trainer = Trainer::new(&needed, corpus, &options.compute, options.cache.clone(), notify)?;
        let results = self.blank_results(&trainer.corpus, trainer.data.fingerprint.clone(), options);
        let CorpusSummary { source, train, dev, test, .. } = &results.corpus;
        notify(Notice::Note(format!("{source}: {train} train, {dev} dev and {test} test items")));
        trainer.checkpoints = Some(Checkpoints::of(&options.out));
        needed.in_folder(results, options, notify, |results, notify| {
            needed.train_and_test(trainer, results, options, notify)
        })
    }

    /// Claims the run's folder for the conditions of the `blank` results, and lets `work` fill both, unless the run is
    /// found there finished.
    fn in_folder(
        &self,
        blank: Results,
        options: &RunOptions,
        notify: &mut dyn FnMut(Notice),
        work: impl FnOnce(Results, &mut dyn FnMut(Notice)) -> Result<Results>,
    ) -> Result<Results> {
        let folder = Folder(&options.out);
        let _lock = folder.lock()?;
        // Another run may have finished there while this one read its corpus.
        folder.check_free(options.overwrite || options.resume)?;
        let noises = self.systems.iter().filter_map(|system| system.noise.digest().transpose());
        let planned = Record::new(options.seed, noises.collect::<Result<_>>()?, Conditions::of(&blank));
        if options.resume && options.out.join(folder::RESULTS).exists() {
            let finished = FinishedRun::open(&options.out)?.results().clone();
            planned.with(finished.seed, Conditions::of(&finished)).require(&planned, &options.out)?;
            notify(Notice::Note("the run had finished already".into()));
            return folder.remove_checkpoints().map(|()| finished);
        }
        let checkpoints = Checkpoints::of(&options.out);
        match options.resume.then(|| checkpoints.record()).transpose()?.flatten() {
            Some(stored) => stored.require(&planned, &options.out)?,
            None if !options.overwrite && folder.check_free(false).is_err() => {
                let problem = "holds files like a run's, but no run to resume; give `--out` another folder, or use `--overwrite`";
                return Err(Error::file(&options.out, problem));
            }
            None => folder.clear().and_then(|()| checkpoints.begin(&planned))?,
        }
        write_file(&options.out.join(folder::SETTINGS), blank.settings.to_string().as_bytes())?;
        let results = work(blank, notify)?;
        folder.remove_checkpoints().map(|()| results)
    }

    fn without_rules(mut self) -> Self {
        self.rules = None;
        self
    }

    /// Adds each system to `results`, and writes its files and then the run's.
    fn train_and_test(
        &self,
        mut trainer: Trainer,
        mut results: Results,
        options: &RunOptions,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        let folder = Folder(&options.out);
        let mut shown = report::blank(self, &results, &trainer.data.test, trainer.corpus.is_synthetic());
        shown.warnings = trainer.warnings.clone();
        for system in &self.systems {
            let training = trainer.train(options.seed, notify, &mut |_, _, _, _| {})?;
            if let Some(why) = &training.stopped {
                notify(Notice::Warning(format!("{}: {why}", system.name)));
            }
            if !system.listed {
                continue;
            }

            let Trainer { corpus, data, language, trained, .. } = &trainer;
            let model = Model::from(trained[trained.len() - 1].clone());
            model.save(&folder.model(&system.name))?;
            let [dev_task, test_task] = ["dev", "test"].map(|split| format!("{} ({split})", system.name));
            let dev = scoring::score(model.recogniser(), &data.dev, &dev_task, notify)?.score;
            let Scored { score: test, heard, speakers } =
                scoring::score(model.recogniser(), &data.test, &test_task, notify)?;
            let test_items = corpus.items().iter().filter(|item| item.split == Split::Test);
            folder.write_hypotheses(
                &system.name,
                test_items.zip(heard.iter().map(|heard| heard.label.as_str())),
            )?;
            let untrained = system.config.init_seeded(language, Compute::default(), options.seed)?;
            let result = SystemResult {
                name: system.name.clone(),
                parameters: model.recogniser().parameters().count(),
                train_seconds: training.seconds,
                dev,
                test,
                stopped: training.stopped,
                adapted_speakers: speakers.len(),
                quantiser: report::quantiser(model.recogniser(), &data.test)?,
                noise: system.noise.describe(),
                filters_hz: report::filters_hz(&untrained, model.recogniser()),
                stages: training.stages,
            };
            let mut row = report::system(self, system, &result, model.recogniser(), &untrained, heard);
            row.adaptation_curve = scoring::curve(model.recogniser(), &data.test, &test_task, notify)?
                .into_iter()
                .map(Vec::from)
                .collect();
            row.speakers = speakers;
            shown.systems.push(row);
            shown.alignment = report::alignment(&system.name, model.recogniser(), &data.test);
            data.check()?;
            results.systems.push(result);
        }
        results.tests = shown.planned_tests();
        folder.finish(&results, &shown).map(|()| results)
    }

    fn blank_results(&self, corpus: &Corpus, fingerprint: String, options: &RunOptions) -> Results {
        let count = |split| corpus.items().iter().filter(|item| item.split == split).count();
        Results {
            format: results::FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            experiment: self.name(),
            seed: options.seed,
            systems: Vec::new(),
            tests: Vec::new(),
            folds: Vec::new(),
            compute: ComputeSummary {
                device: format!("{:?}", options.compute.device()),
                path: if options.compute.is_fused() { "fused" } else { "composed" }.into(),
            },
            corpus: CorpusSummary {
                source: match corpus.manifest() {
                    Some(path) => path.display().to_string(),
                    None if corpus.is_synthetic() => "synthetic".into(),
                    None => "recordings in memory".into(),
                },
                fingerprint,
                train: count(Split::Train),
                dev: count(Split::Dev),
                test: count(Split::Test),
            },
            settings: self.resolved(),
        }
    }
}

/// Whether the run in `folder` has no `[corpus]` among its settings, and so read its corpus uncorrected.
fn was_begun_without_rules(folder: &Path) -> bool {
    let text = earwright_corpus::read_text(&folder.join(folder::SETTINGS)).unwrap_or_default();
    text.parse::<toml::Table>()
        .is_ok_and(|settings| settings.contains_key("system") && !settings.contains_key("corpus"))
}

/// Opens the checkpoint of `system` in the run `folder`, and returns its recogniser and any snapshot of a descent.
#[cfg(fuzzing)]
pub fn open_checkpoint(
    folder: &Path,
    system: &str,
) -> Result<Option<(earwright::Recogniser, Option<Vec<u8>>)>> {
    Ok(Checkpoints::of(folder)
        .load(system, &Compute::default())?
        .map(|stored| (stored.recogniser, stored.descent)))
}
