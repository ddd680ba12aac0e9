//! Gathers what the report shows from the trained recognisers.

use std::collections::{BTreeMap, BTreeSet};

use earwright::decode::Trust;
use earwright::math::values;
use earwright::train::Epoch;
use earwright::{Compute, Example, FrameMatrix, Input, Inputs, Recogniser};
use earwright_report::{Curve, Filters, GroupCurve, QuantiserCost, RunReport, SystemReport, WordExponents};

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
    report.tests = experiment.tests.clone();
    report.references = test.iter().map(|example| example.label.clone()).collect();
    report.speakers = test.iter().map(|example| example.speaker.clone().unwrap_or_default()).collect();
    report
}

pub(super) fn system(
    experiment: &Experiment,
    system: &System,
    result: &SystemResult,
    recogniser: &Recogniser,
    untrained: &Recogniser,
    hypotheses: Vec<String>,
) -> SystemReport {
    let mut row = SystemReport::default();
    (row.name, row.parent, row.paper) = (
        system.name.clone(),
        system.baseline.clone().or_else(|| listed_ancestor(experiment, system)),
        system.paper.clone(),
    );
    (row.parameters, row.train_seconds, row.stopped) =
        (result.parameters, result.train_seconds, result.stopped.clone());
    (row.dev, row.test) = (result.dev.clone(), result.test.clone());
    row.hypotheses = hypotheses;
    row.quantiser = result.quantiser.clone();
    row.curves = result.stages.iter().map(curve).collect();
    row.channels =
        recogniser.front_end().filterbank().map(|_| recogniser.config().frontend.filterbank.channels);
    row.filters = filters(untrained, recogniser);
    row.exponents = exponents(recogniser);
    row
}

/// The curves of a system that is not listed, if it has a descent.
pub(super) fn unlisted(name: &str, stages: &[StageResult]) -> Option<SystemReport> {
    let mut row = SystemReport::default();
    (row.name, row.curves) = (name.into(), stages.iter().map(curve).collect());
    row.curves.iter().any(|curve| !curve.losses.is_empty()).then_some(row)
}

/// The alignment of the example of middling length, over its spectrogram. Stored features have none.
pub(super) fn alignment(
    system: &str,
    recogniser: &Recogniser,
    examples: &[Example],
) -> Option<earwright_report::Alignment> {
    /// Keeps the logarithm of digital silence finite.
    const QUIETEST: f32 = 1e-6;
    if recogniser.config().frontend.main_input() != Input::Magnitudes {
        return None;
    }
    let is_known = |word: &str| recogniser.has_word(word);
    let mut known: Vec<&Example> = examples
        .iter()
        .filter(|example| recogniser.words_of(&example.label).into_iter().all(is_known))
        .collect();
    known.sort_by_key(|example| example.frames());
    let (example, analyser) = (*known.get(known.len() / 2)?, recogniser.analyser());

    // The figure shows what was heard, without the pauses that were left out.
    let others = recogniser.front_end().other_inputs();
    let mut matrices = example.inputs().to_matrices(&others);
    matrices[0] = FrameMatrix::new(matrices[0].values().to_vec(), matrices[0].width());
    let inputs = Inputs::from_matrices(&others, matrices);
    let magnitudes = inputs.main();
    let mut shown = earwright_report::Alignment::default();
    (shown.system, shown.nyquist_hz) = (system.into(), analyser.nyquist_hz());
    shown.seconds = (magnitudes.frames() - 1) as f64 * analyser.shift_seconds()
        + analyser.window_samples() as f64 / (2.0 * analyser.nyquist_hz());
    let decibels =
        |frame: &[f32]| frame.iter().map(|bin| (20.0 * bin.max(QUIETEST).log10()).round()).collect();
    shown.decibels = magnitudes.values().chunks(magnitudes.width()).map(decibels).collect();
    let Alignment { words, phones, mut states, .. } = Alignment::new(
        recogniser,
        &inputs,
        &recogniser.words_of(&example.label),
        shown.seconds,
        Trust::Strict,
    )
    .ok()?;
    // A state's number is all that fits beside its word.
    states.iter_mut().for_each(|state| state.text = state.text.rsplit('.').next().unwrap_or_default().into());
    (shown.words, shown.states) = (words, if phones.is_empty() { states } else { phones });
    Some(shown)
}

