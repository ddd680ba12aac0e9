//! A run on the corpus's own splits.

use earwright::Compute;
use earwright_corpus::{Corpus, Split};

use super::checkpoint::Checkpoints;
use super::folder::Folder;
use super::options::RunOptions;
use super::results::{CorpusSummary, Results, SystemResult, UnlistedResult};
use super::trainer::Trainer;
use super::{hypotheses, items, report};
use crate::file::stand_in_language;
use crate::outputs::write_if_changed;
use crate::scoring::{self, Scored, with_confidences};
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
            let Trainer { corpus, data, language, trained, .. } = &trainer;
            let recogniser = &trained[trained.len() - 1];
            if !system.listed {
                // A system that joins the run later may start from it.
                write_if_changed(&folder.unlisted_model(&system.name), &recogniser.to_bytes())?;
                shown.unlisted.extend(report::unlisted(&system.name, &training.stages));
                results.unlisted.push(UnlistedResult { name: system.name.clone(), training });
                continue;
            }

            write_if_changed(&folder.model(&system.name), &recogniser.to_bytes())?;
            let [dev_task, test_task] = ["dev", "test"].map(|split| format!("{} ({split})", system.name));
            let Scored { score: dev, heard: heard_in_dev, .. } =
                scoring::score(recogniser, &data.dev, with_confidences, &dev_task, notify)?;
            let Scored { score: test, heard, speakers, .. } =
                scoring::score(recogniser, &data.test, with_confidences, &test_task, notify)?;
            let items_of = |split| corpus.items().iter().filter(move |item| item.split == split);
            let labels: Vec<String> = heard.iter().map(|heard| heard.hypothesis.label.clone()).collect();
            hypotheses::write(
                &folder.hypotheses(&system.name),
                items_of(Split::Test).zip(labels.iter().map(String::as_str)),
            )?;
            let scored_items =
                items_of(Split::Dev).zip(&heard_in_dev).chain(items_of(Split::Test).zip(&heard));
            items::write(&folder.items(&system.name), scored_items)?;
            // Only its filters are looked at, and a saved model's settings need not fit this corpus's words.
            let language = if system.origin.is_some() { &stand_in_language() } else { language };
            let untrained = system.config.init_seeded(
                &crate::language::language_for(system.config.decoder.search, language),
                Compute::default(),
                options.seed,
            )?;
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
                remarks: Vec::new(),
                stages: training.stages,
            };
            let mut row = report::system(self, system, &result, recogniser, &untrained, labels);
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
        let own = [results.clone()];
        self.add_remarks(&mut results, &mut shown, &own);
        folder.finish(results, &shown, outputs, notify)
    }
}
