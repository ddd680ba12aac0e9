//! Audio and speakers that are on both sides of a split.

use std::collections::{BTreeMap, HashMap};

use super::flaw;
use super::signal::Measures;
use crate::listing::Places;
use crate::{Item, Split};

/// Neighbouring words may share the frame between them.
const HARMLESS_OVERLAP_SECONDS: f64 = 0.025;

/// An item's place in the corpus, and its measures.
type Measured<'a> = (usize, &'a Measures);

/// `subject` starts the message: "the same audio is".
pub(super) fn shared_contents(
    items: &[Item],
    measures: &[Measures],
    places: Places,
    subject: &str,
) -> Vec<Option<String>> {
    // All silence is alike, and has its own warning.
    let mut audible: Vec<Measured> =
        measures.iter().enumerate().filter(|(_, item)| !item.is_silent).collect();
    audible.sort_by(|(_, a), (_, b)| a.span_seconds.start.total_cmp(&b.span_seconds.start));
    let describe = |splits: [Split; 2]| {
        let pairs = twins(items, &audible, splits)
            .into_iter()
            .map(|(later, first)| places.of_both(&items[first], &items[later]));
        let kind = format!("{subject} in {} and {}", splits[0], splits[1]);
        flaw(&kind, pairs.collect(), "keep each recording in one split")
    };
    [[Split::Train, Split::Test], [Split::Train, Split::Dev], [Split::Dev, Split::Test]].map(describe).into()
}

/// The places of items of the second split, each with one of the first that shares its audio.
fn twins(items: &[Item], by_start: &[Measured], splits: [Split; 2]) -> BTreeMap<usize, usize> {
    let mut pairs = BTreeMap::new();
    let mut by_content: [HashMap<u64, usize>; 2] = Default::default();
    let mut last_to_end: [HashMap<u64, Measured>; 2] = Default::default();
    // Equal contents need not start at equal times, so they are all noted first.
    let sides = || {
        by_start
            .iter()
            .filter_map(|&row| Some((splits.iter().position(|&split| split == items[row.0].split)?, row)))
    };
    for (side, (place, measures)) in sides() {
        by_content[side].entry(measures.content).or_insert(place);
    }
    for (side, (place, measures)) in sides() {
        let span = &measures.span_seconds;
        let overlapping = last_to_end[1 - side].get(&measures.recording).filter(|(_, other)| {
            other.span_seconds.end.min(span.end) - span.start > HARMLESS_OVERLAP_SECONDS
        });
        let twin = by_content[1 - side].get(&measures.content).or(overlapping.map(|(other, _)| other));
        if let Some(&twin) = twin {
            let (first, second) = if side == 0 { (place, twin) } else { (twin, place) };
            pairs.entry(second).or_insert(first);
        }
        let last = last_to_end[side].entry(measures.recording).or_insert((place, measures));
        if span.end > last.1.span_seconds.end {
            *last = (place, measures);
        }
    }
    pairs
}

pub(super) fn shared_speakers(items: &[Item], places: Places) -> Option<String> {
    let [train, test] = [Split::Train, Split::Test].map(|split| {
        let mut firsts = BTreeMap::new();
        for item in items.iter().filter(|item| item.split == split && !item.speaker.is_empty()) {
            firsts.entry(&item.speaker).or_insert(item);
        }
        firsts
    });
    let shared = train
        .iter()
        .filter_map(|(name, item)| Some(format!("{name:?} ({})", places.of_both(item, test.get(name)?))));
    flaw(
        "speakers in both train and test",
        shared.collect(),
        "for accuracy on new voices, keep each in one split",
    )
}
