//! Takes one system through its stages.

use std::time::{Duration, Instant};

use earwright::train::{Event, StageInput, StageRecord, calibrate_confidence};
use earwright::{Example, Recogniser};

use super::checkpoint::Checkpoint;
use super::results::{CandidateResult, StageResult, Training, listed};
use crate::file::{Stage, System};
use crate::pace::Pace;
use crate::{EpochRecord, Notice, Result, scoring};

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

/// Takes `system` through its stages.
pub(crate) struct Course<'a> {
    pub system: &'a System,
    pub train: &'a [Example],
    pub dev: &'a [Example],
    pub seed: u64,
    pub listeners: Listeners<'a>,
}

impl Course<'_> {
    /// Does the stages that `progress` has not done.
    pub fn complete(mut self, mut progress: Checkpoint) -> Result<Checkpoint> {
        for (at, stage) in self.system.stages.iter().enumerate().skip(progress.training.stages.len()) {
            if progress.training.stopped.is_some() {
                break;
            }
            let place = EpochRecord {
                system: self.system.name.clone(),
                seed: self.seed,
                stage: at,
                kind: stage.part.kind.clone(),
                ..EpochRecord::default()
            };
            if !stage.candidates.is_empty() && self.dev.is_empty() {
                let task = format!("{} ({})", place.system, place.kind);
                let warning =
                    format!("{task}: with no dev items to choose by, the first of its values are taken");
                (self.listeners.notify)(Notice::Warning(warning));
            }
            let (mut recogniser, mut result) = match stage.candidates.is_empty() || self.dev.is_empty() {
                true => {
                    let (recogniser, record) = self.apply(stage, &place, &mut progress)?;
                    (recogniser, StageResult { kind: place.kind, record, candidates: Vec::new() })
                }
                false => self.choose(stage, place, &mut progress)?,
            };
            let stopped = result.record.stopped.take().map(|why| format!("stage {at} stopped, {why}"));
            let mut training = Training { stopped, tried: Vec::new(), ..progress.training };
            training.stages.push(result);
            if at + 1 == self.system.stages.len() {
                calibrate_confidence(&mut recogniser, self.train);
            }
            progress = Checkpoint { recogniser, training, descent: None, best: None };
            (self.listeners.save)(&progress)?;
        }
        Ok(progress)
    }

    /// Tries the candidates that `progress` has not, each from the same start, and returns the best on dev.
    fn choose(
        &mut self,
        stage: &Stage,
        place: EpochRecord,
        progress: &mut Checkpoint,
    ) -> Result<(Recogniser, StageResult)> {
        for (number, candidate) in stage.candidates.iter().enumerate().skip(progress.training.tried.len()) {
            let place = EpochRecord {
                candidate: Some(number),
                settings: candidate.settings.clone(),
                ..place.clone()
            };
            let (recogniser, mut record) = self.apply(&candidate.stage, &place, progress)?;
            let (started, task) = (Instant::now(), format!("{} ({})", place.system, listed(&place.settings)));
            let dev =
                scoring::score(&recogniser, self.dev, scoring::words_only, &task, self.listeners.notify)?
                    .score;
            let diverged = if record.stopped.is_some() { ", and it diverged" } else { "" };
            (self.listeners.notify)(Notice::Note(format!(
                "{task}: {} dev errors of {}{diverged}",
                dev.errors, dev.total
            )));
            let (settings, stopped) = (place.settings, record.stopped.take());
            let tried = &mut progress.training.tried;
            tried.push(CandidateResult { settings, dev_errors: dev.errors, stopped, kept: false, record });
            if CandidateResult::best(tried) == number {
                progress.best = Some(recogniser);
            }
            progress.training.seconds += started.elapsed().as_secs_f64();
            (self.listeners.save)(progress)?;
        }
        let mut candidates = std::mem::take(&mut progress.training.tried);
        let best = CandidateResult::best(&candidates);
        let kept = &mut candidates[best];
        kept.kept = true;
        let mut record = std::mem::take(&mut kept.record);
        record.stopped.clone_from(&kept.stopped);
        let recogniser = progress.best.take().expect("a checkpoint with candidates has the best of them");
        Ok((recogniser, StageResult { kind: place.kind, record, candidates }))
    }

    /// What `stage` makes of the recogniser in `progress`, whose snapshot it uses up and whose time it adds to.
    fn apply(
        &mut self,
        stage: &Stage,
        place: &EpochRecord,
        progress: &mut Checkpoint,
    ) -> Result<(Recogniser, StageRecord)> {
        let Listeners { notify, watch, save } = &mut self.listeners;
        let values =
            if place.settings.is_empty() { String::new() } else { format!(", {}", listed(&place.settings)) };
        let (started, mut pace) =
            (Instant::now(), Pace::new(format!("{} ({}{values})", place.system, place.kind)));
        let (snapshot, before) = (progress.descent.take(), &*progress);
        let (mut next_save, mut saved) = (started + BETWEEN_CHECKPOINTS, Ok(()));
        let report = &mut |event| match event {
            Event::Trained { epochs, recogniser, .. } => watch(stage, self.train, epochs, &recogniser),
            Event::Epoch { number, record, .. } => {
                notify(Notice::Epoch(Box::new(place.with(number, &record))))
            }
            // A write that fails may work later. What decides is the one at the stage's end.
            Event::Snapshot(snapshot) if Instant::now() >= next_save => {
                let (began, mut so_far) = (Instant::now(), before.clone());
                so_far.descent = Some(snapshot.to_bytes());
                so_far.training.seconds += started.elapsed().as_secs_f64();
                let outcome = save(&so_far);
                if let (Ok(()), Err(error)) = (&saved, &outcome) {
                    notify(Notice::Warning(format!("training goes on without a checkpoint: {error}")));
                }
                (next_save, saved) =
                    (Instant::now() + BETWEEN_CHECKPOINTS.max(WORK_PER_WRITE * began.elapsed()), outcome);
            }
            other => pace.notice(other).into_iter().for_each(&mut **notify),
        };
        // Every system and candidate shuffles alike, so that two of them differ only by their settings.
        let (mut recogniser, seed) =
            (before.recogniser.clone(), self.seed ^ ((place.stage as u64) << u32::BITS));
        let mut input = StageInput::new(self.train, self.dev, seed, report);
        input.snapshot = snapshot.as_deref();
        let record = input.run(stage.estimator.as_ref(), &mut recogniser)?;
        progress.training.seconds += started.elapsed().as_secs_f64();
        Ok((recogniser, record))
    }
}
