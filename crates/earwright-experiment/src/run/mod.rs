//! Trains and tests every system of an experiment, and fills the run's folder.

mod finished;
mod folder;
mod report;
mod results;
pub(crate) mod training;

use std::path::PathBuf;

use earwright::Compute;
use earwright_corpus::{Corpus, Split};

pub use self::finished::FinishedRun;
use self::folder::Folder;
use self::results::{ComputeSummary, CorpusSummary};
pub use self::results::{Results, SystemResult};
use crate::data::{self, Data};
use crate::error::{write_file, write_files};
use crate::model::{require_split, warn_of_unknown_labels};
use crate::{Experiment, Model, Notice, Result};

/// How a run is carried out, apart from what its experiment says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// The run's folder.
    pub out: PathBuf,
    /// Whether an earlier run in that folder may be replaced.
    pub overwrite: bool,
    /// The seed of every random choice in training.
    pub seed: u64,
    /// Where and how tensor operations run.
    pub compute: Compute,
}

impl RunOptions {
    /// A run into the folder `out`, with seed 0, on the fused path.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self { out: out.into(), overwrite: false, seed: 0, compute: Compute::default() }
    }
}

impl Experiment {
    /// Trains on the corpus's train split, chooses epochs on dev, and scores on test.
    ///
    /// Settings, the folder and every recording are checked before anything is trained or written.
    pub fn run(
        &self,
        mut corpus: Corpus,
        options: &RunOptions,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        let folder = Folder(&options.out);
        folder.check_free(options.overwrite)?;
        let labels = prepare_splits(&mut corpus, notify)?;
        self.untrained(&labels, &options.compute)?;
        let mut data = Data::read(&corpus, &self.systems[0].config.audio, |_| true, notify)?;
        let mut results = self.blank_results(&corpus, &data, options);
        let CorpusSummary { source, train, dev, test, .. } = &results.corpus;
        notify(Notice::Note(format!(
            "{source}: {} labels; {train} train, {dev} dev and {test} test items",
            labels.len()
        )));
        folder.clear()?;
        write_file(&options.out.join(folder::SETTINGS), results.settings.to_string().as_bytes())?;

        let mut shown = report::blank(self, &results, &data.test, corpus.manifest().is_none());
        let mut trained = Vec::new();
        for system in &self.systems {
            if data.audio != system.config.audio {
                // Only one analysis is in memory at a time, and its warnings were given the first time.
                drop(data);
                data = Data::read(&corpus, &system.config.audio, |_| true, &mut |_| {})?;
            }
            let mut recogniser = self.start(system, &trained, &labels, &options.compute)?;
            let training =
                training::train(system, &mut recogniser, &data, options.seed, notify, &mut |_, _, _| {})?;
            if let Some(why) = &training.stopped {
                notify(Notice::Warning(format!("{}: {why}", system.name)));
            }
            trained.push(recogniser.clone());
            if !system.listed {
                continue;
            }

            let model = Model::from(recogniser);
            let (test, heard) = model.score(&data.test);
            model.save(&folder.model(&system.name))?;
            let test_items = corpus.items().iter().filter(|item| item.split == Split::Test);
            folder.write_hypotheses(&system.name, test_items.zip(&heard))?;
            let result = SystemResult {
                name: system.name.clone(),
                parameters: model.recogniser().parameters().count(),
                train_seconds: training.seconds,
                dev: model.score(&data.dev).0,
                test,
                stopped: training.stopped,
                stages: training.stages,
            };
            shown.systems.push(report::system(self, system, &result, model.recogniser(), heard)?);
            shown.alignment = report::alignment(&system.name, model.recogniser(), &data.test);
            results.systems.push(result);
        }
        write_files(&options.out, shown.files())?;
        write_file(
            &options.out.join(folder::REPORT_DATA),
            &serde_json::to_vec(&shown).expect("a report has string keys only"),
        )?;
        let json = serde_json::to_string_pretty(&results).expect("results have string keys only") + "\n";
        write_file(&options.out.join(folder::RESULTS), json.as_bytes())?;
        Ok(results)
    }

    fn blank_results(&self, corpus: &Corpus, data: &Data, options: &RunOptions) -> Results {
        Results {
            format: results::FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            experiment: self.name(),
            seed: options.seed,
            systems: Vec::new(),
            compute: ComputeSummary {
                device: format!("{:?}", options.compute.device()),
                path: if options.compute.is_fused() { "fused" } else { "composed" }.into(),
            },
            corpus: CorpusSummary {
                source: corpus.manifest().map_or("synthetic".into(), |path| path.display().to_string()),
                fingerprint: data.fingerprint.clone(),
                train: data.train.len(),
                dev: data.dev.len(),
                test: data.test.len(),
            },
            settings: self.resolved(),
        }
    }
}

/// Makes sure of a dev split, and returns the labels that can be trained.
pub(crate) fn prepare_splits(corpus: &mut Corpus, notify: &mut dyn FnMut(Notice)) -> Result<Vec<String>> {
    require_split(corpus, Split::Train)?;
    require_split(corpus, Split::Test)?;
    if let Some(held_out) = corpus.hold_out_dev() {
        notify(Notice::Warning(held_out));
    }
    if require_split(corpus, Split::Dev).is_err() {
        notify(Notice::Warning(
            "there are too few items to hold any out for dev, so the last epoch is kept".into(),
        ));
    }
    let labels = data::labels(corpus, Split::Train);
    for split in [Split::Dev, Split::Test] {
        warn_of_unknown_labels(corpus, split, &labels, notify);
    }
    Ok(labels)
}
