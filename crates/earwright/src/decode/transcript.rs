//! Alignment of a recording of any length with a transcript that may be imperfect.

use std::ops::Range;

use earwright_search::{self as search, Placed, Scores, Span, Tolerance};

use super::align::{align, leads_of_best, segments};
use super::emissions::{Emissions, is_long};
use crate::frontend::{FrontEnd, Syllables};
use crate::math::values;
use crate::recogniser::Aligner;
use crate::{Error, Input, Inputs, Recogniser, Result, Segment};

/// How far an alignment may depart from its transcript.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trust {
    /// It passes over words that were not spoken, and over speech that the transcript lacks.
    #[default]
    Doubting,
    /// Every word that the recogniser has was spoken, and nothing else.
    Strict,
}

/// What [`align_transcript`] finds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AlignedTranscript {
    /// In order, each word's place in the transcript with its frames, which are none if it was not spoken; and with `None`
    /// each stretch of speech that the transcript lacks.
    pub words: Vec<(Option<usize>, Range<f64>)>,
    /// The states of the words that the recogniser has and that were spoken, and of the pauses beside them.
    pub segments: Vec<Segment>,
    /// Their [fit](Segment::fit), times the share of those words that were spoken.
    pub fit: f64,
}

/// When each of `words` was spoken in an `utterance` of any length. A word that a recogniser of sentences lacks stands for
/// any speech, or for none. Isolated words are [aligned](align) strictly.
pub fn align_transcript(
    recogniser: &Recogniser,
    utterance: impl Into<Inputs>,
    words: &[impl AsRef<str>],
    trust: Trust,
) -> Result<AlignedTranscript> {
    let recogniser = &*recogniser.for_alignment();
    let (utterance, hmms) = (utterance.into(), recogniser.hmms());
    recogniser.front_end().check(&utterance)?;
    let whole = || align(recogniser, &utterance, words).map(AlignedTranscript::of_all_spoken);
    let numbers = Vec::from_iter(words.iter().map(|word| hmms.word(word.as_ref()).ok()));
    let known = Vec::from_iter(numbers.iter().flatten().copied());
    let (is_short, frames) =
        (!is_long(recogniser, &utterance), utterance.frames().div_ceil(recogniser.front_end().stride()));
    let can_be_whole = is_short && known.len() == words.len();
    // Only the whole is stretched to have room for its states.
    let needs_stretching =
        words.len() == 1 && frames < hmms.min_frames(&known) || utterance.frames() < recogniser.min_frames();
    if !recogniser.is_connected()
        || words.is_empty()
        || can_be_whole && (trust == Trust::Strict || needs_stretching)
    {
        return whole();
    }

    // The garbage model fits no speech well enough to tell whether a word was spoken.
    let sounds = |number: &Option<usize>| {
        number.filter(|&own| Some(own) != hmms.garbage()).map_or(Vec::new(), |own| hmms.spellings(own).into())
    };
    let transcript = Vec::from_iter(numbers.iter().map(sounds));
    let (units, arc_scores) = (hmms.units(), values(&hmms.arc_scores(recogniser.parameters())));
    let frames_per_second =
        1.0 / (recogniser.analyser().shift_seconds() * recogniser.front_end().stride() as f64);
    let tolerance = Tolerance::of_hmms(frames_per_second);
    let aligner = search::Aligner::new(
        &units,
        &arc_scores,
        &transcript,
        if trust == Trust::Strict { tolerance.strict() } else { tolerance },
    );
    let mut detail = Detail {
        recogniser,
        utterance: &utterance,
        numbers: &numbers,
        emissions: Emissions::new(recogniser, &utterance, None),
    };
    let spans = aligner.spans(&mut detail.emissions, recogniser.config().decoder.settings());
    let mut found = AlignedTranscript { words: Vec::new(), segments: Vec::new(), fit: 0.0 };
    for span in spans.map_err(|error| Error::Examples(error.to_string()))? {
        let placed = aligner.place(&span, &mut detail.emissions).ok_or_else(no_path)?;
        let is_as_written = placed.iter().all(|own| own.word.is_some() && !own.frames.is_empty());
        if is_as_written
            && can_be_whole
            && span.words.len() == words.len()
            && recogniser.emission_model().path_model().is_some()
        {
            return whole();
        }
        detail.add(&span, &placed, &mut found)?;
    }
    let is_spoken = |(word, frames): &&(Option<usize>, Range<f64>)| {
        word.is_some_and(|word| !transcript[word].is_empty()) && frames.end > frames.start
    };
    let (spoken, sounded) = (
        found.words.iter().filter(is_spoken).count(),
        transcript.iter().filter(|ways| !ways.is_empty()).count(),
    );
    found.fit =
        Segment::fit(&found.segments) * if sounded > 0 { spoken as f64 / sounded as f64 } else { 1.0 };
    Ok(found)
}

pub(super) fn no_path() -> Error {
    Error::Examples("no path fits the recording; check its words and its level".into())
}

impl AlignedTranscript {
    fn of_all_spoken(segments: Vec<Segment>) -> Self {
        Self {
            words: words_in(&segments).map(|(word, frames)| (Some(word), frames)).collect(),
            fit: Segment::fit(&segments),
            segments,
        }
    }
}

