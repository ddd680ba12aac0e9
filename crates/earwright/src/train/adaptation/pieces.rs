//! From recordings to what adaptation can take: their speech, in pieces that fit in a step.

use std::ops::Range;

use crate::decode::{has_room_for, recognise, task_of};
use crate::frontend::{FrontEnd, Syllables};
use crate::math::arg_max;
use crate::{Example, FrameMatrix, Input, Recogniser};

/// Sentences are cut to this length.
const LONGEST_PIECE_SECONDS: f64 = 12.0;
/// What has a label is cut only beyond this, since its words must then be found. No isolated word is as long.
const LONGEST_WHOLE_SECONDS: f64 = 40.0;
/// A word that is cut tighter than this may be all one syllable, with no rise to show it.
const SHORTEST_JUDGED_SECONDS: f64 = 0.6;
/// Speech reaches this far from its syllables. Less than this share of them is a stray knock.
const MARGIN_SECONDS: f64 = 1.5;
const LEAST_SYLLABIC_SHARE: f64 = 0.05;

/// The speech in `example`, whose label is empty if it has none.
pub(super) fn of(recogniser: &Recogniser, example: &Example) -> Vec<Example> {
    // What a clone fetches goes when the clone does.
    let inputs = example.inputs();
    let (frames, shift_seconds) = (inputs.frames(), recogniser.analyser().shift_seconds());
    let seconds = frames as f64 * shift_seconds;
    if seconds < SHORTEST_JUDGED_SECONDS {
        return if inputs.main().is_zero() { Vec::new() } else { vec![example.clone()] };
    }
    let (spoken, has_label) = (speech(recogniser, inputs.main()), !example.label.is_empty());
    let is_long = seconds > LONGEST_WHOLE_SECONDS || has_label && !has_room_for(recogniser, example);
    if spoken.is_empty() || task_of(recogniser).has_classes() {
        return if spoken.is_empty() || is_long { Vec::new() } else { vec![example.clone()] };
    }
    let longest = (LONGEST_PIECE_SECONDS / shift_seconds) as usize;
    let cuts: Vec<_> =
        spoken.into_iter().flat_map(|stretch| cut_at_pauses(inputs.main(), stretch, longest)).collect();
    if !is_long && (has_label || cuts[0] == (0..frames)) {
        return vec![example.clone()];
    }
    let pieces =
        cuts.into_iter().map(|cut| Example::of(inputs.select(cut), "").weighted(example.weight)).collect();
    if has_label { labelled(recogniser, pieces, &recogniser.words_of(&example.label)) } else { pieces }
}

/// The stretches of a `main` input that hold speech. Stored features do not show that, and so count whole.
fn speech(recogniser: &Recogniser, main: &FrameMatrix) -> Vec<Range<usize>> {
    if recogniser.front_end().input() != Input::Magnitudes {
        return std::iter::once(0..main.frames()).collect();
    }
    let syllables = Syllables::of(main.values(), recogniser.analyser().stft());
    let mut spoken = syllables.stretches(MARGIN_SECONDS);
    spoken.retain(|stretch| syllables.share(stretch.clone()) >= LEAST_SYLLABIC_SHARE);
    spoken
}

/// The `stretch` of `magnitudes` `[frames, bins]`, cut at its quietest places into parts of at most `longest` frames.
fn cut_at_pauses(magnitudes: &FrameMatrix, mut stretch: Range<usize>, longest: usize) -> Vec<Range<usize>> {
    /// A cut lies in the middle of the quietest run of this many frames.
    const PAUSE_FRAMES: usize = 10;
    let (longest, bins, mut parts) = (longest.max(6 * PAUSE_FRAMES), magnitudes.width(), Vec::new());
    let quietness = |cut: usize| {
        let around = &magnitudes.values()[(cut - PAUSE_FRAMES / 2) * bins..][..PAUSE_FRAMES * bins];
        -f64::from(around.iter().sum::<f32>())
    };
    while stretch.len() > longest {
        let candidates = stretch.start + longest / 3..stretch.start + 2 * longest / 3;
        let cut = candidates.start + arg_max(candidates.map(quietness));
        parts.push(stretch.start..cut);
        stretch.start = cut;
    }
    parts.push(stretch);
    parts
}

/// Each of `pieces` with its share of the `transcript`, found from what is recognised in it. Aligning them all at once would
/// take memory for each frame times each state.
fn labelled(recogniser: &Recogniser, mut pieces: Vec<Example>, transcript: &[&str]) -> Vec<Example> {
    let hypotheses = recognise(recogniser, &pieces);
    let recognised: Vec<Vec<&str>> = hypotheses.iter().map(|own| recogniser.words_of(&own.label)).collect();
    for (piece, own) in pieces.iter_mut().zip(shares(&recognised, transcript)) {
        piece.label = transcript[own].join(" ");
    }
    pieces.retain(|piece| !piece.label.is_empty());
    pieces
}

/// The words of `transcript` that go with each part of `recognised`, by the fewest edits. The transcript may go on after them.
fn shares(recognised: &[Vec<&str>], transcript: &[&str]) -> Vec<Range<usize>> {
    // For each count of the transcript's words: the fewest edits so far, and the count at which this part began.
    let mut row: Vec<(usize, usize)> = (0..=transcript.len()).map(|count| (count, 0)).collect();
    let mut starts: Vec<Vec<usize>> = Vec::new();
    for part in recognised {
        row.iter_mut().enumerate().for_each(|(count, cell)| cell.1 = count);
        for word in part {
            let with = |(edits, start): (usize, usize), more: usize| (edits + more, start);
            let mut next = vec![with(row[0], 1)];
            for (at, said) in transcript.iter().enumerate() {
                next.push(
                    with(row[at], usize::from(said != word)).min(with(row[at + 1], 1)).min(with(next[at], 1)),
                );
            }
            row = next;
        }
        starts.push(row.iter().map(|&(_, start)| start).collect());
    }
    let mut end = (0..row.len()).rev().min_by_key(|&count| row[count].0).unwrap_or(0);
    let mut shares = vec![0..0; recognised.len()];
    for (share, own) in shares.iter_mut().zip(&starts).rev() {
        (*share, end) = (own[end]..end, own[end]);
    }
    shares
}
