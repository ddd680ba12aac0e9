//! When each word of a transcript was spoken, in a recording of any length and even if the transcript is imperfect.

mod anchors;
mod placing;

use std::ops::Range;

use crate::{Result, Scores, Settings, Units};

/// Aligns in two steps, so that neither time nor memory grows with the product of frames and words:
/// [`Self::spans`] cuts the recording where its words are sure, and [`Self::place`] searches each span in full.
#[derive(Clone, Copy)]
pub struct Aligner<'a> {
    units: &'a dyn Units,
    arc_scores: &'a [f64],
    transcript: &'a [Vec<Vec<usize>>],
    tolerance: Tolerance,
}

/// What it costs to depart from a transcript.
///
/// A frame's *spread* is how far its best score lies above the mean of all. Costs are in seconds of a recording's mean
/// spread, so that they mean the same to any model at any frame rate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tolerance {
    /// The frame rate of the scores.
    pub frames_per_second: f64,
    /// Speech that the transcript lacks scores this share of the spread below the best column that is not quiet.
    pub shortfall: f64,
    /// Where a pause lies further below that column than this share of the spread, the rest counts twice. A broad model of
    /// silence would else take a short word.
    pub pause_shortfall: f64,
    /// For each stretch of speech that the transcript lacks.
    pub untranscribed_seconds: f64,
    /// For each run of words that were not spoken, and for each word in it.
    pub unspoken_seconds: [f64; 2],
    /// For a word without a pronunciation that takes frames. It may also take none, at no cost.
    pub unknown_seconds: f64,
}

impl Tolerance {
    /// For HMMs whose states follow the sound from frame to frame.
    pub fn of_hmms(frames_per_second: f64) -> Self {
        Self {
            frames_per_second,
            shortfall: 0.33,
            pause_shortfall: 0.15,
            untranscribed_seconds: 0.05,
            unspoken_seconds: [0.05, 0.008],
            unknown_seconds: 0.01,
        }
    }

    /// For CTC, where a word shows in a few frames alone.
    pub fn of_ctc(frames_per_second: f64) -> Self {
        Self {
            frames_per_second,
            shortfall: 0.1,
            pause_shortfall: f64::INFINITY,
            untranscribed_seconds: 0.018,
            unspoken_seconds: [0.015, 0.005],
            unknown_seconds: 0.003,
        }
    }

    /// The same, but every word that has a pronunciation is spoken, and nothing else.
    #[must_use]
    pub fn strict(self) -> Self {
        Self { untranscribed_seconds: f64::INFINITY, unspoken_seconds: [f64::INFINITY; 2], ..self }
    }
}

/// A part of a transcript, and the frames in which it lies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// Places in the transcript.
    pub words: Range<usize>,
    /// One or more.
    pub frames: Range<usize>,
}

/// A word, or speech that the transcript lacks. Whatever lies between two is a pause.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placed {
    /// Its place in the transcript; `None` for speech that it lacks.
    pub word: Option<usize>,
    /// None for a word that was not spoken.
    pub frames: Range<usize>,
}

impl<'a> Aligner<'a> {
    /// For a `transcript` that gives each word's pronunciations. A word with none stands for any speech, or for none.
    pub fn new(
        units: &'a dyn Units,
        arc_scores: &'a [f64],
        transcript: &'a [Vec<Vec<usize>>],
        tolerance: Tolerance,
    ) -> Self {
        Self { units, arc_scores, transcript, tolerance }
    }

    /// All words and frames, in spans of some seconds where that can be done. A long recording is recognised for that,
    /// under these `settings`.
    pub fn spans(&self, scores: &mut impl Scores, settings: Settings) -> Result<Vec<Span>> {
        anchors::spans(self, scores, settings)
    }

    /// Each word of `span` in order, and any other speech. `None` if no path fits, which takes a strict tolerance or
    /// impossible scores.
    pub fn place(&self, span: &Span, scores: &mut impl Scores) -> Option<Vec<Placed>> {
        placing::place(self, span, scores)
    }
}
