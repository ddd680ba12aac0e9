//! Takes one system through its stages.

use std::time::{Duration, Instant};

use earwright::train::Event;
use earwright::{Example, Recogniser};
use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::results::StageResult;
use crate::file::{Stage, System};
use crate::{Notice, Result};

/// Epochs that are shorter than this are not each worth a write to the disk.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_millis(500);

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Training {
    /// Those that are done.
    pub(super) stages: Vec<StageResult>,
    /// Why a stage ended early; the later ones were then left out.
    pub stopped: Option<String>,
    pub seconds: f64,
}

/// Is shown the stage, its training examples, the epochs done and the recogniser, before each descent and after each epoch.
pub(crate) type Watch<'a> = &'a mut dyn FnMut(&Stage, &[Example], usize, &Recogniser);

/// Who hears of a system's training.
pub(crate) struct Listeners<'a> {
    pub notify: &'a mut dyn FnMut(Notice),
    pub watch: Watch<'a>,
    /// Is handed every stage's end, and some epochs'.
    pub save: &'a dyn Fn(&Checkpoint) -> Result<()>,
}

/// Does the stages that `progress` has not done.
pub(crate) fn train(
    system: &System,
    mut progress: Checkpoint,
    [train, dev]: [&[Example]; 2],
    seed: u64,
    Listeners { notify, watch, save }: Listeners,
) -> Result<Checkpoint> {
    for (at, stage) in system.stages.iter().enumerate().skip(progress.training.stages.len()) {
        if progress.training.stopped.is_some() {
            break;
        }
        let (started, task) = (Instant::now(), format!("{} ({})", system.name, stage.kind()));
        let Checkpoint { recogniser: before, training, descent } = progress;
        let so_far =
            || Training { seconds: training.seconds + started.elapsed().as_secs_f64(), ..training.clone() };
        let (mut saved_at, mut saved) = (started, Ok(()));
        let report = &mut |event| match event {
            Event::Trained { epochs, recogniser, .. } => watch(stage, train, epochs, &recogniser),
            // A write that fails may work later. What decides is the one at the stage's end.
            Event::Snapshot(snapshot) if saved_at.elapsed() >= BETWEEN_CHECKPOINTS => {
                let descent = Some(snapshot.to_bytes());
                let outcome = save(&Checkpoint { recogniser: before.clone(), training: so_far(), descent });
                if let (Ok(()), Err(error)) = (&saved, &outcome) {
                    notify(Notice::Warning(format!("training goes on without a checkpoint: {error}")));
                }
                (saved_at, saved) = (Instant::now(), outcome);
            }
            other => Notice::from_event(&task, other).into_iter().for_each(&mut *notify),
        };
        // Every system shuffles alike, so that two of them differ only by their settings.
        let (mut recogniser, seed) = (before.clone(), seed ^ ((at as u64) << u32::BITS));
        let (result, stopped) =
            run_stage(stage, &mut recogniser, [train, dev], (seed, descent.as_deref()), report)?;

        let mut training =
            Training { stopped: stopped.map(|why| format!("stage {at} stopped, {why}")), ..so_far() };
        training.stages.push(result);
        progress = Checkpoint { recogniser, training, descent: None };
        save(&progress)?;
    }
    Ok(progress)
}

/// What the stage recorded, and why it ended early if it did. A descent goes on from its `snapshot`, if there is one.
fn run_stage(
    stage: &Stage,
    recogniser: &mut Recogniser,
    [train, dev]: [&[Example]; 2],
    (seed, snapshot): (u64, Option<&[u8]>),
    report: &mut dyn FnMut(Event),
) -> earwright::Result<(StageResult, Option<String>)> {
    let (mut result, mut stopped) =
        (StageResult { kind: stage.kind().into(), ..StageResult::default() }, None);
    match stage {
        Stage::KMeans(k_means) => k_means.train(recogniser, train, seed, report)?,
        Stage::BaumWelch(baum_welch) => {
            result.log_likelihoods = baum_welch.train(recogniser, train, report)?
        }
        Stage::Tune(tuning) => {
            tuning.train(recogniser, dev, report)?;
            let decoder = &recogniser.config().decoder;
            let chosen = [
                ("language_weight", decoder.language_weight),
                ("insertion_penalty", decoder.insertion_penalty),
            ];
            result.chosen.extend(chosen.map(|(name, value)| (name.to_owned(), value)));
        }
        Stage::Lda(lda) => lda.train(recogniser, train)?,
        Stage::KarhunenLoeve(expansion) => expansion.train(recogniser, train)?,
        Stage::ClassMeans(means) => means.train(recogniser, train)?,
        Stage::Alsm(alsm) => result.segment_errors = alsm.train(recogniser, train, report)?,
        Stage::StreamWeights(weights) => {
            result.chosen.insert("constant".into(), weights.train(recogniser, [train, dev], report)?);
        }
        Stage::Descent(descent, objectives) => {
            let history = descent.resume(recogniser, objectives, [train, dev], seed, snapshot, report)?;
            stopped = history.stopped.map(|why| format!("keeping epoch {}: {why}", history.kept_epoch));
            (result.epochs, result.kept_epoch) = (history.epochs, Some(history.kept_epoch));
        }
    }
    if dev.is_empty() && !result.chosen.is_empty() {
        report(Event::Warning("with no dev items, this stage had nothing to choose by".into()));
    }
    if dev.is_empty() || (matches!(stage, Stage::Tune(_)) && !recogniser.is_connected()) {
        result.chosen.clear();
    }
    Ok((result, stopped))
}
