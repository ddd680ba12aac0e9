//! Forced alignment: when each word, phone and state was spoken.

use std::ops::Range;

use crate::acoustic::Path;
use crate::recogniser::Aligner;
use crate::topology::Place;
use crate::{Error, Example, FrameMatrix, Recogniser, Result};

/// A stretch of frames spent in one state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// The place of the state's word among those aligned; `None` in silence.
    pub word: Option<usize>,
    /// The state's place in its word or in silence, from 0.
    pub state: usize,
    /// The phone or whole word that the state belongs to; `None` in silence.
    pub unit: Option<String>,
    /// The state's place in that unit or in silence, from 0.
    pub unit_state: usize,
    /// The frames; fractions only if the utterance was too short for its states, and was stretched.
    pub frames: Range<f64>,
    pub(crate) pronunciation: usize,
    /// How many states its word or silence has, and how many its unit.
    pub(crate) word_states: usize,
    pub(crate) unit_states: usize,
}

impl Segment {
    /// Whether both lie in one utterance of one phone, whole word or silence.
    pub fn shares_unit_with(&self, other: &Self) -> bool {
        self.word == other.word && self.state - self.unit_state == other.state - other.unit_state
    }
}

impl Recogniser {
    /// The best path of `magnitudes` `[frames, bins]` through `words`, in order, without the states that it skips.
    pub fn align(&self, magnitudes: &FrameMatrix, words: &[impl AsRef<str>]) -> Result<Vec<Segment>> {
        /// About a quarter of an hour of speech.
        const MOST_STATES: usize = 30_000;
        let (topology, parameters) = (self.topology(), self.parameters());
        let numbers = words.iter().map(|word| topology.word(word.as_ref())).collect::<Result<Vec<_>>>()?;
        if numbers.is_empty() {
            return Err(Error::Examples("there are no words to align".into()));
        }
        if topology.fewest_frames(&numbers) > MOST_STATES {
            return Err(Error::Examples(
                "the recording and its words are too long to align at once; cut it into parts".into(),
            ));
        }
        let (tracer, stretched) = (topology.tracer(&numbers), self.fitted(magnitudes, &numbers));
        let (streams, lengths) = self.batch_streams(parameters, std::iter::once(&stretched));
        let emissions = FrameMatrix::unpad(&self.emissions(parameters, &streams, &lengths), &lengths);
        let visits = Aligner::new(&tracer, &topology.arc_scores(parameters), parameters.compute())
            .visits(&emissions[0]);
        let visits = visits.ok_or_else(|| {
            Error::Examples("no path fits the recording; check its words and its level".into())
        })?;
        let mut paths = [Path::new(0, visits.iter().map(|(place, frames)| (place.number, *frames)))];
        self.improve_paths(parameters, &streams, &lengths, &mut paths);

        let time = |frame: usize| (frame * magnitudes.frames()) as f64 / stretched.frames() as f64;
        let (silence, mut end): (Vec<usize>, _) = (topology.silence().collect(), 0);
        let segment = |(Place { word, pronunciation, state, number }, frames)| {
            let chain = word.map_or(&silence, |place| &topology.chains[numbers[place]][pronunciation]);
            let (unit, unit_state) = topology.place(number);
            end += frames;
            Segment {
                word,
                state,
                unit: topology.vocabulary.units().get(unit).cloned(),
                unit_state,
                frames: time(end - frames)..time(end),
                pronunciation,
                word_states: chain.len(),
                unit_states: if word.is_some() { topology.unit_states } else { silence.len() },
            }
        };
        let improved = visits.iter().zip(&paths[0].visits).map(|((place, _), visit)| (*place, visit.frames));
        Ok(improved.filter(|(_, frames)| *frames > 0).map(segment).collect())
    }

    /// The words of a `label`: all of it, unless the recogniser takes sentences.
    pub fn words_of<'a>(&self, label: &'a str) -> Vec<&'a str> {
        crate::vocabulary::split(label, self.is_connected())
    }

    /// Whether a sentence has a frame for each state of its words, or for each word if states can be skipped. If not, the transcript is likely to be wrong,
    /// and training would stretch the recording to fit. An isolated word always fits.
    pub fn has_room_for(&self, example: &Example) -> bool {
        let topology = self.topology();
        let needed = |words: &[usize]| {
            if topology.longest_visit.is_some() { words.len() } else { topology.fewest_frames(words) }
        };
        let fits = |words: Vec<usize>| needed(&words) <= example.magnitudes.frames();
        !self.is_connected() || self.topology().words(&example.label).is_ok_and(fits)
    }
}

/// The segment of an `alignment` in which each of `frames` even parts of its utterance lies.
pub(crate) fn segment_of_each(alignment: &[Segment], frames: usize) -> impl Iterator<Item = usize> {
    let whole = alignment.last().map_or(0.0, |last| last.frames.end);
    (0..frames).map(move |frame| {
        let time = (frame as f64 + 0.5) * whole / frames as f64;
        alignment.partition_point(|segment| segment.frames.end <= time)
    })
}
