//! Finds the finished runs of one point in a sweep's folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::grid::folder_name;
use super::{Axis, RESULTS};
use crate::run::conditions::Conditions;
use crate::{Error, FinishedRun, Result};

/// One for each seed, in their order. `changes` are the point's `KEY=VALUE`s; a sweep of one point needs none, nor does
/// a point's own folder.
pub(crate) fn runs_of_point(sweep: &Path, changes: &[&str]) -> Result<Vec<FinishedRun>> {
    let points: Vec<PathBuf> =
        inside(sweep).chain([sweep.into()]).filter(|point| !seeds_in(point).is_empty()).collect();
    let axes: Vec<Axis> = changes.iter().map(|change| change.parse()).collect::<Result<_>>()?;
    let choices: Vec<_> = axes.iter().map(|axis| axis.choices[0].clone()).collect();
    let named = sweep.join(folder_name(&axes, &choices));
    let point = match &points[..] {
        [] => return FinishedRun::open(sweep)?.seeds(),
        [only] if changes.is_empty() => only,
        _ if points.contains(&named) && axes.iter().all(|axis| axis.choices.len() == 1) => &named,
        _ => {
            let mut names: Vec<_> = points.iter().filter_map(|point| point.file_name()?.to_str()).collect();
            names.sort_unstable();
            let problem = format!(
                "is a sweep; name one of its points after each system, as in joint@model.states=5, with an @ for each \
                 varied key. It has {}",
                names.join(", ")
            );
            return Err(Error::file(sweep, problem));
        }
    };
    let runs: Vec<FinishedRun> =
        seeds_in(point).iter().map(|(_, run)| FinishedRun::open(run)).collect::<Result<_>>()?;
    for run in &runs[1..] {
        let [first, own] = [&runs[0], run].map(|run| Conditions::of(run.results()));
        if !first.changes(&own, point).is_ok_and(|changes| changes.stale.is_empty()) {
            let problem =
                "has seeds that were made with different settings or code; finish the sweep with `--retrain`";
            return Err(Error::file(point, problem));
        }
    }
    Ok(runs)
}

fn inside(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn seeds_in(point: &Path) -> Vec<(u64, PathBuf)> {
    let numbered =
        |run: PathBuf| Some((run.file_name()?.to_str()?.strip_prefix("seed-")?.parse().ok()?, run));
    let mut seeds: Vec<_> =
        inside(point).filter(|run| run.join(RESULTS).exists()).filter_map(numbered).collect();
    seeds.sort();
    seeds
}
