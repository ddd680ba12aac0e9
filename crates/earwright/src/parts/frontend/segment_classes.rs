//! Nitta and Kawamura's classes of segments: phones, and the transitions between them.

use std::collections::{BTreeMap, HashMap};

use crate::Segment;
use crate::data::segment::segment_of_each;

/// A transition takes up to this share of the phone on each side of it.
const TRANSITION_SHARE: f64 = 1.0 / 3.0;
/// It reaches no further than this many of the aligner's frames, or a long pause would be mostly transition.
const TRANSITION_FRAMES: f64 = 4.0;

/// The code of each class, by its name: `AY` for a phone, `AY>N` for a transition, and `sil` for silence.
pub(crate) struct SegmentClasses(HashMap<String, usize>);

impl SegmentClasses {
    /// From the names of each code's classes.
    pub fn new(codes: &[Vec<String>]) -> Self {
        Self(
            codes
                .iter()
                .enumerate()
                .flat_map(|(code, names)| names.iter().map(move |name| (name.clone(), code)))
                .collect(),
        )
    }

    /// The names of the classes that `alignments` have at least `fewest` times, sorted.
    pub fn frequent<'a>(alignments: impl Iterator<Item = &'a [Segment]>, fewest: usize) -> Vec<String> {
        let mut counts = BTreeMap::new();
        for alignment in alignments {
            let phones: Vec<&str> = alignment.chunk_by(Segment::shares_unit_with).map(name).collect();
            let transitions = phones.windows(2).map(|pair| pair.join(">"));
            transitions
                .chain(phones.iter().map(|&phone| phone.into()))
                .for_each(|name| *counts.entry(name).or_insert(0) += 1);
        }
        counts.into_iter().filter(|(_, count)| *count >= fewest).map(|(name, _)| name).collect()
    }

    /// The code of each of `frames`. A rare transition joins the phone that the frame lies in, and a rare phone the
    /// nearer of its neighbours; `None` if they are rare too.
    pub fn of_frames(&self, alignment: &[Segment], frames: usize) -> Vec<Option<usize>> {
        let phones: Vec<&[Segment]> = alignment.chunk_by(Segment::shares_unit_with).collect();
        let owners: Vec<usize> =
            phones.iter().enumerate().flat_map(|(at, run)| vec![at; run.len()]).collect();
        let code = |name: &str| self.0.get(name).copied();
        let own: Vec<_> = phones.iter().map(|run| code(name(run))).collect();
        let onward: Vec<_> =
            phones.windows(2).map(|pair| code(&format!("{}>{}", name(pair[0]), name(pair[1])))).collect();

        let step = alignment.last().map_or(0.0, |last| last.frames.end) / frames as f64;
        let class = |(frame, segment): (usize, usize)| {
            let (at, time) = (*owners.get(segment)?, (frame as f64 + 0.5) * step);
            let (start, end) = (phones[at][0].frames.start, phones[at][phones[at].len() - 1].frames.end);
            let (neighbour, distance) = if time - start < end - time {
                (at.wrapping_sub(1), time - start)
            } else {
                (at + 1, end - time)
            };
            let is_near = neighbour < phones.len()
                && distance < ((end - start) * TRANSITION_SHARE).min(TRANSITION_FRAMES);
            is_near
                .then(|| onward[at.min(neighbour)])
                .flatten()
                .or(own[at])
                .or(*own.get(neighbour).unwrap_or(&None))
        };
        segment_of_each(alignment, frames).enumerate().map(class).collect()
    }
}

fn name(phone: &[Segment]) -> &str {
    phone[0].unit.as_deref().unwrap_or("sil")
}
