//! Takes an experiment's systems in order, giving each its data and its parents.

use std::collections::BTreeMap;
use std::sync::Arc;

use earwright::decode;
use earwright::{
    Compute, Example, Interruption, Language, Recogniser, RecogniserConfig, SearchKind, Segment,
};
use earwright_corpus::{Corpus, Split};

use super::checkpoint::{Checkpoint, Checkpoints, damaged};
use super::results::Training;
use super::training::{Course, Listeners, Watch};
use crate::data::{Cache, Data, Extractor, LoadOptions, source};
use crate::file::System;
use crate::language::{language, language_for, warn_of_the_loop, warn_of_unknown_words};

use crate::pace::Pace;
use crate::{Error, Experiment, Notice, Result};

/// A warning names this many utterances, and counts the rest.
const UTTERANCES_NAMED: usize = 10;

pub(crate) struct Trainer {
    /// As it suits the corpus.
    pub experiment: Experiment,
    /// What was warned of before training.
    pub warnings: Vec<String>,
    pub corpus: Corpus,
    pub language: Language,
    /// As the latest system takes it.
    pub data: Data,
    compute: Compute,
    cache: Cache,
    /// Without them, nothing is written.
    pub checkpoints: Option<Checkpoints>,
    /// The systems so far.
    pub trained: Vec<Recogniser>,
    /// By each system that a later one takes them from: an entry for each training item.
    alignments: BTreeMap<String, Vec<Option<Arc<[Segment]>>>>,
    /// The latest warning of skipped utterances, so that it is not repeated for every system.
    skipped: String,
}

