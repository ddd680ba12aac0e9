//! A small but real problem on which gradients are checked.

use earwright::train::BaumWelch;
use earwright::{Compute, Example, Recogniser, RecogniserConfig};
use earwright_corpus::{Corpus, Item, Split};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::data::Data;
use crate::language::language;
use crate::{Experiment, Result};

const EXAMPLES: usize = 3;
/// Every value moves by up to this, since gains of exactly 1 and the like would hide a missing factor.
const JITTER: f64 = 0.02;

/// Roughly trained models of a few confusable synthetic words or short sentences, and some unseen examples.
pub(super) struct SmallProblem {
    /// The recogniser before its values were jittered.
    pub start: Recogniser,
    pub recogniser: Recogniser,
    pub examples: Vec<Example>,
}

impl SmallProblem {
    pub fn new(experiment: &Experiment, config: &RecogniserConfig, compute: &Compute) -> Result<Self> {
        let corpus = experiment.synthetic_corpus();
        let (mut language, labels) = (language(&corpus, &mut |_| {}), few_labels(&corpus));
        language.transcripts.retain(|label| labels.contains(label));
        language
            .lexicon
            .retain(|word, _| labels.iter().any(|label| label.split(' ').any(|said| said == word)));
        let is_wanted = |item: &Item| item.split != Split::Test && labels.contains(&item.label);
        let data = Data::read(&corpus, &config.audio, is_wanted, &mut |_| {})?;
        let unseen = |label: &String| data.dev.iter().find(|example| example.label == *label);
        let examples = labels.iter().filter_map(unseen).take(EXAMPLES).cloned().collect();

        // Estimated and jittered in `f32`, so that both precisions start from the same numbers.
        let (mut start, mut estimator) =
            (config.init_for(&language, Compute::default())?, BaumWelch::default());
        (estimator.passes, estimator.passes_per_split) = (2, 1);
        if config.model.emission.is_none() {
            estimator.train(&mut start, &data.train, &mut |_| {})?;
        }
        let (mut recogniser, mut random) = (start.clone(), ChaCha8Rng::seed_from_u64(0));
        for parameter in start.parameters().iter() {
            // A layer's values are many and small, and moving each as far would leave nothing of its features.
            let values = parameter.values();
            let size = (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
            let reach = JITTER * if size == 0.0 { 1.0 } else { size.min(1.0) };
            recogniser
                .parameters_mut()
                .set(parameter.name(), values.iter().map(|value| value + random.random_range(-reach..reach)));
        }
        Ok(Self { start: start.to(compute.clone()), recogniser: recogniser.to(compute.clone()), examples })
    }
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