/// The size of the recogniser's quantiser, and its time on some of `examples`.
pub(super) fn quantiser(recogniser: &Recogniser, examples: &[Example]) -> Result<Option<QuantiserCost>> {
    const TIMED_UTTERANCES: usize = 40;
    let Some(size) = recogniser.front_end().quantiser_size(recogniser.parameters()) else { return Ok(None) };
    let mut cost = QuantiserCost::default();
    (cost.codes, cost.multiply_adds_per_frame, cost.codebook_bytes) =
        (size.codes, size.multiply_adds_per_frame, size.codebook_bytes);
    let timed = examples.iter().take(TIMED_UTTERANCES);
    cost.quantiser_microseconds_per_frame =
        1e6 * recogniser.front_end().time_quantiser(recogniser.parameters(), timed)?;
    Ok(Some(cost))
}

fn listed_ancestor(experiment: &Experiment, system: &System) -> Option<String> {
    let name =
        system.from.models.as_ref().or(system.from.frontend.as_ref()).or(system.from.streams.first())?;
    let parent = experiment.systems.iter().find(|other| other.name == *name)?;
    if parent.listed { Some(name.clone()) } else { listed_ancestor(experiment, parent) }
}

fn curve(stage: &StageResult) -> Curve {
    let mut curve = Curve::default();
    (curve.stage, curve.kept_epoch) = (stage.kind.clone(), stage.record.kept_epoch);
    curve.log_likelihoods = stage.record.log_likelihoods.clone();
    curve.losses = stage.record.epochs.iter().filter_map(|epoch| epoch.loss).collect();
    curve.dev_errors = stage.record.epochs.iter().map(|epoch| epoch.dev_errors).collect();
    let trained = stage.record.epochs.get(1..).unwrap_or_default();
    for group in trained.iter().flat_map(|epoch| epoch.gradient_norms.keys()).collect::<BTreeSet<_>>() {
        let figure = |by_group: &BTreeMap<String, f64>| by_group.get(group).copied().unwrap_or(f64::NAN);
        let mut own = GroupCurve::default();
        own.group.clone_from(group);
        own.gradient_norms = trained.iter().map(|epoch| figure(&epoch.gradient_norms)).collect();
        own.distances = trained.iter().map(|epoch| figure(&epoch.distances)).collect();
        curve.groups.push(own);
    }
    if !trained.is_empty() && stage.record.epochs.iter().all(|epoch| !epoch.filters_hz.is_empty()) {
        [curve.centres_hz, curve.widths_hz] = [0, 1].map(|side| {
            let of_epoch = |epoch: &Epoch| epoch.filters_hz.iter().map(|filter| filter[side]).collect();
            stage.record.epochs.iter().map(of_epoch).collect()
        });
    }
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

/// Each Gaussian filter's centre and width in hertz, if training changed them.
pub(super) fn filters_hz(untrained: &Recogniser, trained: &Recogniser) -> Vec<[f64; 2]> {
    let [before, after] = [untrained, trained].map(|recogniser| {
        let filters = recogniser.front_end().filterbank().map(|bank| bank.filters(recogniser.parameters()));
        let tenths = |hertz: f64| (10.0 * hertz).round() / 10.0;
        filters
            .into_iter()
            .flatten()
            .map(|filter| [filter.centre_hz, filter.width_hz].map(tenths))
            .collect::<Vec<_>>()
    });
    if before == after { Vec::new() } else { after }
}

/// Empty unless training changed them.
fn exponents(recogniser: &Recogniser) -> Vec<WordExponents> {
    let streams = recogniser.exponents();
    if streams.iter().flatten().all(|exponent| (exponent - 1.0).abs() < 1e-6) {
        return Vec::new();
    }
    let of_unit = |(name, states): (Option<&str>, std::ops::Range<usize>)| {
        let mut exponents = WordExponents::default();
        exponents.word = name.unwrap_or("(silence)").into();
        exponents.streams = streams.iter().map(|stream| stream[states.clone()].to_vec()).collect();
        exponents
    };
    recogniser.units().into_iter().map(of_unit).collect()
}
