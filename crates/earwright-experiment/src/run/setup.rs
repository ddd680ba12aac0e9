//! What comes before and after the work of any run: its checks, its blank results and the claim on its folder.

use std::path::Path;

use earwright_corpus::{Corpus, Split};

use super::checkpoint::{Checkpoints, Record};
use super::conditions::Conditions;
use super::finished::FinishedRun;
use super::folder::{self, Folder};
use super::occupants::Occupants;
use super::options::RunOptions;
use super::results::{self, ComputeSummary, CorpusSummary, Results};
use crate::data::ColumnDigests;
use crate::outputs::write_file;
use crate::{Error, Experiment, Notice, Outputs, Result};

impl Experiment {
    /// Refuses a folder that `options` do not allow. Returns the experiment as it is to run there, and what may write.
    pub(super) fn admitted(&self, corpus: &Corpus, options: &RunOptions) -> Result<(Self, Outputs)> {
        let mut admitted = self.clone();
        admitted.rules.take_if(|_| options.resume && was_begun_without_rules(&options.out));
        let needed = self.needed();
        if needed.systems.is_empty() {
            return Err(self.error("lists no system; remove a `listed = false`, or name one with `--only`"));
        }
        Occupants::of(options, &needed.system_names())?;
        let outputs = Outputs::new(options.replaces_any_file()).sparing(self.files()).sparing(corpus.files());
        Ok((admitted, outputs))
    }

    /// Claims the run's folder for the conditions of the `blank` results, and lets `work` fill both, unless the run is
    /// found there finished.
    pub(super) fn in_folder(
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

    pub(super) fn blank_results(
        &self,
        corpus: &Corpus,
        fingerprint: &str,
        options: &RunOptions,
    ) -> Result<Results> {
        let fingerprint = ColumnDigests::default().added_to(fingerprint, corpus, &self.columns())?;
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
                    None if corpus.holds_features() => "features in memory".into(),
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
