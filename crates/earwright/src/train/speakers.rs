//! The speakers of a descent: whose each example is, their own parameters, and the prior on those.
//!
//! While a model is trained together with its speakers, each array of a speaker's groups has a twin with a row for each of
//! them. So optimisers and snapshots need to know nothing of speakers.

use std::borrow::Cow;
use std::collections::BTreeSet;

use burn::tensor::Tensor;

use super::utterances::FixedFeatures;
use crate::frontend::FrontEnd;
use crate::{Example, Parameter, Parameters, Recogniser};

const BY_SPEAKER: &str = ".by-speaker";

pub(super) struct Speakers {
    /// `[examples]`: the row of its speaker. Without one it takes the recogniser's own values.
    rows: Vec<Option<usize>>,
    /// `[examples]`: the frames of all examples with the same row.
    frames: Vec<f64>,
    /// The speaker's groups that are trained, with their priors' standard deviations.
    priors: Vec<(&'static str, f64)>,
}

impl Speakers {
    pub fn new(recogniser: &Recogniser, examples: &[Example], trained_groups: &[&str]) -> Self {
        let names =
            if recogniser.parameters().iter().any(has_speaker_rows) { names(examples) } else { Vec::new() };
        let row = |example: &Example| names.binary_search(&example.speaker.as_deref()?).ok();
        let rows: Vec<Option<usize>> = examples.iter().map(row).collect();
        let mut totals = vec![0; names.len() + 1];
        for (example, row) in examples.iter().zip(&rows) {
            totals[row.unwrap_or(names.len())] += example.frames().div_ceil(recogniser.front_end().stride());
        }
        Self {
            frames: rows.iter().map(|row| totals[row.unwrap_or(names.len())] as f64).collect(),
            rows,
            priors: recogniser
                .config()
                .model
                .speaker
                .priors()
                .filter(|(group, _)| trained_groups.contains(group))
                .collect(),
        }
    }

    /// `picks` in sets that share their parameters.
    pub fn apart(&self, picks: &[usize]) -> Vec<Vec<usize>> {
        let mut picks = picks.to_vec();
        picks.sort_by_key(|&pick| self.rows[pick]);
        picks.chunk_by(|&a, &b| self.rows[a] == self.rows[b]).map(<[usize]>::to_vec).collect()
    }

    /// `parameters` as the speaker of the example at `pick` has them.
    pub fn parameters_of<'a>(&self, pick: usize, parameters: &'a Parameters) -> Cow<'a, Parameters> {
        let mut own = Cow::Borrowed(parameters);
        for (row, twin) in parameters
            .iter()
            .filter(|twin| has_speaker_rows(twin))
            .filter_map(|twin| Some((self.rows[pick]?, twin)))
        {
            let count = twin.shape()[1];
            own.to_mut().set_flat(
                twin.name().trim_end_matches(BY_SPEAKER),
                twin.flat().narrow(0, row * count, count),
            );
        }
        own
    }

    /// Minus the log prior of the `parameters` of the speaker of `pick`, for each of that speaker's frames, `[1]`.
    pub fn neg_log_probability(&self, pick: usize, parameters: &Parameters) -> Option<Tensor<1>> {
        let of_array = |array: &Parameter| {
            let (_, sigma) = self.priors.iter().find(|(group, _)| *group == array.group())?;
            Some(array.flat().square().sum() * (0.5 / (sigma * sigma * self.frames[pick])))
        };
        parameters
            .iter()
            .filter(|array| array.is_trainable() && !has_speaker_rows(array))
            .filter_map(of_array)
            .reduce(Tensor::add)
    }
}

/// Gives each named speaker of `examples` a copy of those `groups` that belong to a speaker, and returns how many they are.
pub(super) fn add_speaker_rows(recogniser: &mut Recogniser, examples: &[Example], groups: &[&str]) -> usize {
    let (speakers, before) = (names(examples).len(), recogniser.parameters().clone());
    for array in
        before.iter().filter(|array| speakers > 0 && array.is_trainable() && groups.contains(&array.group()))
    {
        let (name, values) = (format!("{}{BY_SPEAKER}", array.name()), array.values());
        recogniser.parameters_mut().insert(&name, &[speakers, values.len()], values.repeat(speakers));
    }
    speakers
}

pub(super) fn remove_speaker_rows(recogniser: &mut Recogniser) {
    recogniser.parameters_mut().retain(|array| !has_speaker_rows(array));
}

/// Lets a speaker's transforms measure in the spread of the features of some of `examples`.
pub(super) fn choose_units(recogniser: &mut Recogniser, examples: &[Example]) {
    const MAX_EXAMPLES: usize = 64;
    let some: Vec<Example> =
        examples.iter().step_by(examples.len().div_ceil(MAX_EXAMPLES).max(1)).cloned().collect();
    if !some.is_empty() {
        let (features, before) =
            (FixedFeatures::new(recogniser, &some, &vec![Vec::new(); some.len()]).all(), recogniser.clone());
        before.speaker().choose_units(recogniser.parameters_mut(), &features);
    }
}

fn has_speaker_rows(array: &Parameter) -> bool {
    array.name().ends_with(BY_SPEAKER)
}

/// Sorted.
fn names(examples: &[Example]) -> Vec<&str> {
    examples
        .iter()
        .filter_map(|example| example.speaker.as_deref())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}
