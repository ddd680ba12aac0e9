//! Takes up the run in a folder, keeping each system that is still what its settings, files and code give.

use earwright::Recogniser;

use super::changes::Changes;
use super::checkpoint::{Checkpoint, Checkpoints, Record};
use super::finished::FinishedRun;
use super::folder::{Folder, RESULTS};
use super::occupants::Occupants;
use super::options::RunOptions;
use super::results::Results;
use crate::model::read_model_bytes;
use crate::outputs::remove;
use crate::{Notice, Outputs, Result};

/// What a folder holds of the planned run.
pub(super) enum Found {
    Nothing,
    /// Its checkpoints now hold all that can be kept.
    Unfinished,
    Finished(Box<Results>),
}

/// Readies the folder of `options` for the `planned` run of `systems`, which learns of any earlier versions.
pub(super) fn take_up(
    systems: &[&str],
    planned: &mut Record,
    options: &RunOptions,
    outputs: &Outputs,
    notify: &mut dyn FnMut(Notice),
) -> Result<Found> {
    let (folder, checkpoints) = (Folder(&options.out), Checkpoints::of(&options.out));
    let finished = folder.0.join(RESULTS).exists().then(|| FinishedRun::open(folder.0)).transpose()?;
    let stored = match &finished {
        Some(run) => planned.of_finished(run.results()),
        None => match checkpoints.record()? {
            Some(record) => record,
            None => return Ok(Found::Nothing),
        },
    };
    let changes = stored.changes(planned, folder.0)?;
    match (options.retrain, &finished) {
        (true, _) => {}
        (false, Some(_)) => changes.refuse_stale(folder.0)?,
        (false, None) => changes.refuse_other_settings(folder.0)?,
    }
    finished.iter().try_for_each(|run| folder.require_whole(run.results()))?;
    if !changes.is_empty() {
        Occupants::require_room_to_revise(options, systems)?;
    }
    changes.notices().filter(|_| !options.is_part).for_each(notify);
    if let (Some(new), Some(old)) = (&mut planned.conditions.provenance, &stored.conditions.provenance) {
        new.inherit(old);
    }
    match finished {
        Some(run) if changes.is_empty() => {
            folder.remove_checkpoints()?;
            return Ok(Found::Finished(Box::new(run.results().clone())));
        }
        Some(run) => reopen(&run, &changes, planned, options, outputs)?,
        None => discard(&checkpoints, &changes)?,
    }
    checkpoints.begin(planned)?;
    Ok(Found::Unfinished)
}

fn discard(checkpoints: &Checkpoints, changes: &Changes) -> Result<()> {
    let stale = changes.stale.iter().map(|stale| checkpoints.path(&stale.system));
    stale.filter(|path| path.exists()).try_for_each(|path| remove(&path))
}

/// Gives each system that stands a checkpoint with all its stages done, so that an ordinary run passes over them.
fn reopen(
    run: &FinishedRun,
    changes: &Changes,
    planned: &Record,
    options: &RunOptions,
    outputs: &Outputs,
) -> Result<()> {
    let (folder, checkpoints, results) = (Folder(&options.out), Checkpoints::of(&options.out), run.results());
    // An earlier attempt may have left checkpoints of the systems that join.
    match checkpoints.record().ok().flatten().and_then(|attempt| attempt.changes(planned, folder.0).ok()) {
        Some(since) => discard(&checkpoints, &since)?,
        None => folder.remove_checkpoints()?,
    }
    discard(&checkpoints, changes)?;
    checkpoints.begin(planned)?;
    for (name, training) in results.trainings().filter(|(name, _)| !changes.is_stale(name)) {
        let is_listed = results.systems.iter().any(|system| system.name == *name);
        let path = if is_listed { folder.model(name) } else { folder.unlisted_model(name) };
        // A run of folds or seeds has no models of its own, and an unlisted system that is lost is trained again.
        if results.folds.is_empty() && results.seeds.is_empty() && path.exists() {
            outputs.refuse_input(&path)?;
            let recogniser = Recogniser::from_bytes(&read_model_bytes(&path)?, options.compute.clone());
            let recogniser = recogniser.map_err(|error| crate::Error::file(&path, error))?;
            checkpoints.save(name, &Checkpoint::at_rest(recogniser, training))?;
        }
    }
    // The results stay valid while systems are only added, but not once a model of theirs is replaced.
    if changes.stale.is_empty() { Ok(()) } else { remove(&folder.0.join(RESULTS)) }
}
