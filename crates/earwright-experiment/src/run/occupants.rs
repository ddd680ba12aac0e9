//! Tells an earlier run's files from whatever else lies in its folder.
//!
//! A run's own records name its files. Their stamps then show which of those nobody has edited. Where the stamps are
//! lost, as in a copy, the names must do.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use serde_json::Value;

use super::checkpoint::{self, Checkpoints};
use super::folder::{
    FIGURES, FOLDS, Folder, HYPOTHESES, ITEMS, LOCK, MODELS, REPORT, REPORT_DATA, RESULTS, SEEDS, SETTINGS,
    UNLISTED,
};
use super::options::RunOptions;
use crate::outputs::{is_unedited, may_be_someones_work, remove};
use crate::{Error, Result};

/// The files in a folder that matter to a run that is about to start there.
pub(super) struct Occupants {
    /// What an earlier run wrote. Its mark of being finished or resumable comes first, and its settings last.
    earlier_run: Vec<PathBuf>,
    /// Other files, at paths that the new run needs.
    in_the_way: Vec<PathBuf>,
}

impl Occupants {
    /// For a run of `systems` under `options`. Refuses what those do not allow.
    pub fn of(options: &RunOptions, systems: &[&str]) -> Result<Self> {
        let folder = Folder(&options.out);
        if folder.0.exists() && !folder.0.is_dir() {
            return Err(Error::system(
                folder.0,
                ErrorKind::NotADirectory,
                "is a file; give `--out` a folder",
            ));
        }
        let earlier_run = folder.run_files();
        if !earlier_run.is_empty() && !options.overwrite && !options.resume {
            let problem =
                "holds an earlier run; give `--out` another folder, or add `--resume` or `--overwrite`";
            return Err(Error::system(folder.0, ErrorKind::AlreadyExists, problem));
        }
        let needed = folders_in_use(options)
            .into_iter()
            .flat_map(|run| Folder(&run).files_to_write(systems, options.resume));
        let in_the_way: Vec<PathBuf> =
            needed.filter(|path| path.is_file() && !earlier_run.contains(path)).collect();
        match in_the_way.first() {
            Some(other) if !options.replaces_any_file() => Err(may_be_someones_work(other)),
            _ => Ok(Self { earlier_run, in_the_way }),
        }
    }

    /// Refuses to change a stored run if that would replace a file that may hold someone's work.
    pub fn require_room_to_revise(options: &RunOptions, systems: &[&str]) -> Result<()> {
        let own = Folder(&options.out).run_files();
        let needed =
            folders_in_use(options).into_iter().flat_map(|run| Folder(&run).named_files(systems, Vec::new()));
        // A user may run from the stored settings, with a system added to them.
        let mut in_the_way =
            needed.filter(|path| path.is_file() && !own.contains(path) && !path.ends_with(SETTINGS));
        in_the_way.next().map_or(Ok(()), |other| Err(may_be_someones_work(&other)))
    }

    pub fn has_a_run(&self) -> bool {
        !self.earlier_run.is_empty()
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.in_the_way.iter().chain(&self.earlier_run)
    }
}

/// The run's folder, and those of its seeds and folds that are there already.
fn folders_in_use(options: &RunOptions) -> Vec<PathBuf> {
    let folder = Folder(&options.out);
    let seeds = (options.seed..=u64::MAX).take(options.seeds as usize).map(|seed| folder.seed(seed));
    let mut runs: Vec<PathBuf> = seeds.take_while(|seed| options.seeds > 1 && seed.exists()).collect();
    runs.push(options.out.clone());
    let count = options.folds.unwrap_or(if options.fold_by.is_some() { usize::MAX } else { 0 });
    let folds_of = |run: &PathBuf| {
        (1..=count)
            .map(|number| Folder(run).fold(number))
            .take_while(|fold| fold.exists())
            .collect::<Vec<_>>()
    };
    runs.iter().flat_map(folds_of).chain(runs.iter().cloned()).collect()
}

