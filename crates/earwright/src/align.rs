//! Forced alignment: when each word, phone and state was spoken.

use std::ops::Range;

use rayon::prelude::*;

use crate::acoustic::Path;

use crate::frontend::FrontEnd;
use crate::recogniser::{Aligner, Heard, Scorer, StateScores};
use crate::topology::Place;
use crate::{Error, Example, FrameMatrix, Recogniser, Result, SearchKind, Segment};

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
        let (tracer, scorer) = (topology.tracer(&numbers), Scorer::new(self, parameters));
        let heard = Heard::new(self, parameters, [(magnitudes, Some(&numbers[..]))]);
        let emissions =
            FrameMatrix::unpad(&self.emissions(parameters, &heard.streams, &heard.lengths), &heard.lengths);
        let visits = Aligner::new(&tracer, &scorer.arc_scores, parameters.compute()).visits(&emissions[0]);
        let visits = visits.ok_or_else(|| {
            Error::Examples("no path fits the recording; check its words and its level".into())
        })?;
        let mut paths = [Path::new(0, visits.iter().map(|(place, frames)| (place.number, *frames)))];
        scorer.improve_paths(&heard, &mut paths);

        let improved = visits.iter().zip(&paths[0].visits).map(|((place, _), visit)| (*place, visit.frames));
        let leads = |frames, state| leads_of_best(&emissions[0], frames, state);
        Ok(self.segments(magnitudes, &numbers, improved, leads))
    }

    /// An alignment of each of `examples` that can be aligned, for others to be trained from, on all threads.
    ///
    /// Under the tree search it keeps to the decoder's beam, scores only the mixtures that it reaches, and leaves the
    /// [fit](Segment::fit) at 0.
    pub fn training_alignments(&self, examples: &[Example]) -> Vec<Option<Vec<Segment>>> {
        let (topology, parameters) = (self.topology(), self.parameters());
        if self.config().decoder.search == SearchKind::Loop || self.emission_model().path_model().is_some() {
            let exact =
                |example: &Example| self.align(&example.magnitudes, &self.words_of(&example.label)).ok();
            return examples.par_iter().map(exact).collect();
        }
        let (mixtures, arc_scores) = (StateScores::of(self), topology.arc_scores(parameters));
        let pruned = |example: &Example| {
            let words = topology.words(&example.label).ok().filter(|words| !words.is_empty())?;
            let Heard { streams, lengths } =
                Heard::new(self, parameters, [(&example.magnitudes, Some(&words[..]))]);
            let (tracer, beam, frames) =
                (topology.tracer(&words), self.config().decoder.beam_width(), lengths.padded());
            let aligner = Aligner::new(&tracer, &arc_scores, parameters.compute());
            let visits = match &mixtures {
                Some(mixtures) => {
                    let features = FrameMatrix::by_utterance(&streams, &lengths).remove(0);
                    aligner.pruned_visits(beam, frames, mixtures.asker(&features))
                }
                None => {
                    let emissions =
                        FrameMatrix::unpad(&self.emissions(parameters, &streams, &lengths), &lengths)
                            .remove(0);
                    aligner.pruned_visits(beam, frames, |frame, state| emissions.frame(frame)[state])
                }
            };
            Some(self.segments(&example.magnitudes, &words, visits?.into_iter(), |_, _| (0.0, 0.0)))
        };
        examples.par_iter().map(pruned).collect()
    }

    /// The `visits` of a path through the words of these `numbers`. `leads` judges a state over some frames.
    fn segments(
        &self,
        magnitudes: &FrameMatrix,
        numbers: &[usize],
        visits: impl Iterator<Item = (Place, usize)>,
        leads: impl Fn(Range<usize>, usize) -> (f64, f64),
    ) -> Vec<Segment> {
        let topology = self.topology();
        let stretched_frames = magnitudes.frames().max(Heard::fewest_magnitude_frames(self, Some(numbers)));
        let stride = self.front_end().stride();

        let time = |frame: usize| {
            ((frame * stride).min(stretched_frames) * magnitudes.frames()) as f64 / stretched_frames as f64
        };
        let (silence, mut end): (Vec<usize>, _) = (topology.silence().collect(), 0);
        let segment = |(Place { word, pronunciation, state, number }, frames)| {
            let chain = word.map_or(&silence, |place| &topology.chains[numbers[place]][pronunciation]);
            let (unit, unit_state) = topology.place(number);
            end += frames;
            let (shortfall, spread) = leads(end - frames..end, number);
            Segment {
                word,
                state,
                unit: topology.vocabulary.units().get(unit).cloned(),
                unit_state,
                frames: time(end - frames)..time(end),
                shortfall,
                spread,
                pronunciation,
                number,
                word_states: chain.len(),
                unit_states: if word.is_some() { topology.unit_states } else { silence.len() },
            }
        };
        visits.filter(|(_, frames)| *frames > 0).map(segment).collect()
    }

    /// Whether a sentence has a frame for each state of its words, or for each word if states can be skipped. If not, the transcript is likely to be wrong,
    /// and training would stretch the recording to fit. An isolated word always fits.
    pub fn has_room_for(&self, example: &Example) -> bool {
        let topology = self.topology();
        let needed = |words: &[usize]| {
            if topology.longest_visit.is_some() { words.len() } else { topology.fewest_frames(words) }
        };
        let fits = |words: Vec<usize>| {
            needed(&words) <= example.magnitudes.frames().div_ceil(self.front_end().stride())
        };
        !self.is_connected() || self.topology().words(&example.label).is_ok_and(fits)
    }
}

/// How far the best of `emissions` `[frames, states]` lies above that of `state`, and above their mean, over `frames`.
fn leads_of_best(emissions: &FrameMatrix, frames: Range<usize>, state: usize) -> (f64, f64) {
    frames.map(|frame| emissions.frame(frame)).fold((0.0, 0.0), |(over_own, over_mean), scores| {
        let best = scores.iter().copied().fold(f32::MIN, f32::max);
        let mean = scores.iter().sum::<f32>() / scores.len() as f32;
        (over_own + f64::from(best - scores[state]), over_mean + f64::from(best - mean))
    })
}
