//! Trains and tests every system of an experiment, and fills the run's folder.

mod checkpoint;
pub(crate) mod conditions;
mod finished;
mod folder;
mod folds;
mod hypotheses;
mod occupants;
mod options;
mod report;
mod results;
mod trainer;
mod training;

use std::path::Path;

use earwright::Compute;
use earwright_corpus::{Corpus, Split};

use self::checkpoint::{Checkpoints, Record};
use self::conditions::Conditions;
pub use self::finished::FinishedRun;
pub(crate) use self::finished::read_json;
use self::folder::Folder;
pub use self::hypotheses::HypothesisRow;
use self::occupants::Occupants;
pub use self::options::RunOptions;
use self::results::{ComputeSummary, CorpusSummary};
pub use self::results::{Fold, Results, SystemResult};
pub(crate) use self::trainer::Trainer;
use crate::outputs::write_file;
use crate::scoring::{self, Scored};
use crate::{Error, Experiment, Notice, Outputs, Result};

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
        let needed = self.needed();
        if needed.systems.is_empty() {
            return Err(self.error("lists no system; remove a `listed = false`, or name one with `--only`"));
        }
        Occupants::of(options, &needed.system_names())?;
        let outputs = Outputs::new(options.replaces_any_file()).sparing(self.files()).sparing(corpus.files());
        if let Some(count) = options.folds {
            return self.cross_validate(&corpus, count, options, &outputs, notify);
        }
        let mut trainer = Trainer::new(&needed, corpus, &options.compute, options.cache.clone(), notify)?;
        let results = self.blank_results(&trainer.corpus, trainer.data.fingerprint.clone(), options)?;
        let CorpusSummary { source, train, dev, test, .. } = &results.corpus;
        notify(Notice::Note(format!("{source}: {train} train, {dev} dev and {test} test items")));
        trainer.checkpoints = Some(Checkpoints::of(&options.out));
        needed.in_folder(results, options, &outputs, notify, |results, notify| {
            needed.train_and_test(trainer, results, options, &outputs, notify)
        })
    }

    /// Claims the run's folder for the conditions of the `blank` results, and lets `work` fill both, unless the run is
    /// found there finished.
    fn in_folder(
        &self,
        blank: Results,
        options: &RunOptions,
        outputs: &Outputs,
        notify: &mut dyn FnMut(Notice),
        work: impl FnOnce(Results, &mut dyn FnMut(Notice)) -> Result<Results>,
    ) -> Result<Results> {
        let (folder, systems) = (Folder(&options.out), self.system_names());
        let _lock = folder.lock()?;
        // Another run may have finished there while this one read its corpus.
        let occupants = Occupants::of(options, &systems)?;
        let planned = Record::new(options.seed, self.noise_digests()?, Conditions::of(&blank));
        if options.resume && options.out.join(folder::RESULTS).exists() {
            let finished = FinishedRun::open(&options.out)?.results().clone();
            planned.of_finished(&finished).require(&planned, &options.out)?;
            folder.require_whole(&finished)?;
            notify(Notice::Note("the run had finished already".into()));
            return folder.remove_checkpoints(&systems).map(|()| finished);
        }
        let checkpoints = Checkpoints::of(&options.out);
        let (settings_path, settings) = (options.out.join(folder::SETTINGS), blank.settings.to_string());
        match options.resume.then(|| checkpoints.record()).transpose()?.flatten() {
            Some(stored) => stored.require(&planned, &options.out)?,
            None if options.resume
                && !options.overwrite
                && (occupants.has_a_run() || folder.looks_like_a_runs()) =>
            {
                let problem = "holds files like a run's, but no run to resume; give `--out` another folder, or use `--overwrite`";
                return Err(Error::file(&options.out, problem));
            }
            None => {
                // A run may be repeated from its own `resolved.toml`, which then stays as it is.
                let has_settings =
                    std::fs::read(&settings_path).is_ok_and(|there| there == settings.as_bytes());
                let replaced = || occupants.files().filter(|path| !(has_settings && **path == settings_path));
                replaced().try_for_each(|path| outputs.refuse_input(path))?;
                folder.clear(replaced())?;
                checkpoints.begin(&planned)?;
            }
        }
        if !settings_path.exists() {
            write_file(&settings_path, settings.as_bytes())?;
        }
        let results = work(blank, notify)?;
        folder.remove_checkpoints(&systems).map(|()| results)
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
        outputs: &Outputs,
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
            let recogniser = &trained[trained.len() - 1];
            write_file(&folder.model(&system.name), &recogniser.to_bytes())?;
            let [dev_task, test_task] = ["dev", "test"].map(|split| format!("{} ({split})", system.name));
            let dev = scoring::score(recogniser, &data.dev, &dev_task, notify)?.score;
            let Scored { score: test, heard, speakers, .. } =
                scoring::score(recogniser, &data.test, &test_task, notify)?;
            let test_items = corpus.items().iter().filter(|item| item.split == Split::Test);
            hypotheses::write(
                &folder.hypotheses(&system.name),
                test_items.zip(heard.iter().map(|heard| heard.label.as_str())),
            )?;
            let untrained = system.config.init_seeded(language, Compute::default(), options.seed)?;
            let result = SystemResult {
                name: system.name.clone(),
                parameters: recogniser.parameters().count(),
                train_seconds: training.seconds,
                dev,
                test,
                stopped: training.stopped,
                adapted_speakers: speakers.len(),
                quantiser: report::quantiser(recogniser, &data.test)?,
                noise: system.noise.describe(),
                filters_hz: report::filters_hz(&untrained, recogniser),
                stages: training.stages,
            };
            let mut row = report::system(self, system, &result, recogniser, &untrained, heard);
            row.adaptation_curve = scoring::curve(recogniser, &data.test, &test_task, notify)?
                .into_iter()
                .map(Vec::from)
                .collect();
            row.speakers = speakers;
            shown.systems.push(row);
            shown.alignment = report::alignment(&system.name, recogniser, &data.test);
            data.check()?;
            results.systems.push(result);
        }
        results.tests = shown.planned_tests();
        folder.finish(&results, &shown, outputs, notify).map(|()| results)
    }

    fn blank_results(&self, corpus: &Corpus, fingerprint: String, options: &RunOptions) -> Result<Results> {
        let count = |split| corpus.items().iter().filter(|item| item.split == split).count();
        let own_manifest = |split| corpus.manifest_of(split).map(|path| path.display().to_string());
        Ok(Results {
            format: results::FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            experiment: self.name(),
            seed: options.seed,
            systems: Vec::new(),
            tests: Vec::new(),
            folds: Vec::new(),
            formulas_escaped: true,
            inputs_fingerprint: self.inputs_fingerprint()?,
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
                dev_source: own_manifest(Split::Dev),
                test_source: own_manifest(Split::Test),
                fingerprint,
                train: count(Split::Train),
                dev: count(Split::Dev),
                test: count(Split::Test),
            },
            settings: self.resolved(),
        })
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
