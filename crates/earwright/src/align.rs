//! Forced alignment: when each word, and each state, was spoken.

use std::ops::Range;

use crate::group::TRANSITIONS;
use crate::topology::arc_scores;
use crate::trellis::Trellis;
use crate::{Error, FrameMatrix, Recogniser, Result};

/// A stretch of frames spent in one state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// The place of the state's word among those aligned; `None` in silence.
    pub word: Option<usize>,
    /// The state's place in its word or in silence, from 0.
    pub state: usize,
    /// The frames; fractions only if the utterance was too short for its states, and was stretched.
    pub frames: Range<f64>,
}

impl Recogniser {
    /// The best path of `magnitudes` `[frames, bins]` through `words`, in order.
    pub fn align(&self, magnitudes: &FrameMatrix, words: &[impl AsRef<str>]) -> Result<Vec<Segment>> {
        /// Frames times states; the best path takes several numbers for each.
        const MOST_CELLS: usize = 20_000_000;
        let numbers = words.iter().map(|word| self.word(word.as_ref())).collect::<Result<Vec<_>>>()?;
        if numbers.is_empty() {
            return Err(Error::Examples("there are no words to align".into()));
        }
        let (topology, parameters) = (self.topology(), self.parameters());
        let graph = topology.utterance_graph(&numbers);
        let stretched = magnitudes.stretched_to(numbers.len() * topology.word_states);
        if stretched.frames() * graph.states() > MOST_CELLS {
            return Err(Error::Examples(
                "the recording and its words are too long to align at once; cut it into parts".into(),
            ));
        }
        let (streams, lengths) = self.batch_streams(parameters, std::iter::once(&stretched));
        let trellis = Trellis::new(&graph, arc_scores(parameters[TRANSITIONS].flat()), parameters.compute());
        let path =
            trellis.best_paths(&self.emissions(parameters, &streams, &lengths), &lengths, &[0]).remove(0);
        let path =
            path.ok_or_else(|| Error::Examples("no path fits the recording; check its level".into()))?;

        let time = |frame: usize| (frame * magnitudes.frames()) as f64 / stretched.frames() as f64;
        let mut end = 0;
        let segment = |run: &[usize]| {
            let (word, state) = topology.place(graph.emission(run[0]));
            let place = run[0] / (topology.silence_states + topology.word_states);
            end += run.len();
            Segment {
                word: (word < topology.words).then_some(place),
                state,
                frames: time(end - run.len())..time(end),
            }
        };
        Ok(path.chunk_by(|a, b| a == b).map(segment).collect())
    }
}
