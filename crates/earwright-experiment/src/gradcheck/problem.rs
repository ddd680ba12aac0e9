//! A small but real problem on which gradients are checked.

use earwright::decode;
use earwright::registry::Part;
use earwright::train::{Alsm, BaumWelch, ClassMeans, KarhunenLoeve, SegmentalKMeans, StageInput};
use earwright::{Compute, Example, Language, Recogniser, RecogniserConfig, SearchKind};
use earwright_corpus::{Corpus, Item, Split};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::own_items;
use crate::data::{Data, source};
use crate::file::System;
use crate::language::language;
use crate::{Error, Experiment, Result};

const EXAMPLES: usize = 3;
const TREE_STATES: usize = 80;
/// Every value moves by up to this, since gains of exactly 1 and the like would hide a missing factor.
const JITTER: f64 = 0.02;

/// Roughly trained models of a few confusable words or short sentences, and some unseen examples.
pub(super) struct SmallProblem {
    /// The recogniser before its values were jittered.
    pub start: Recogniser,
    pub recogniser: Recogniser,
    pub examples: Vec<Example>,
}

impl SmallProblem {
    pub fn new(
        experiment: &Experiment,
        system: &System,
        own: Option<&Corpus>,
        compute: &Compute,
    ) -> Result<Self> {
        let config = &system.config;
        if own.is_none() && (!config.frontend.feature_dims.is_empty() || system.columns().next().is_some()) {
            return Err(experiment.error(format!(
                "`{}` takes stored features, which synthetic speech lacks; check it with `--corpus MANIFEST`",
                system.key()
            )));
        }
        let corpus = own.map_or_else(|| experiment.synthetic_corpus(), Corpus::clone);
        let mut language = language(&corpus, &mut |_| {});
        let labels =
            own.map_or_else(|| few_labels(&corpus), |own| own_items::labels(own, config.decoder.grammar));
        let items = own.map(|own| own_items::items(own, &labels));
        language.transcripts.retain(|label| labels.contains(label));
        language
            .lexicon
            .retain(|word, _| labels.iter().any(|label| label.split(' ').any(|said| said == word)));
        let is_wanted = |item: &Item| match &items {
            Some(items) => items.contains(&item),
            None => item.split != Split::Test && labels.contains(&item.label),
        };
        let mut data = Data::read(&corpus, config, is_wanted, &mut |_| {})?;
        let unseen = |label: &String| data.dev.iter().find(|example| example.label == *label);
        let mut examples: Vec<Example> = labels.iter().filter_map(unseen).take(EXAMPLES).cloned().collect();

        // Estimated and jittered in `f32`, so that both precisions start from the same numbers.
        let mut start = config.init_for(&language, Compute::default())?;
        if own.is_some() {
            examples = own_items::examples(&mut data, &labels, &start).into_iter().take(EXAMPLES).collect();
            if data.train.is_empty() {
                let problem =
                    "its shortest items cannot be aligned with their words; check their transcripts";
                return Err(Error::file(source(&corpus), problem));
            }
        }
        let has_trees =
            config.decoder.search == SearchKind::Tree && config.model.context == Default::default();
        let needs_alignments = system.stages.iter().any(|stage| stage.estimator.needs_alignments());
        if has_trees {
            // Tied states learn so few sentences so well that a right transcript leaves only rounding for a gradient.
            let labels: Vec<String> = examples.iter().map(|example| example.label.clone()).collect();
            for (example, other) in examples.iter_mut().zip(labels.iter().cycle().skip(1)) {
                example.label.clone_from(other);
            }
        }
        if start.front_end().quantiser_size(start.parameters()).is_some() || has_trees || needs_alignments {
            align(&start, &language, [&mut data.train, &mut examples])?;
        }
        if start.front_end().quantiser_size(start.parameters()).is_some() {
            start_quantiser(&mut start, &data.train)?;
        }
        if has_trees {
            let (trees, _) =
                Part::new("trees", serde_json::json!({ "states": TREE_STATES, "fewest_frames": 20 }))
                    .stage()?;
            StageInput::new(&data.train, &[], 0, &mut |_| {}).run(trees.as_ref(), &mut start)?;
        }
        estimate(&mut start, &data.train)?;
        let mut recogniser = start.clone();
        jitter(&mut recogniser, |_| true);
        Ok(Self { start: start.to(compute.clone()), recogniser: recogniser.to(compute.clone()), examples })
    }
}

