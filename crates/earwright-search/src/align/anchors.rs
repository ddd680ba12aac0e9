//! Cuts a long recording where recognising it gives several words of its transcript in a row, as Moreno, Joerg, Van Thong
//! and Glickman did (ICSLP 1998).

use std::sync::Arc;

use hashbrown::HashMap;
use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::{Aligner, Span};
use crate::{
    Grammar, Keep, NgramModel, Pronunciation, Result, Scores, Search, SearchSpace, Settings, WordEdge,
};

/// A recording up to this length is one span.
const MAX_WHOLE_SECONDS: f64 = 40.0;
/// A span ends in the first pause after this long, or without one after twice as long.
const MIN_SPAN_SECONDS: f64 = 5.0;
/// So many words must match on each side of a cut.
const SURE_WORDS: usize = 3;

pub(super) fn spans(aligner: &Aligner, scores: &mut impl Scores, settings: Settings) -> Result<Vec<Span>> {
    let (frames, seconds) =
        (scores.frames(), |frames: usize| frames as f64 / aligner.tolerance.frames_per_second);
    let mut cuts = vec![(0, 0)];
    if seconds(frames) > MAX_WHOLE_SECONDS {
        let (said, heard) = recognise(aligner, scores, settings)?;
        let heard_words: Vec<usize> = heard.iter().filter_map(|edge| edge.word).collect();
        for step in capture_diff_slices(Algorithm::Myers, &said, &heard_words) {
            let DiffOp::Equal { old_index, new_index, len } = step else { continue };
            for within in SURE_WORDS..(len + 1).saturating_sub(SURE_WORDS) {
                let WordEdge { frames, pause_frames, .. } = &heard[new_index + within - 1];
                let needed = if *pause_frames > 0 { MIN_SPAN_SECONDS } else { 2.0 * MIN_SPAN_SECONDS };
                if seconds(frames.end - cuts[cuts.len() - 1].1) >= needed {
                    cuts.push((old_index + within, frames.end));
                }
            }
        }
    }
    cuts.push((aligner.transcript.len(), frames));
    Ok(cuts.array_windows().map(|[from, to]| Span { words: from.0..to.0, frames: from.1..to.1 }).collect())
}

/// The transcript as numbers, and the words that are heard under its own bigram. A longer n-gram would hear runs of the
/// transcript in any speech.
fn recognise(
    aligner: &Aligner,
    scores: &mut impl Scores,
    settings: Settings,
) -> Result<(Vec<usize>, Vec<WordEdge>)> {
    /// The transcript's few words need no more.
    const MAX_ACTIVE: usize = 2000;
    let (mut numbers, mut pronunciations, mut said) = (HashMap::new(), Vec::new(), Vec::new());
    for ways in aligner.transcript {
        let fresh = numbers.len();
        said.push(*numbers.entry(ways).or_insert_with(|| {
            pronunciations.extend(ways.iter().map(|phones| Pronunciation::new(fresh, phones.clone())));
            fresh
        }));
    }
    let names: Vec<String> = (0..numbers.len()).map(|number| number.to_string()).collect();
    let grammar = Grammar::of_ngrams(NgramModel::estimate(names.clone(), [said.clone()], 2)?.into(), &names);
    let space = Arc::new(SearchSpace::new(aligner.units, &pronunciations, grammar));
    let settings =
        Settings { keep: Keep::BestPath, max_active: settings.max_active.min(MAX_ACTIVE), ..settings };
    let mut search = Search::new(space, aligner.arc_scores, settings, None);
    search.advance(scores);
    Ok((said, search.finish().path.into_iter().filter(|edge| edge.word.is_some()).collect()))
}
