//! The frames of a recording that are kept, and how they are scaled.

use std::ops::Range;

use crate::FrameMatrix;

pub(super) struct Selection {
    /// `[frames]`: each one's number among all, and what it is multiplied by.
    pub kept: Vec<(usize, f32)>,
    /// What all are then divided by.
    pub level: f32,
    /// If pauses were cut, where each lay, in frame shifts.
    pub places: Option<Vec<f64>>,
}

impl Selection {
    /// Those of the `magnitudes` `[frames, bins]` of the `kept` frames from `first` on.
    pub fn scale(&self, magnitudes: &mut [f32], bins: usize, first: usize) {
        for (frame, &(_, gain)) in magnitudes.chunks_mut(bins).zip(&self.kept[first..]) {
            if gain != 1.0 || self.level != 1.0 {
                frame.iter_mut().for_each(|magnitude| *magnitude = *magnitude * gain / self.level);
            }
        }
    }

    /// The runs of consecutive frames among some of those that are `kept`.
    pub fn runs(&self, kept: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.kept[kept].chunk_by(|a, b| a.0 + 1 == b.0).map(|run| run[0].0..run[run.len() - 1].0 + 1)
    }

    /// For each of the `kept` frames, `count` of the `samples` from `margin` after its start, `[frames, count]`.
    pub fn rows(&self, samples: &[f32], kept: Range<usize>, [margin, count]: [usize; 2]) -> Vec<f32> {
        let row = |frame: usize| {
            let place = self.places.as_ref().map_or(frame as f64, |places| places[frame]);
            let (first, gain) = (
                (place * count as f64).round() as usize + margin,
                (self.kept[frame].1 / self.level).min(f32::MAX),
            );
            (first..first + count).map(move |at| samples.get(at).map_or(0.0, |sample| sample * gain))
        };
        kept.flat_map(row).collect()
    }

    pub fn placed(&self, magnitudes: FrameMatrix) -> FrameMatrix {
        self.places.clone().into_iter().fold(magnitudes, FrameMatrix::placed)
    }
}
