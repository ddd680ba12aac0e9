//! The best path through one span, which may pass over words and over speech.
//!
//! Between any two words lie an optional pause, a loop through *garbage*, and a way past the next words. Garbage reads two
//! columns that are added to each frame: one for any speech, and one for any quiet.

use std::collections::BTreeSet;
use std::ops::Range;

use earwright_graph::{Ends, Graph, GraphBuilder, Search, Weight};

use super::{Aligner, Placed, Span};
use crate::Scores;
use crate::language::highest;
use crate::network::hmms_in;

/// Frames times words beyond which a span is not searched. Nothing in it was recognised: ten minutes of speech, say.
const MAX_CELLS: usize = 60_000_000;
/// The same as the tolerance's shortfall, for quiet within garbage. So a real pause beside it does better.
const QUIET_SHORTFALL: f32 = 0.05;
/// No state of a word lasts this long. Where one could, as in a tone or a hum, garbage has no shortfall.
const STEADY_SECONDS: f64 = 1.5;
/// The column of the graph of instances that stands for garbage.
const GARBAGE: usize = 0;

/// What a path has just done when it crosses a marked junction.
#[derive(Clone)]
enum Mark {
    /// Whatever comes next begins here.
    Paused,
    /// One word with pronunciations, or a run of words without.
    Said(Range<usize>),
    Strayed,
}

pub(super) fn place(aligner: &Aligner, span: &Span, scores: &mut impl Scores) -> Option<Vec<Placed>> {
    let unspoken =
        |words: Range<usize>, at: usize| words.map(move |word| Placed { word: Some(word), frames: at..at });
    if span.frames.len().saturating_mul(span.words.len()) > MAX_CELLS {
        let all_else = Placed { word: None, frames: span.frames.clone() };
        let placed = unspoken(span.words.clone(), span.frames.start).chain([all_else]).collect();
        return aligner.tolerance.untranscribed_seconds.is_finite().then_some(placed);
    }
    let (extras, spread) = extra_scores(aligner, span, scores);
    let columns = scores.frame(span.frames.start).len();
    let (graph, junctions, marks) =
        Draft::of(aligner, span, spread * aligner.tolerance.frames_per_second).expand(columns);
    let (mut row, mut loaded, quiet_columns) = (Vec::new(), None, aligner.units.quiet_columns());
    let emission = |frame: usize, column: usize| {
        if loaded.replace(frame) != Some(frame) {
            row.clear();
            row.extend_from_slice(scores.frame(span.frames.start + frame));
            let Extra { as_speech, as_quiet, pause_charge } = extras[frame];
            quiet_columns.iter().for_each(|&column| row[column] -= pause_charge);
            row.extend([as_speech, as_quiet]);
        }
        row[column]
    };
    let trace =
        Search::new(&graph, aligner.arc_scores, &junctions).best(span.frames.len(), f64::INFINITY, emission);
    trace.score.is_finite().then_some(())?;

    let (mut placed, mut next_word, mut start) = (Vec::<Placed>::new(), span.words.start, span.frames.start);
    let latest_end = |placed: &[Placed]| placed.last().map_or(span.frames.start, |last| last.frames.end);
    for crossing in trace.best_path() {
        let end = span.frames.start + crossing.frames;
        match &marks[crossing.mark] {
            Mark::Paused => {}
            Mark::Strayed => placed.push(Placed { word: None, frames: start..end }),
            Mark::Said(words) => {
                placed.extend(unspoken(next_word..words.start, latest_end(&placed)));
                let edge = |word: usize| start + (end - start) * (word - words.start) / words.len();
                placed.extend(
                    words.clone().map(|word| Placed { word: Some(word), frames: edge(word)..edge(word + 1) }),
                );
                next_word = words.end;
            }
        }
        start = end;
    }
    placed.extend(unspoken(next_word..span.words.end, latest_end(&placed)));
    Some(placed)
}

/// A frame's scores as garbage, and what it costs a pause besides its own.
#[derive(Clone, Copy)]
struct Extra {
    as_speech: f32,
    as_quiet: f32,
    pause_charge: f32,
}

