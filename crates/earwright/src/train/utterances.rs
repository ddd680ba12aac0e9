//! Training examples, ready to be batched.

use crate::recogniser::Heard;
use crate::shards::map_shards;
use crate::{Compute, Error, Example, FrameMatrix, Lengths, Parameters, Recogniser, Result, Segment};

/// Each example's words, as places in the vocabulary.
pub(super) fn transcripts(recogniser: &Recogniser, examples: &[Example]) -> Result<Vec<Vec<usize>>> {
    let bins = recogniser.analyser().bins();
    match examples.iter().find(|example| example.magnitudes.width() != bins) {
        _ if examples.is_empty() => Err(Error::Examples("there are no training examples".into())),
        Some(Example { magnitudes, .. }) => Err(Error::Examples(format!(
            "an example has {} bins where the recogniser takes {bins}; use the recogniser's own analyser",
            magnitudes.width()
        ))),
        None => examples.iter().map(|example| recogniser.topology().words(&example.label)).collect(),
    }
}

/// The alignment that an estimator cannot do without.
pub(super) fn alignment_of(example: &Example) -> Result<&[Segment]> {
    let refusal =
        || Error::Examples("this stage needs aligned examples; give the system a `from.alignment`".into());
    example.alignment.as_deref().filter(|alignment| !alignment.is_empty()).ok_or_else(refusal)
}

/// The features of every example under a front-end that does not change, computed once.
pub(super) struct FixedFeatures {
    /// `[utterances][streams]`.
    utterances: Vec<Vec<FrameMatrix>>,
}

impl FixedFeatures {
    pub fn new(recogniser: &Recogniser, examples: &[Example], transcripts: &[Vec<usize>]) -> Self {
        let parameters: &Parameters = recogniser.parameters();
        let shard_features = |shard: &[usize]| {
            let utterances =
                shard.iter().map(|&pick| (&examples[pick].magnitudes, Some(&transcripts[pick][..])));
            let heard = Heard::new(recogniser, parameters, utterances);
            FrameMatrix::by_utterance(&heard.streams, &heard.lengths)
        };
        let frames_of = |pick: usize| examples[pick].magnitudes.frames();
        Self { utterances: map_shards(examples.len(), frames_of, parameters.compute(), shard_features) }
    }

    /// `[utterances][streams]`.
    pub fn all(&self) -> &[Vec<FrameMatrix>] {
        &self.utterances
    }

    /// One utterance's streams.
    pub fn of(&self, utterance: usize) -> &[FrameMatrix] {
        &self.utterances[utterance]
    }

    pub fn frames(&self, utterance: usize) -> usize {
        self.utterances[utterance][0].frames()
    }

    /// Every frame of one stream.
    pub fn all_frames(&self, stream: usize) -> impl Iterator<Item = &[f32]> + Clone {
        self.utterances
            .iter()
            .flat_map(move |streams| streams[stream].values().chunks(streams[stream].width()))
    }

    /// `[picks, frames, dims]` for each stream.
    pub fn batch(&self, picks: &[usize], compute: &Compute) -> Heard {
        let stream = |stream: usize| {
            let matrices: Vec<_> = picks.iter().map(|&pick| self.utterances[pick][stream].clone()).collect();
            FrameMatrix::pad(&matrices, compute).0
        };
        let lengths = Lengths::new(picks.iter().map(|&pick| self.frames(pick)));
        Heard { streams: (0..self.utterances[0].len()).map(stream).collect(), lengths }
    }
}
