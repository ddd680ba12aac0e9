//! Compares any two sets of hypotheses: of two runs, of a sweep's points, or in files from another recogniser.

mod forms;
mod matching;

use std::path::{Path, PathBuf};

use earwright_report::{Comparison, TestSet};

use self::forms::{Entry, Wanted};
use self::matching::Matcher;
use crate::run::compare_within;
use crate::sweep::runs_of_point;
use crate::{Error, FinishedRun, Result};

/// What [`Hypotheses::compare`] scores against, and what it lets pass.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompareOptions {
    /// What was said, in any form that [`Hypotheses::read`] takes. A run and its tables have their own.
    pub reference: Option<PathBuf>,
    /// Who said it, as in Kaldi's `utt2spk`. A run has its own, and so has a table with a `speaker` column.
    pub speakers: Option<PathBuf>,
    /// Scores an item without a hypothesis as one in which nothing was heard, instead of refusing.
    pub allow_missing: bool,
}

/// What one system heard in named items.
#[derive(Clone, Debug)]
pub struct Hypotheses {
    /// The file, or the run's folder.
    source: PathBuf,
    /// `[seed][item]`; never without a seed.
    seeds: Vec<Vec<Entry>>,
    /// If its source says what was said.
    references: Option<Vec<Entry>>,
    /// If it is a run's: the system, and the run of each seed.
    trained: Option<(String, Vec<FinishedRun>)>,
}

impl Hypotheses {
    /// From a table with a header, the output of `recognize`, Kaldi's `text` or NIST's `trn`. Their content tells which.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self {
            source: path.into(),
            seeds: vec![forms::read(path, Wanted::Hypotheses)?],
            references: forms::read(path, Wanted::OwnReferences).ok(),
            trained: None,
        })
    }

    /// Those of `system` with every seed of the run or sweep in `folder`. A sweep's point follows the system's name, as
    /// in `joint@model.states=5`.
    pub fn of_system(folder: &Path, system: &str) -> Result<Self> {
        let mut words = system.split('@');
        let (name, point) = (words.next().unwrap_or_default(), words.collect::<Vec<_>>());
        let runs = match folder.join("results.json").exists() {
            true if point.is_empty() => FinishedRun::open(folder)?.seeds()?,
            true => {
                return Err(Error::file(
                    folder,
                    format!("is a run, which has no points; remove the @ from {system}"),
                ));
            }
            false => runs_of_point(folder, &point)?,
        };
        let entries = |run: &FinishedRun, wanted| -> Result<_> {
            Ok(forms::of_rows(run.hypotheses(name)?, &run.speakers(), wanted))
        };
        Ok(Self {
            source: folder.into(),
            seeds: runs.iter().map(|run| entries(run, Wanted::Hypotheses)).collect::<Result<_>>()?,
            references: Some(entries(&runs[0], Wanted::References)?),
            trained: Some((name.into(), runs)),
        })
    }

    /// Whether its errors and those of `other` differ by more than chance. Items are matched by name, and seeds in order.
    pub fn compare(&self, other: &Self, options: &CompareOptions) -> Result<Comparison> {
        if let (Some((first, runs)), Some((second, others))) = (&self.trained, &other.trained)
            && runs.iter().map(FinishedRun::folder).eq(others.iter().map(FinishedRun::folder))
            && options.reference.is_none()
            && options.speakers.is_none()
        {
            return compare_within(runs, [first, second]);
        }
        let (source, said) = self.references_with(other, options)?;
        let mut matcher = Matcher::new(source, &said, options.allow_missing);
        let speakers = matcher.speakers(options.speakers.as_deref(), [&self.seeds[0], &other.seeds[0]])?;
        let [fewer, more] =
            [self.seeds.len().min(other.seeds.len()), self.seeds.len().max(other.seeds.len())];
        if 1 < fewer && fewer < more {
            matcher.warn(format!(
                "one system has {fewer} seeds, so only the first {fewer} of the other's {more} count"
            ));
        }
        let mut heard = |own: &Self| -> Result<Vec<Vec<String>>> {
            let seeds = own.seeds.iter().take(if fewer > 1 { fewer } else { more });
            seeds.map(|entries| matcher.hypotheses(&own.source, entries)).collect()
        };
        let heard = [heard(self)?, heard(other)?];
        let references: Vec<String> = said.iter().map(|entry| entry.text.clone()).collect();
        let kinds: Vec<bool> = [self, other]
            .iter()
            .filter_map(|own| Some(own.trained.as_ref()?.1[0].is_of_sentences()))
            .collect();
        let is_of_sentences = match kinds.is_empty() {
            true => {
                references.iter().any(String::is_empty)
                    || heard.iter().flatten().flatten().chain(&references).any(|text| text.contains(' '))
            }
            false => kinds.contains(&true),
        };
        let set =
            if is_of_sentences { TestSet::of_sentences } else { TestSet::of_words }(&references, &speakers);
        let [first, second] =
            heard.each_ref().map(|seeds| seeds.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let mut found = set.compare(&first, &second);
        found.warnings.splice(..0, matcher.warnings);
        Ok(found)
    }

    /// What both are scored against, and where that is from.
    fn references_with<'a>(
        &'a self,
        other: &'a Self,
        options: &'a CompareOptions,
    ) -> Result<(&'a Path, Vec<Entry>)> {
        match (&options.reference, &self.references, &other.references) {
            (Some(path), ..) => Ok((path, forms::read(path, Wanted::References)?)),
            (None, Some(own), Some(others)) => {
                Ok((&self.source, matching::united([(&self.source, own), (&other.source, others)])?))
            }
            (None, Some(own), None) => Ok((&self.source, own.clone())),
            (None, None, Some(others)) => Ok((&other.source, others.clone())),
            (None, None, None) => {
                Err(Error::file(&self.source, "does not say what was said; give that file as `--reference`"))
            }
        }
    }
}