/// Those of each frame, and the mean spread.
fn extra_scores(aligner: &Aligner, span: &Span, scores: &mut impl Scores) -> (Vec<Extra>, f64) {
    let (quiet_columns, mut spreads, mut speech) = (aligner.units.quiet_columns(), 0.0, Vec::new());
    let steady_frames = (STEADY_SECONDS * aligner.tolerance.frames_per_second).ceil().max(1.0) as u32;
    let (mut extras, mut bests) = (Vec::new(), Vec::new());
    // For how many frames in a row each column has done better than garbage.
    let mut leading_frames = vec![0; scores.frame(span.frames.start).len()];
    for frame in span.frames.clone() {
        let row = scores.frame(frame);
        let possible = || row.iter().filter(|score| score.is_finite());
        let spread = (highest(row) - possible().sum::<f32>() / possible().count().max(1) as f32).max(0.0);
        spreads += f64::from(spread);
        speech.clear();
        speech.extend_from_slice(row);
        let taken =
            quiet_columns.iter().map(|&column| std::mem::replace(&mut speech[column], f32::NEG_INFINITY));
        let quiet = taken.fold(f32::NEG_INFINITY, f32::max);
        let best = highest(&speech);
        let as_speech = best - aligner.tolerance.shortfall as f32 * spread;
        let pause_charge = (best - quiet - aligner.tolerance.pause_shortfall as f32 * spread).max(0.0);
        extras.push(Extra { as_speech, as_quiet: quiet - QUIET_SHORTFALL * spread, pause_charge });
        bests.push(best);

        let mut longest = 0;
        for (frames, &score) in leading_frames.iter_mut().zip(&speech) {
            *frames = if score > as_speech { *frames + 1 } else { 0 };
            longest = longest.max(*frames);
        }
        if longest >= steady_frames {
            let latest = extras.iter_mut().zip(&bests).rev().take(steady_frames as usize);
            latest.for_each(|(own, &best)| own.as_speech = best);
        }
    }
    (extras, spreads / span.frames.len() as f64)
}

/// A graph whose states are HMMs.
struct Draft<'a> {
    aligner: &'a Aligner<'a>,
    builder: GraphBuilder,
    /// The columns of each HMM, after those of garbage.
    instances: Vec<Vec<usize>>,
    marked: Vec<(usize, Mark)>,
    /// What a second of the tolerance is worth.
    second: f64,
}

/// The junctions between two words.
#[derive(Clone, Copy)]
struct Boundary {
    before_pause: usize,
    after_pause: usize,
    /// On the way past words that were not spoken.
    passing: usize,
}

impl<'a> Draft<'a> {
    fn of(aligner: &'a Aligner, span: &Span, second: f64) -> Self {
        let mut draft = Self {
            aligner,
            builder: GraphBuilder::default(),
            instances: vec![Vec::new()],
            marked: Vec::new(),
            second,
        };
        let (mut from, mut first) = (draft.add_boundary(), span.words.start);
        draft.builder.start(from.before_pause);
        for run in aligner.transcript[span.words.clone()].chunk_by(|a, b| a.is_empty() && b.is_empty()) {
            let (to, said) = (draft.add_boundary(), draft.builder.junction());
            draft.marked.push((said, Mark::Said(first..first + run.len())));
            draft.builder.free_arc(said, to.before_pause);
            let [for_run, for_word] = aligner.tolerance.unspoken_seconds;
            if run[0].is_empty() {
                draft.add_garbage([from.after_pause, said], aligner.tolerance.unknown_seconds);
                draft.builder.free_arc(from.after_pause, to.after_pause);
                draft.builder.free_arc(from.passing, to.passing);
            } else {
                draft
                    .variants(first)
                    .iter()
                    .for_each(|columns| draft.add_row([from.after_pause, said], columns));
                draft.charge([from.after_pause, to.passing], for_run + for_word);
                draft.charge([from.passing, to.passing], for_word);
            }
            (from, first) = (to, first + run.len());
        }
        draft.builder.output([from.after_pause]);
        draft
    }

