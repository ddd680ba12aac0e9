//! Gathers what the report shows from the trained recognisers.

use earwright::math::values;
use earwright::{Compute, Example, Hypothesis, Recogniser};
use earwright_report::{Curve, Filters, RunReport, SystemReport, WordExponents};

use super::results::{Results, StageResult, SystemResult};
use crate::file::System;
use crate::{Alignment, Experiment, Result};

/// The report of a run with no systems yet.
pub(super) fn blank(
    experiment: &Experiment,
    results: &Results,
    test: &[Example],
    is_synthetic: bool,
) -> RunReport {
    let mut report = RunReport::default();
    (report.format, report.seed, report.is_synthetic) = (RunReport::FORMAT, results.seed, is_synthetic);
    (report.experiment, report.version) = (results.experiment.clone(), results.version.clone());
    (report.description, report.paper) = (experiment.description.clone(), experiment.paper.clone());
    (report.corpus, report.settings_toml) = (results.corpus.source.clone(), results.settings.to_string());
    report.references = test.iter().map(|example| example.label.clone()).collect();
    report
}

pub(super) fn system(
    experiment: &Experiment,
    system: &System,
    result: &SystemResult,
    recogniser: &Recogniser,
    heard: Vec<Hypothesis>,
) -> Result<SystemReport> {
    let mut row = SystemReport::default();
    (row.name, row.parent, row.paper) =
        (system.name.clone(), listed_ancestor(experiment, system), system.paper.clone());
    (row.parameters, row.train_seconds, row.stopped) =
        (result.parameters, result.train_seconds, result.stopped.clone());
    (row.dev, row.test) = (result.dev.clone(), result.test.clone());
    row.hypotheses = heard.into_iter().map(|heard| heard.label).collect();
    row.curves = result.stages.iter().map(curve).collect();
    row.filters = filters(&system.config.init(recogniser.labels().to_vec(), Compute::default())?, recogniser);
    row.exponents = exponents(recogniser);
    Ok(row)
}

/// The alignment of the example of middling length, over its spectrogram.
pub(super) fn alignment(
    system: &str,
    recogniser: &Recogniser,
    examples: &[Example],
) -> Option<earwright_report::Alignment> {
    /// Keeps the logarithm of digital silence finite.
    const QUIETEST: f32 = 1e-6;
    let mut known: Vec<&Example> =
        examples.iter().filter(|example| recogniser.labels().contains(&example.label)).collect();
    known.sort_by_key(|example| example.magnitudes.frames());
    let (Example { magnitudes, label, .. }, analyser) = (*known.get(known.len() / 2)?, recogniser.analyser());

    let mut shown = earwright_report::Alignment::default();
    (shown.system, shown.nyquist_hz) = (system.into(), analyser.nyquist_hz());
    shown.seconds = (magnitudes.frames() - 1) as f64 * analyser.shift_seconds()
        + analyser.window_samples() as f64 / (2.0 * analyser.nyquist_hz());
    let decibels =
        |frame: &[f32]| frame.iter().map(|bin| (20.0 * bin.max(QUIETEST).log10()).round()).collect();
    shown.decibels = magnitudes.values().chunks(magnitudes.width()).map(decibels).collect();
    Alignment { words: shown.words, states: shown.states } =
        Alignment::new(recogniser, magnitudes, &[label], shown.seconds).ok()?;
    // A state's number is all that fits beside its word.
    shown
        .states
        .iter_mut()
        .for_each(|state| state.text = state.text.rsplit('.').next().unwrap_or_default().into());
    Some(shown)
}

fn listed_ancestor(experiment: &Experiment, system: &System) -> Option<String> {
    let name = system.from.models.as_ref().or(system.from.frontend.as_ref())?;
    let parent = experiment.systems.iter().find(|other| other.name == *name)?;
    if parent.listed { Some(name.clone()) } else { listed_ancestor(experiment, parent) }
}

fn curve(stage: &StageResult) -> Curve {
    let mut curve = Curve::default();
    (curve.stage, curve.kept_epoch) = (stage.kind.clone(), stage.kept_epoch);
    curve.log_likelihoods = stage.log_likelihoods.clone();
    curve.losses = stage.epochs.iter().filter_map(|epoch| epoch.loss).collect();
    curve.dev_errors = stage.epochs.iter().map(|epoch| epoch.dev_errors).collect();
    curve
}

/// The filters' responses in each bin, if training changed them.
fn filters(untrained: &Recogniser, trained: &Recogniser) -> Option<Filters> {
    let analyser = trained.analyser();
    let responses = |recogniser: &Recogniser| {
        let weights =
            recogniser.front_end().filterbank()?.weights(&recogniser.parameters().to(Compute::default()));
        // Four places are finer than a figure shows, and keep the stored report small.
        let rounded = |response: &[f64]| response.iter().map(|weight| (weight * 1e4).round() / 1e4).collect();
        Some(values(&weights.transpose()).chunks(analyser.bins()).map(rounded).collect::<Vec<Vec<f64>>>())
    };
    let mut filters = Filters::default();
    filters.hertz = analyser.bins_hz();
    (filters.before, filters.after) = (responses(untrained)?, responses(trained)?);
    (filters.before != filters.after).then_some(filters)
}

/// Empty unless training changed them.
fn exponents(recogniser: &Recogniser) -> Vec<WordExponents> {
    let (streams, model) = (recogniser.exponents(), &recogniser.config().model);
    if streams.iter().flatten().all(|exponent| (exponent - 1.0).abs() < 1e-6) {
        return Vec::new();
    }
    let words = recogniser.labels().iter().map(|label| (label.as_str(), model.states));
    let silence = Some(("(silence)", model.silence_states)).filter(|(_, states)| *states > 0);
    let of_word = |(place, (word, states)): (usize, (&str, usize))| {
        let mut exponents = WordExponents::default();
        exponents.word = word.into();
        exponents.streams =
            streams.iter().map(|stream| stream[place * model.states..][..states].to_vec()).collect();
        exponents
    };
    words.chain(silence).enumerate().map(of_word).collect()
}
