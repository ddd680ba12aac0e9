//! A run on the corpus's own splits.

use earwright::Compute;
use earwright_corpus::{Corpus, Split};

use super::checkpoint::Checkpoints;
use super::folder::Folder;
use super::options::RunOptions;
use super::results::{CorpusSummary, Results, SystemResult};
use super::trainer::Trainer;
use super::{hypotheses, report};
use crate::file::stand_in_language;
use crate::outputs::write_file;
use crate::scoring::{self, Scored};
use crate::{Experiment, Notice, Outputs, Result};

impl Experiment {
    pub(super) fn run_on_splits(
        &self,
        corpus: Corpus,
        options: &RunOptions,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Results> {
        let (admitted, outputs) = self.admitted(&corpus, options)?;
        let needed = admitted.needed();
        let mut trainer = Trainer::new(&needed, corpus, &options.compute, options.cache.clone(), notify)?;
        let results = admitted.blank_results(&trainer.corpus, &trainer.data.fingerprint, options)?;
        let CorpusSummary { source, train, dev, test, .. } = &results.corpus;
        notify(Notice::Note(format!("{source}: {train} train, {dev} dev and {test} test items")));
        trainer.checkpoints = Some(Checkpoints::of(&options.out));
        needed.in_folder(results, options, &outputs, notify, |results, notify| {
            needed.train_and_test(trainer, results, options, &outputs, notify)
        })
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
        for system in &trainer.experiment.systems.clone() {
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
            // Only its filters are looked at, and a saved model's settings need not fit this corpus's words.
            let language = if system.origin.is_some() { &stand_in_language() } else { language };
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
}