    /// The rows of columns that the word at a `place` has, beside a pause or its neighbours. Any may be taken beside either.
    fn variants(&self, place: usize) -> BTreeSet<Vec<usize>> {
        let Aligner { units, transcript, .. } = *self.aligner;
        let neighbours = |place: usize, outer: fn(&[usize]) -> Option<&usize>| -> BTreeSet<Option<usize>> {
            let ways =
                transcript.get(place).filter(|_| units.has_cross_word_contexts()).into_iter().flatten();
            ways.map(|phones| outer(phones).copied()).chain([None]).collect()
        };
        let (lefts, rights) =
            (neighbours(place.wrapping_sub(1), <[usize]>::last), neighbours(place + 1, <[usize]>::first));
        let pairs = || lefts.iter().flat_map(|&left| rights.iter().map(move |&right| [left, right]));
        transcript[place]
            .iter()
            .flat_map(|phones| pairs().map(|pair| units.columns(phones, 0..phones.len(), pair)))
            .collect()
    }

    fn add_boundary(&mut self) -> Boundary {
        let [before_pause, after_pause, passing, strayed] = [(); 4].map(|()| self.builder.junction());
        self.marked.extend([(after_pause, Mark::Paused), (strayed, Mark::Strayed)]);
        [before_pause, passing].into_iter().for_each(|from| self.builder.free_arc(from, after_pause));
        self.add_row([before_pause, after_pause], &self.aligner.units.pause());
        self.add_garbage([after_pause, strayed], self.aligner.tolerance.untranscribed_seconds);
        self.builder.free_arc(strayed, before_pause);
        Boundary { before_pause, after_pause, passing }
    }

    /// Adds the HMMs of any `columns` between two junctions.
    fn add_row(&mut self, [from, to]: [usize; 2], columns: &[usize]) {
        let (units, mut before) = (self.aligner.units, None);
        for own in hmms_in(units, columns) {
            let state = self.add_hmm(own);
            match before.replace((state, own[own.len() - 1])) {
                None => self.builder.free_arc(from, state),
                Some((before, column)) => {
                    if let Some(blank) = units.blank().map(|blank| self.add_hmm(&[blank])) {
                        self.builder.free_arc(before, blank);
                        self.builder.free_arc(blank, state);
                    }
                    if !units.needs_blank(column, own[0]) {
                        self.builder.free_arc(before, state);
                    }
                }
            }
        }
        before.into_iter().for_each(|(last, _)| self.builder.free_arc(last, to));
    }

    fn add_hmm(&mut self, columns: &[usize]) -> usize {
        self.instances.push(columns.into());
        self.builder.state(self.instances.len() - 1)
    }

    fn add_garbage(&mut self, [from, to]: [usize; 2], seconds: f64) {
        let garbage = self.builder.state(GARBAGE);
        self.charge([from, garbage], seconds);
        self.builder.free_arc(garbage, to);
    }

    /// Adds an arc that costs so many `seconds`, unless those have no end.
    fn charge(&mut self, [from, to]: [usize; 2], seconds: f64) {
        if seconds.is_finite() {
            self.builder.link(from, to, Weight::fixed(-seconds * self.second), None);
        }
    }

    /// The graph of states over so many `columns` and garbage's two, and its marked junctions with their marks.
    fn expand(self, columns: usize) -> (Graph, Vec<usize>, Vec<Mark>) {
        let (graph, junctions) = self.builder.build().replace(|builder, instance| {
            if instance != GARBAGE {
                return self.aligner.units.add_hmm(builder, &self.instances[instance]);
            }
            let [speech, quiet] = [columns, columns + 1].map(|column| builder.state(column));
            for (from, to) in [(speech, speech), (speech, quiet), (quiet, quiet), (quiet, speech)] {
                builder.free_arc(from, to);
            }
            Ends::between(speech, speech)
        });
        let (marked, marks) =
            self.marked.into_iter().filter_map(|(junction, mark)| Some((junctions[junction]?, mark))).unzip();
        (graph, marked, marks)
    }
}
