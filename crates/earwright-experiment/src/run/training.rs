//! Takes one system through its stages.

use std::time::{Duration, Instant};

use earwright::train::{Event, StageInput};
use earwright::{Example, Recogniser};

use super::checkpoint::{Checkpoint, Training};
use super::results::StageResult;
use crate::file::{Stage, System};
use crate::pace::Pace;
use crate::{Notice, Result};

/// Epochs that are shorter than this are not each worth a write to the disk.
const BETWEEN_CHECKPOINTS: Duration = Duration::from_millis(500);
/// Nor are those that take less than this many times the write.
const WORK_PER_WRITE: u32 = 10;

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
        let (started, mut pace) =
            (Instant::now(), Pace::new(format!("{} ({})", system.name, stage.part.kind)));
        let Checkpoint { recogniser: before, training, descent } = progress;
        let so_far =
            || Training { seconds: training.seconds + started.elapsed().as_secs_f64(), ..training.clone() };
        let (mut next_save, mut saved) = (started + BETWEEN_CHECKPOINTS, Ok(()));
        let report = &mut |event| match event {
            Event::Trained { epochs, recogniser, .. } => watch(stage, train, epochs, &recogniser),
            // A write that fails may work later. What decides is the one at the stage's end.
            Event::Snapshot(snapshot) if Instant::now() >= next_save => {
                let began = Instant::now();
                let descent = Some(snapshot.to_bytes());
                let outcome = save(&Checkpoint { recogniser: before.clone(), training: so_far(), descent });
                if let (Ok(()), Err(error)) = (&saved, &outcome) {
                    notify(Notice::Warning(format!("training goes on without a checkpoint: {error}")));
                }
                (next_save, saved) =
                    (Instant::now() + BETWEEN_CHECKPOINTS.max(WORK_PER_WRITE * began.elapsed()), outcome);
            }
            other => pace.notice(other).into_iter().for_each(&mut *notify),
        };
        // Every system shuffles alike, so that two of them differ only by their settings.
        let (mut recogniser, seed) = (before.clone(), seed ^ ((at as u64) << u32::BITS));
        let mut input = StageInput::new(train, dev, seed, report);
        input.snapshot = descent.as_deref();
        let mut record = input.run(stage.estimator.as_ref(), &mut recogniser)?;
        let stopped = record.stopped.take().map(|why| format!("stage {at} stopped, {why}"));
        let mut training = Training { stopped, ..so_far() };
        training.stages.push(StageResult { kind: stage.part.kind.clone(), record });
        progress = Checkpoint { recogniser, training, descent: None };
        save(&progress)?;
    }
    Ok(progress)
}
