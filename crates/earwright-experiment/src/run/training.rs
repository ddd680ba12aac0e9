//! Takes one system through its stages.

use std::time::Instant;

use earwright::train::Event;
use earwright::{Example, Recogniser};

use super::results::StageResult;
use crate::Notice;
use crate::file::{Stage, System};

pub(crate) struct Training {
    pub(super) stages: Vec<StageResult>,
    /// Why a stage ended early; the later ones were then left out.
    pub stopped: Option<String>,
    pub seconds: f64,
}

/// Is shown the stage, its training examples, the epochs done and the recogniser, before each descent and after each epoch.
pub(crate) type Watch<'a> = &'a mut dyn FnMut(&Stage, &[Example], usize, &Recogniser);

pub(crate) fn train(
    system: &System,
    recogniser: &mut Recogniser,
    [train, dev]: [&[Example]; 2],
    seed: u64,
    notify: &mut dyn FnMut(Notice),
    watch: Watch,
) -> earwright::Result<Training> {
    let (started, mut stages, mut stopped) = (Instant::now(), Vec::new(), None);
    for (at, stage) in system.stages.iter().enumerate() {
        // Every system shuffles alike, so that two of them differ only by their settings.
        let seed = seed ^ ((at as u64) << u32::BITS);
        let task = format!("{} ({})", system.name, stage.kind());
        let report = &mut |event| match event {
            Event::Trained { epochs, recogniser, .. } => watch(stage, train, epochs, &recogniser),
            other => Notice::from_event(&task, other).into_iter().for_each(&mut *notify),
        };
        let mut result = StageResult { kind: stage.kind().into(), ..StageResult::default() };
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
                let history = descent.train(recogniser, objectives, [train, dev], seed, report)?;
                stopped = history
                    .stopped
                    .map(|why| format!("stage {at} stopped, keeping epoch {}: {why}", history.kept_epoch));
                (result.epochs, result.kept_epoch) = (history.epochs, Some(history.kept_epoch));
            }
        }
        stages.push(result);
        if stopped.is_some() {
            break;
        }
    }
    Ok(Training { stages, stopped, seconds: started.elapsed().as_secs_f64() })
}