impl Folder<'_> {
    /// Removes `files`, and the seeds and folds that this leaves empty.
    pub fn clear<'a>(&self, mut files: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
        let with_folds = |part: PathBuf| Folder(&part).parts().chain([part]);
        let parts: Vec<PathBuf> = self
            .parts()
            .flat_map(with_folds)
            .filter(|part| !Folder(part).recorded_systems().is_empty())
            .collect();
        files.try_for_each(|path| remove(path))?;
        for part in parts {
            // If the user has put something else there, it stays.
            let _ = fs::remove_file(part.join(LOCK));
            for inner in [MODELS, UNLISTED, HYPOTHESES, ITEMS, FIGURES, checkpoint::FOLDER, ""] {
                let _ = fs::remove_dir(part.join(inner));
            }
            let _ = part.parent().map(fs::remove_dir);
        }
        Ok(())
    }

    /// Whether it has models, hypotheses or figures, whoever made them.
    pub fn looks_like_a_runs(&self) -> bool {
        [(MODELS, "safetensors"), (HYPOTHESES, "tsv"), (FIGURES, "svg")].iter().any(|(inner, extension)| {
            let mut entries = fs::read_dir(self.0.join(inner)).into_iter().flatten().flatten();
            entries.any(|entry| entry.path().extension().is_some_and(|found| found == *extension))
        })
    }

    /// Removes those of every system that a run has recorded.
    pub fn remove_checkpoints(&self) -> Result<()> {
        let (checkpoints, recorded) = (Checkpoints::of(self.0), self.recorded_systems());
        let systems = &recorded.iter().map(String::as_str).collect::<Vec<_>>();
        // The record goes last: without it, the others are nobody's.
        if checkpoints.record_path().exists() {
            checkpoints
                .files(systems)
                .iter()
                .rev()
                .filter(|path| path.exists())
                .try_for_each(|path| remove(path))?;
        }
        // If the user has put something else there, it stays.
        let _ = fs::remove_dir(self.0.join(checkpoint::FOLDER));
        Ok(())
    }

    /// All but the figures. Resuming leaves the settings alone, and a finished run too.
    fn files_to_write(&self, systems: &[&str], resumes: bool) -> Vec<PathBuf> {
        if resumes && self.0.join(RESULTS).exists() {
            return Vec::new();
        }
        let goes_on = resumes && Checkpoints::of(self.0).record_path().exists();
        let mut files = self.named_files(systems, Vec::new());
        files.retain(|path| !(goes_on && path.ends_with(SETTINGS)));
        files
    }

    fn named_files(&self, systems: &[&str], figures: Vec<PathBuf>) -> Vec<PathBuf> {
        let of_systems = systems.iter().flat_map(|system| {
            [self.model(system), self.unlisted_model(system), self.hypotheses(system), self.items(system)]
        });
        [
            vec![self.0.join(RESULTS)],
            Checkpoints::of(self.0).files(systems),
            of_systems.collect(),
            figures,
            [REPORT, REPORT_DATA, SETTINGS].map(|name| self.0.join(name)).into(),
        ]
        .concat()
    }

    fn run_files(&self) -> Vec<PathBuf> {
        let (systems, mut files) = (self.recorded_systems(), Vec::new());
        if !systems.is_empty() {
            let pages = self.report().map(|report| report.files()).unwrap_or_default();
            let figures = pages.iter().filter(|file| file.path.starts_with(FIGURES));
            files = self.named_files(
                &systems.iter().map(String::as_str).collect::<Vec<_>>(),
                figures.map(|file| self.0.join(&file.path)).collect(),
            );
        }
        let has_stamps = [SETTINGS, RESULTS].iter().any(|name| is_unedited(&self.0.join(name)));
        // A model shows by itself whether it was edited. A checkpoint that has changed is damaged, and nobody's work.
        let can_show_edits = |path: &PathBuf| {
            [MODELS, UNLISTED].iter().any(|inner| path.starts_with(self.0.join(inner)))
                || has_stamps && !path.starts_with(self.0.join(checkpoint::FOLDER))
        };
        files.retain(|path| path.is_file() && (!can_show_edits(path) || is_unedited(path)));
        files.extend(self.parts().flat_map(|part| Folder(&part).run_files()));
        files
    }

    /// Those in the settings of any record that a run has left.
    fn recorded_systems(&self) -> BTreeSet<String> {
        let text = |path: PathBuf| path.is_file().then(|| earwright_corpus::read_text(&path).ok()).flatten();
        let json = |path| serde_json::from_str::<Value>(&text(path)?).ok();
        let settings = [
            text(self.0.join(SETTINGS)).and_then(|text| toml::from_str::<Value>(&text).ok()),
            json(self.0.join(RESULTS)).map(|results| results["settings"].clone()),
            json(Checkpoints::of(self.0).record_path())
                .map(|record| record["conditions"]["settings"].clone()),
        ];
        let systems =
            settings.iter().flatten().filter_map(|settings| settings["system"].as_array()).flatten();
        // A run spells out `listed`. A name with other signs could lead out of the folder.
        let names = systems
            .filter(|system| system["listed"].is_boolean())
            .filter_map(|system| system["name"].as_str());
        names.filter(|name| crate::file::is_plain_name(name)).map(String::from).collect()
    }

    /// The folders of its seeds and its folds.
    fn parts(&self) -> impl Iterator<Item = PathBuf> + use<> {
        let entries = [SEEDS, FOLDS]
            .map(|inner| fs::read_dir(self.0.join(inner)))
            .into_iter()
            .flatten()
            .flatten()
            .flatten();
        let is_part = |entry: &fs::DirEntry| {
            entry.file_type().is_ok_and(|kind| kind.is_dir())
                && entry.file_name().to_string_lossy().parse::<u64>().is_ok()
        };
        entries.filter(is_part).map(|entry| entry.path())
    }
}