/// Moves the trainable values of the chosen groups, to numbers that `f32` holds exactly.
pub(super) fn jitter(recogniser: &mut Recogniser, is_chosen: impl Fn(&str) -> bool) {
    let (before, mut random) = (recogniser.parameters().clone(), ChaCha8Rng::seed_from_u64(0));
    for parameter in before.iter().filter(|own| own.is_trainable() && is_chosen(own.group())) {
        // A layer's values are many and small, and moving each as far would leave nothing of its features.
        let values = parameter.values();
        let size = (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
        let reach = JITTER * if size == 0.0 { 1.0 } else { size.min(1.0) };
        let moved = values.iter().map(|value| f64::from((value + random.random_range(-reach..reach)) as f32));
        recogniser.parameters_mut().set(parameter.name(), moved);
    }
}

/// A pass or two of whatever estimates the models.
fn estimate(recogniser: &mut Recogniser, train: &[Example]) -> Result<()> {
    if recogniser.config().model.emission.is_none() {
        let mut estimator = BaumWelch::default();
        (estimator.passes, estimator.passes_per_split) = (2, 1);
        estimator.train(recogniser, train, &mut |_| {})?;
    } else if SegmentalKMeans::can_estimate(recogniser) {
        let mut estimator = SegmentalKMeans::default();
        estimator.passes = 2;
        estimator.train(recogniser, train, 0, &mut |_| {})?;
    }
    Ok(())
}

/// Aligns the examples with plain models.
fn align(recogniser: &Recogniser, language: &Language, [train, unseen]: [&mut [Example]; 2]) -> Result<()> {
    let mut plain = RecogniserConfig::default();
    (plain.audio, plain.model.silence_states) =
        (recogniser.config().audio.clone(), recogniser.config().model.silence_states);
    if let dims @ [_, ..] = &recogniser.config().frontend.feature_dims[..] {
        plain = plain.for_features(dims);
    }
    // Labels with spaces may be commands.
    plain.decoder.grammar = recogniser.config().decoder.grammar;
    let mut aligner = plain.init_for(language, Compute::default())?;
    estimate(&mut aligner, train)?;
    for example in train.iter_mut().chain(unseen) {
        example.alignment =
            Some(decode::align(&aligner, &*example, &aligner.words_of(&example.label))?.into());
    }
    Ok(())
}

/// Gives the quantiser its starting values.
fn start_quantiser(recogniser: &mut Recogniser, train: &[Example]) -> Result<()> {
    let (expansion, means) = (KarhunenLoeve::default(), ClassMeans::default());
    if expansion.check(recogniser).is_ok() {
        expansion.train(recogniser, train)?;
    }
    match means.check(recogniser) {
        Ok(()) => means.train(recogniser, train)?,
        Err(_) => drop(Alsm::default().train(recogniser, train, &mut |_| {})?),
    }
    Ok(())
}

/// The first three isolated words, or the sentences of one or two words that are heard in training.
fn few_labels(corpus: &Corpus) -> Vec<String> {
    let mut labels = corpus.labels();
    if corpus.lexicon().is_none() {
        labels.truncate(EXAMPLES);
    }
    let is_trained =
        |label: &String| corpus.items().iter().any(|item| item.split == Split::Train && item.label == *label);
    labels.retain(|label| label.split(' ').count() <= 2 && is_trained(label));
    labels
}
