//! Choosing the word. Nothing here builds a tape.

use serde::{Deserialize, Serialize};

use crate::batch::map_shards;
use crate::math::{arg_max, values};
use crate::{Error, FrameMatrix, Recogniser, Result};

/// How a word is chosen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DecoderConfig {
    /// 0 compares the words' best paths, 1 the sums over all their paths.
    pub temperature: f64,
}

impl DecoderConfig {
    pub(crate) fn check(&self) -> Result<()> {
        Error::unless_within("temperature", self.temperature, 0.0..=1e6)
    }
}

/// What the recogniser heard.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hypothesis {
    /// The word with the highest score; of several, the first in the vocabulary.
    pub label: String,
    /// Its log score.
    pub score: f64,
}

impl Recogniser {
    /// A hypothesis for each utterance's magnitudes `[frames, bins]`, however short, on all threads.
    pub fn recognise<'a>(&self, utterances: impl IntoIterator<Item = &'a FrameMatrix>) -> Vec<Hypothesis> {
        let (utterances, parameters): (Vec<_>, _) = (utterances.into_iter().collect(), self.parameters());
        let trellis = self.trellis(parameters);
        let recognise_shard = |shard: &[usize]| {
            let (streams, lengths) =
                self.batch_streams(parameters, shard.iter().map(|&pick| utterances[pick]));
            let emissions = self.emissions(parameters, &streams, &lengths);
            let scores = values(&trellis.scores(emissions, &lengths, self.config().decoder.temperature));
            let choose = |scores: &[f64]| {
                let best = arg_max(scores.iter().copied());
                Hypothesis { label: self.labels()[best].clone(), score: scores[best] }
            };
            scores.chunks(self.labels().len()).map(choose).collect()
        };
        map_shards(utterances.len(), |pick| utterances[pick].frames(), parameters.compute(), recognise_shard)
    }
}