fn words_in(segments: &[Segment]) -> impl Iterator<Item = (usize, Range<f64>)> {
    segments
        .chunk_by(|a, b| a.word == b.word)
        .filter_map(|run| Some((run[0].word?, run[0].frames.start..run[run.len() - 1].frames.end)))
}

/// Finds the states of the words that were placed.
struct Detail<'a> {
    recogniser: &'a Recogniser,
    utterance: &'a Inputs,
    /// Each word's place in the vocabulary.
    numbers: &'a [Option<usize>],
    emissions: Emissions<'a>,
}

impl Detail<'_> {
    /// Takes `span` a run at a time, up to each stretch of speech whose states are not known.
    fn add(&mut self, span: &Span, placed: &[Placed], found: &mut AlignedTranscript) -> Result<()> {
        let (hmms, numbers) = (self.recogniser.hmms(), self.numbers);
        let has_states = |own: &Placed| {
            let number = own.word.and_then(|word| numbers[word]);
            number.is_some_and(|number| {
                Some(number) != hmms.garbage() || own.frames.len() >= hmms.min_frames(&[number])
            })
        };
        let is_gap = |own: &Placed| !own.frames.is_empty() && !has_states(own);
        let mut start = span.frames.start;
        for run in placed.split_inclusive(is_gap) {
            let gap = run.last().filter(|last| is_gap(last));
            let spoken = Vec::from_iter(
                run.iter().filter(|own| !own.frames.is_empty() && has_states(own)).filter_map(|own| own.word),
            );
            let segments =
                self.segments(&spoken, start..gap.map_or(span.frames.end, |gap| gap.frames.start))?;
            let mut times = words_in(&segments).peekable();
            for own in run.iter().filter(|own| own.word.is_some() || self.holds_speech(&own.frames)) {
                let reached = found.words.last().map_or(0.0, |last| last.1.end);
                let frames = match times.next_if(|(word, _)| Some(*word) == own.word) {
                    Some((_, frames)) => frames,
                    None if is_gap(own) => self.time(own.frames.start)..self.time(own.frames.end),
                    None => reached..reached,
                };
                found.words.push((own.word, frames));
            }
            drop(times);
            found.segments.extend(segments);
            start = gap.map_or(start, |gap| gap.frames.end);
        }
        Ok(())
    }

    /// Of the words at these `places` in the transcript, which fill `frames`.
    fn segments(&mut self, places: &[usize], frames: Range<usize>) -> Result<Vec<Segment>> {
        if places.is_empty() {
            return Ok(Vec::new());
        }
        let (hmms, parameters) = (self.recogniser.hmms(), self.recogniser.parameters());
        let numbers = Vec::from_iter(places.iter().filter_map(|&place| self.numbers[place]));
        let graph = hmms.alignment_graph(&numbers, hmms.max_duration);
        let aligner = Aligner::new(&graph, &hmms.arc_scores(parameters), parameters.compute());
        let visits = aligner
            .visits_asking(frames.len(), |frame, state| self.emissions.frame(frames.start + frame)[state]);
        let (stride, input_frames) = (self.recogniser.front_end().stride(), self.utterance.frames());
        let time = |frame: usize| ((frames.start + frame) * stride).min(input_frames) as f64;
        let leads = |own: Range<usize>, state| {
            leads_of_best(&mut self.emissions, frames.start + own.start..frames.start + own.end, state)
        };
        let mut found =
            segments(self.recogniser, &numbers, visits.ok_or_else(no_path)?.into_iter(), time, leads);
        found.iter_mut().for_each(|segment| segment.word = segment.word.map(|word| places[word]));
        Ok(found)
    }

    /// What fits no word may also be a knock, a breath or a kind of silence that the model never heard. It is passed over all
    /// the same, but as a pause.
    fn holds_speech(&self, frames: &Range<usize>) -> bool {
        const MIN_SECONDS: f64 = 0.1;
        /// Syllables are looked for this much at a time, and with this margin.
        const AT_ONCE_SECONDS: f64 = 10.0;
        const MARGIN_SECONDS: f64 = 0.5;
        let (analyser, all) = (self.recogniser.analyser(), self.utterance.frames());
        let [least, at_once, margin] = [MIN_SECONDS, AT_ONCE_SECONDS, MARGIN_SECONDS]
            .map(|own| (own / analyser.shift_seconds()).ceil() as usize);
        let [start, end] = [frames.start, frames.end].map(|frame| self.time(frame) as usize);
        let has_syllable = |first: usize| {
            let (own, before) = (first..end.min(first + at_once), first.min(margin));
            let magnitudes = self.utterance.main().select(first - before..all.min(own.end + margin));
            Syllables::of(magnitudes.values(), analyser.stft()).share(before..before + own.len())
                * own.len() as f64
                >= least as f64 / 2.0
        };
        end - start >= least
            && (self.recogniser.front_end().input() != Input::Magnitudes
                || (start..end).step_by(at_once).any(has_syllable))
    }

    fn time(&self, frame: usize) -> f64 {
        (frame * self.recogniser.front_end().stride()).min(self.utterance.frames()) as f64
    }
}
