//! A small but real problem on which gradients are checked.

use earwright::train::BaumWelch;
use earwright::{Compute, Example, Recogniser, RecogniserConfig};
use earwright_corpus::{Corpus, Item, Split};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::data::Data;

const WORDS: usize = 3;
/// Every value moves by up to this, since gains of exactly 1 and the like would hide a missing factor.
const JITTER: f64 = 0.02;

/// Roughly trained models of a few confusable synthetic words, and one unseen example of each.
pub(super) fn small_problem(
    config: &RecogniserConfig,
    compute: &Compute,
) -> Result<(Recogniser, Vec<Example>)> {
    let corpus = Corpus::synthetic(0);
    let labels: Vec<String> = corpus.labels().into_iter().take(WORDS).collect();
    let is_wanted = |item: &Item| item.split != Split::Test && labels.contains(&item.label);
    let data = Data::read(&corpus, &config.audio, is_wanted, &mut |_| {})?;
    let examples = labels
        .iter()
        .filter_map(|label| data.dev.iter().find(|example| example.label == *label))
        .cloned()
        .collect();

    // Estimated and jittered in `f32`, so that both precisions start from the same numbers.
    let (mut recogniser, mut estimator) = (config.init(labels, Compute::default())?, BaumWelch::default());
    (estimator.passes, estimator.passes_per_split) = (2, 1);
    estimator.train(&mut recogniser, &data.train, &mut |_| {})?;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for parameter in recogniser.parameters().clone().iter() {
        let jittered =
            parameter.values().into_iter().map(|value| value + random.random_range(-JITTER..JITTER));
        recogniser.parameters_mut().set(parameter.name(), jittered);
    }
    Ok((recogniser.to(compute.clone()), examples))
}