impl Trainer {
    /// Checks the settings against the corpus, and reads every recording.
    pub fn new(
        experiment: &Experiment,
        mut corpus: Corpus,
        compute: &Compute,
        cache: Cache,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Self> {
        // Several checks read the same files, and find the same.
        let mut warnings = Vec::new();
        let notify = &mut |notice: Notice| match &notice {
            Notice::Warning(warning) if warnings.contains(warning) => {}
            Notice::Warning(warning) => {
                warnings.push(warning.clone());
                notify(notice);
            }
            _ => notify(notice),
        };
        corpus
            .warnings()
            .iter()
            .chain(&experiment.warning)
            .for_each(|warning| notify(Notice::Warning(warning.clone())));
        let mut experiment = experiment.prepare(&mut corpus, notify)?;
        Interruption::heed();
        let language = language(&corpus, notify);
        if experiment.search() == SearchKind::Loop {
            warn_of_the_loop(&language, notify);
        }
        Interruption::heed();
        let mut untrained = experiment.untrained(Some(&language), compute)?;
        experiment.warn_of_ignored_settings(&untrained, notify);
        let aligners =
            experiment.systems.iter().filter_map(System::saved_aligner).map(|saved| &saved.recogniser);
        let extractors: Vec<Extractor> = untrained.iter().chain(aligners).map(Extractor::of).collect();
        let first = untrained.swap_remove(0);
        drop(untrained);
        let of_first = language_for(first.config().decoder.search, &language);
        for split in [Split::Train, Split::Dev, Split::Test] {
            warn_of_unknown_words(&corpus, split, &first, Some(&of_first), notify);
        }
        drop(of_first);
        if corpus.language_model().is_some() && !first.is_connected() {
            notify(Notice::Warning(
                "the language model is not used, since each utterance is one word".into(),
            ));
        }
        if let Some(noisy) = experiment.systems.iter().find(|system| system.noise.snr_db.is_some()) {
            noisy.noise.source()?;
        } else if experiment.systems.iter().any(|system| system.noise.recording.is_some()) {
            notify(Notice::Warning(
                "`noise.recording` is not used, since no system has a `noise.snr_db`".into(),
            ));
        }
        experiment.inspect(&corpus, notify)?;
        extractors.iter().try_for_each(|extractor| extractor.check_corpus(&corpus))?;
        // The first system's are checked as they are loaded.
        Extractor::check_columns(&extractors[1..], &corpus)?;
        let data =
            Data::load(&corpus, load_options(&experiment, &experiment.systems[0], &cache), |_| true, notify)?;
        let (compute, trained, alignments, skipped) = (
            compute.clone().with_memory_budget(cache.memory_budget_mib),
            Vec::new(),
            BTreeMap::new(),
            String::new(),
        );
        Ok(Self {
            experiment,
            warnings,
            corpus,
            language,
            data,
            compute,
            cache,
            checkpoints: None,
            trained,
            alignments,
            skipped,
        })
    }

    /// Trains the next system, from its checkpoint if it has one, and adds it to [`Self::trained`].
    pub fn train(&mut self, seed: u64, notify: &mut dyn FnMut(Notice), watch: Watch) -> Result<Training> {
        let system = &self.experiment.systems[self.trained.len()].clone();
        if let (Some(saved), Some(name)) = (system.saved_aligner(), &system.from.alignment) {
            self.load_for(system, saved.recogniser.config())?;
            self.align(name, &saved.recogniser.to(self.compute.clone()), notify);
            self.data.check()?;
        }
        self.load_for(system, &system.config)?;
        let recogniser =
            self.experiment.start(system, &self.trained, Some(&self.language), &self.compute, seed)?;
        let examples = self.training_examples(system, &recogniser, notify)?;
        let (name, checkpoints) = (&system.name, self.checkpoints.as_ref());
        let stored =
            checkpoints.map(|checkpoints| checkpoints.load(name, &self.compute)).transpose()?.flatten();
        if let Some(stored) = &stored {
            let (done, stages) = (stored.training.stages.len(), system.stages.len());
            notify(Notice::Note(format!("{name}: resuming after {done} of its {stages} stages")));
        }
        let progress = stored.unwrap_or(Checkpoint::at_rest(recogniser, Training::default()));
        let save = &|progress: &Checkpoint| {
            self.data.check()?;
            checkpoints.map_or(Ok(()), |checkpoints| checkpoints.save(name, progress))
        };
        let listeners = Listeners { notify, watch, save };
        let course = Course { system, train: &examples, dev: &self.data.dev, seed, listeners };
        let Checkpoint { recogniser, training, .. } = match (course.complete(progress), checkpoints) {
            (Err(Error::Recogniser(earwright::Error::Snapshot(cause))), Some(checkpoints)) => {
                Err(damaged(&checkpoints.path(name), cause))
            }
            (outcome, _) => outcome,
        }?;
        if self.experiment.systems.iter().any(|later| later.from.alignment.as_ref() == Some(&system.name)) {
            self.align(name, &recogniser, notify);
        }
        let later = &self.experiment.systems[self.trained.len() + 1..];
        self.alignments
            .retain(|name, _| later.iter().any(|system| system.from.alignment.as_ref() == Some(name)));
        self.trained.push(recogniser);
        Ok(training)
    }

    /// Makes [`Self::data`] what a recogniser with `config` takes, under the noise of `system`.
    fn load_for(&mut self, system: &System, config: &RecogniserConfig) -> Result<()> {
        let options = LoadOptions { config, ..load_options(&self.experiment, system, &self.cache) };
        if !self.data.suits(options)? {
            // Only one analysis is in memory at a time, and its warnings were given the first time.
            self.data = Data::default();
            self.data = Data::load(&self.corpus, options, |_| true, &mut |_| {})?;
        }
        Ok(())
    }

    /// Keeps the alignments that `recogniser` finds, for the systems whose `from.alignment` is `name`.
    fn align(&mut self, name: &str, recogniser: &Recogniser, notify: &mut dyn FnMut(Notice)) {
        let align = |some: &[Example]| {
            decode::training_alignments(recogniser, some).into_iter().map(|own| own.map(Arc::from)).collect()
        };
        let alignments = Pace::new(format!("{name} (aligning)")).through(&self.data.train, notify, align);
        self.alignments.insert(name.into(), alignments);
    }

    /// Those that can be aligned, each with the alignment that the system asks for. The others are reported.
    fn training_examples(
        &mut self,
        system: &System,
        recogniser: &Recogniser,
        notify: &mut dyn FnMut(Notice),
    ) -> Result<Vec<Example>> {
        let alignments = system.from.alignment.as_ref().map(|name| &self.alignments[name]);
        let items = self.corpus.items().iter().filter(|item| item.split == Split::Train);
        let (mut examples, mut skipped) = (Vec::new(), Vec::new());
        for (at, (example, item)) in self.data.train.iter().zip(items).enumerate() {
            let mut example = example.clone();
            example.alignment = alignments.and_then(|alignments| alignments[at].clone());
            let has_words = !example.label.is_empty();
            match has_words
                && decode::has_room_for(recogniser, &example)
                && example.alignment.is_some() == alignments.is_some()
            {
                true => examples.push(example),
                false => skipped.push(
                    item.start_seconds
                        .map_or(item.path.clone(), |start| format!("{} at {start} s", item.path)),
                ),
            }
        }
        let warning = format!(
            "{} training utterances cannot be aligned with their words, and are skipped; check their transcripts: {}{}",
            skipped.len(),
            skipped[..skipped.len().min(UTTERANCES_NAMED)].join(", "),
            if skipped.len() > UTTERANCES_NAMED { ", …" } else { "" }
        );
        if examples.is_empty() {
            return Err(Error::file(source(&self.corpus), warning));
        }
        if !skipped.is_empty() && warning != self.skipped {
            notify(Notice::Warning(warning.clone()));
            self.skipped = warning;
        }
        Ok(examples)
    }
}

fn load_options<'a>(experiment: &Experiment, system: &'a System, cache: &'a Cache) -> LoadOptions<'a> {
    LoadOptions {
        config: &system.config,
        noise: &system.noise,
        cache,
        search: experiment.search(),
        max_seconds: None,
    }
}
