//! One utterance's scores, worked out as a search reaches them, so that a long recording's are never all in memory.

use std::collections::VecDeque;
use std::ops::Range;

use burn::tensor::Tensor;
use earwright_search::Scores;

use super::scoring::{searched_scores, streams_apart};
use crate::frontend::{FrontEnd, MAX_WHOLE_SECONDS};
use crate::recogniser::FeatureBatch;
use crate::{FrameMatrix, Inputs, Lengths, Recogniser};

/// A longer recording than [`MAX_WHOLE_SECONDS`] goes through the front-end in even pieces of at most this length, each with
/// a margin on both sides. Whatever the front-end takes over an utterance, such as a mean, it then takes over a piece.
const MAX_PIECE_SECONDS: f64 = 240.0;
const MARGIN_SECONDS: f64 = 5.0;
/// Up to this length, an utterance is scored all at once, and can be searched again with a wider beam.
const MAX_SHORT_SECONDS: f64 = 60.0;
const BLOCK_FRAMES: usize = 1024;
/// An aligner goes over each span of some seconds several times.
const BLOCKS_KEPT: usize = 4;

pub(super) fn is_long(recogniser: &Recogniser, utterance: &Inputs) -> bool {
    utterance.frames() as f64 * recogniser.analyser().shift_seconds() > MAX_SHORT_SECONDS
}

pub(super) struct Emissions<'a> {
    recogniser: &'a Recogniser,
    utterance: &'a Inputs,
    /// If present, the scores are those of this stream alone, as it is searched.
    stream: Option<usize>,
    /// In frames of the scores, as are all the ranges.
    piece_frames: usize,
    /// The latest of each, the very latest first.
    pieces: VecDeque<Piece>,
    blocks: VecDeque<(Range<usize>, FrameMatrix)>,
}

struct Piece {
    frames: Range<usize>,
    /// With the margins.
    first_frame: usize,
    features: FeatureBatch,
}

impl<'a> Emissions<'a> {
    /// Of an `utterance` that is long enough to be decoded.
    pub fn new(recogniser: &'a Recogniser, utterance: &'a Inputs, stream: Option<usize>) -> Self {
        let seconds = utterance.frames() as f64 * recogniser.analyser().shift_seconds();
        let pieces =
            if seconds > MAX_WHOLE_SECONDS { (seconds / MAX_PIECE_SECONDS).ceil() as usize } else { 1 };
        let piece_frames = utterance.frames().div_ceil(recogniser.front_end().stride()).div_ceil(pieces);
        Self { recogniser, utterance, stream, piece_frames, pieces: VecDeque::new(), blocks: VecDeque::new() }
    }

    /// Those of each stream that is searched.
    pub fn searched(recogniser: &'a Recogniser, utterance: &'a Inputs) -> Vec<Self> {
        let streams = streams_apart(recogniser).map_or(vec![None], |count| (0..count).map(Some).collect());
        streams.into_iter().map(|stream| Self::new(recogniser, utterance, stream)).collect()
    }

    fn block_at(&mut self, frame: usize) -> (Range<usize>, FrameMatrix) {
        let (recogniser, stream) = (self.recogniser, self.stream);
        let Piece { frames, first_frame, features } = self.piece_at(frame);
        let score = |features: &FeatureBatch| {
            let scores = match stream {
                Some(stream) => {
                    // A registered emission model may keep no streams apart.
                    let mut apart = searched_scores(recogniser, features);
                    apart.swap_remove(stream.min(apart.len() - 1))
                }
                None => recogniser.emissions(recogniser.parameters(), &features.streams, &features.lengths),
            };
            FrameMatrix::unpad(&scores, &features.lengths).remove(0)
        };
        if !recogniser.emission_model().scores_frames_apart() {
            return (frames.clone(), score(features).select(frames.clone().map(|own| own - first_frame)));
        }
        let start = frame - (frame - frames.start) % BLOCK_FRAMES;
        let block = start..frames.end.min(start + BLOCK_FRAMES);
        let narrowed = |stream: &Tensor<3>| stream.clone().narrow(1, start - first_frame, block.len());
        let features = FeatureBatch {
            streams: features.streams.iter().map(narrowed).collect(),
            lengths: Lengths::new([block.len()]),
        };
        (block, score(&features))
    }

    fn piece_at(&mut self, frame: usize) -> &Piece {
        if let Some(known) = self.pieces.iter().position(|piece| piece.frames.contains(&frame)) {
            return &self.pieces[known];
        }
        self.pieces.truncate(1);
        let (recogniser, stride) = (self.recogniser, self.recogniser.front_end().stride());
        let start = frame - frame % self.piece_frames;
        let frames = start..self.frames().min(start + self.piece_frames);
        let margin = (MARGIN_SECONDS / recogniser.analyser().shift_seconds()) as usize / stride;
        let first_frame = start.saturating_sub(margin);
        let inputs = match first_frame * stride..self.utterance.frames().min((frames.end + margin) * stride) {
            all if all.len() == self.utterance.frames() => self.utterance.clone(),
            part => self.utterance.select(part),
        };
        let features = FeatureBatch::new(recogniser, recogniser.parameters(), [(inputs, None)]);
        self.pieces.push_front(Piece { frames, first_frame, features });
        &self.pieces[0]
    }
}

impl Scores for Emissions<'_> {
    fn frames(&self) -> usize {
        self.utterance.frames().div_ceil(self.recogniser.front_end().stride())
    }

    fn frame(&mut self, frame: usize) -> &[f32] {
        let known = self.blocks.iter().position(|(frames, _)| frames.contains(&frame));
        if known.is_none() {
            crate::Interruption::heed();
            // A block that is a whole piece is large.
            self.blocks.truncate(if self.recogniser.emission_model().scores_frames_apart() {
                BLOCKS_KEPT - 1
            } else {
                1
            });
            let block = self.block_at(frame);
            self.blocks.push_front(block);
        }
        let (frames, scores) = &self.blocks[known.unwrap_or(0)];
        scores.frame(frame - frames.start)
    }
}
