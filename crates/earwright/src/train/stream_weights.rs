//! Loss-based weights for combining streams: Li and Stern's equations 12 to 15.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::Event;
use super::tuning::steadiest;
use super::utterances::{self, FixedFeatures};
use crate::decode::errors_on;
use crate::group::STREAM_WEIGHTS;
use crate::math::{gradient_of_sum, values};
use crate::recogniser::{Candidates, Heard, Scorer};
use crate::shards::map_shards;
use crate::{Error, Example, Recogniser, Result};

/// Weights each stream in each state by how well its own posteriors match the forced alignment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LossBasedWeights {
    /// The values of C to try on the dev set, in order. The smaller, the more the better stream is favoured.
    pub constants: Vec<f64>,
}

impl Default for LossBasedWeights {
    fn default() -> Self {
        Self { constants: vec![10.0, 30.0, 100.0, 300.0, 1000.0] }
    }
}

impl LossBasedWeights {
    /// Refuses settings that are out of range, and a recogniser whose streams have no weights.
    pub fn check(&self, recogniser: &Recogniser) -> Result<()> {
        if recogniser.parameters().get(STREAM_WEIGHTS).is_none() {
            return Err(Error::setting("kind", "weights streams; set `model.combination` to `sum` or `max`"));
        }
        if self.constants.is_empty() {
            return Err(Error::setting("constants", "is empty; give one or more values of C"));
        }
        self.constants
            .iter()
            .try_for_each(|&constant| Error::unless_within("constants", constant, 1e-6..=1e12))
    }

    /// Sets the weights of `recogniser` from the losses on `train`, and returns the C that did best on `dev`.
    pub fn train(
        &self,
        recogniser: &mut Recogniser,
        [train, dev]: [&[Example]; 2],
        report: &mut dyn FnMut(Event),
    ) -> Result<f64> {
        self.check(recogniser)?;
        let losses = Self::losses(recogniser, train)?.concat();
        // Equations 14 and 15 are the softmax that the combination takes of these logits.
        let weigh = |recogniser: &mut Recogniser, constant: f64| {
            recogniser.parameters_mut().set(STREAM_WEIGHTS, losses.iter().map(|loss| -loss / constant));
        };
        let mut counts = Vec::new();
        for (done, &constant) in (1..).zip(&self.constants) {
            weigh(recogniser, constant);
            counts.push(errors_on(recogniser, dev));
            let summary = format!("C {constant}, {} dev errors", counts[done - 1]);
            report(Event::Progress { done, total: self.constants.len(), summary });
        }
        let best = self.constants[steadiest(&counts)];
        weigh(recogniser, best);
        Ok(best)
    }

    /// Equation 13, `[streams][states]`: the squared differences, over all frames, between being in a state on the
    /// stream's forced alignment and that state's posterior when it freely decodes the utterance.
    pub fn losses(recogniser: &Recogniser, examples: &[Example]) -> Result<Vec<Vec<f64>>> {
        let (transcripts, parameters) =
            (utterances::transcripts(recogniser, examples)?, recogniser.parameters());
        let (features, compute) =
            (FixedFeatures::new(recogniser, examples, &transcripts), parameters.compute());
        let scorer = Scorer::new(recogniser, parameters);
        let trellis = recogniser.trellis(parameters);
        let of_shard = |shard: &[usize]| {
            let Heard { streams, lengths } = features.batch(shard, compute);
            let said =
                Candidates::only(&shard.iter().map(|&pick| transcripts[pick].clone()).collect::<Vec<_>>());
            let apart = recogniser.stream_emissions(parameters, &streams, &lengths);
            let loss = |scores: &Tensor<3>| {
                let truth = gradient_of_sum(scores, |scores| {
                    scorer.trellis_scores(scores, &lengths, &said, 0.0).squeeze_dim(1)
                });
                let posteriors = gradient_of_sum(scores, |scores| trellis.total(scores, &lengths, 1.0));
                (truth - posteriors).square().sum_dim(1)
            };
            let losses = values(&Tensor::cat(apart.iter().map(loss).collect(), 1));
            losses.chunks(losses.len() / shard.len()).map(<[f64]>::to_vec).collect()
        };
        let each: Vec<Vec<f64>> = map_shards(examples.len(), |pick| features.frames(pick), compute, of_shard);
        let totals: Vec<f64> =
            (0..each[0].len()).map(|at| each.iter().map(|losses| losses[at]).sum()).collect();
        Ok(totals.chunks(recogniser.topology().states()).map(<[f64]>::to_vec).collect())
    }
}
