//! Audio and speakers that are on both sides of a split.

use std::collections::{BTreeMap, HashMap};

use super::flaw;
use super::signal::Measures;
use crate::{Item, Split};

/// Neighbouring words may share the frame between them.
const HARMLESS_OVERLAP_SECONDS: f64 = 0.025;

type Measured<'a> = (&'a Item, &'a Measures);

pub(super) fn shared_audio(items: &[Item], measures: &[Measures]) -> Vec<Option<String>> {
    // All silence is alike, and has its own warning.
    let mut audible: Vec<Measured> = items.iter().zip(measures).filter(|(_, item)| !item.is_silent).collect();
    audible.sort_by(|(_, a), (_, b)| a.span_seconds.start.total_cmp(&b.span_seconds.start));
    let describe = |splits: [Split; 2]| {
        let pairs =
            twins(&audible, splits).into_iter().map(|(later, first)| format!("lines {first} and {later}"));
        let kind = format!("the same audio is in {} and {}", splits[0], splits[1]);
        flaw(&kind, pairs.collect(), "keep each recording in one split")
    };
    [[Split::Train, Split::Test], [Split::Train, Split::Dev], [Split::Dev, Split::Test]].map(describe).into()
}

/// Lines of the second split, each with a line of the first that shares its audio.
fn twins(by_start: &[Measured], splits: [Split; 2]) -> BTreeMap<usize, usize> {
    let mut pairs = BTreeMap::new();
    let mut by_content: [HashMap<u64, usize>; 2] = Default::default();
    let mut last_to_end: [HashMap<u64, Measured>; 2] = Default::default();
    // Equal contents need not start at equal times, so they are all noted first.
    let sides = || {
        by_start.iter().filter_map(|&row| Some((splits.iter().position(|&split| split == row.0.split)?, row)))
    };
    for (side, (item, measures)) in sides() {
        by_content[side].entry(measures.content).or_insert(item.line);
    }
    for (side, (item, measures)) in sides() {
        let span = &measures.span_seconds;
        let overlapping = last_to_end[1 - side].get(&measures.recording).filter(|(_, other)| {
            other.span_seconds.end.min(span.end) - span.start > HARMLESS_OVERLAP_SECONDS
        });
        let twin = by_content[1 - side].get(&measures.content).or(overlapping.map(|(other, _)| &other.line));
        if let Some(&twin) = twin {
            let (first, second) = if side == 0 { (item.line, twin) } else { (twin, item.line) };
            pairs.entry(second).or_insert(first);
        }
        let last = last_to_end[side].entry(measures.recording).or_insert((item, measures));
        if span.end > last.1.span_seconds.end {
            *last = (item, measures);
        }
    }
    pairs
}

pub(super) fn shared_speakers(items: &[Item]) -> Option<String> {
    let [train, test] = [Split::Train, Split::Test].map(|split| {
        let named = items.iter().filter(|item| item.split == split && !item.speaker.is_empty());
        // In reverse, so that each speaker's first line stays.
        named.rev().map(|item| (&item.speaker, item.line)).fold(BTreeMap::new(), |mut lines, (name, line)| {
            lines.insert(name, line);
            lines
        })
    });
    let shared = train
        .iter()
        .filter_map(|(name, line)| Some(format!("{name:?} (lines {line} and {})", test.get(name)?)));
    flaw(
        "speakers in both train and test",
        shared.collect(),
        "for accuracy on new voices, keep each in one split",
    )
}
