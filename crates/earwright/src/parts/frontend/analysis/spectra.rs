//! A recording's magnitudes as the FFT gives them, any run of frames at a time.

use std::ops::Range;

use super::stft::Stft;

/// Where the frames lie in some stretches of a recording. They are numbered through all stretches.
pub(super) struct Framing {
    stft: Stft,
    stretches: Vec<Range<usize>>,
    /// `[stretches + 1]`.
    first_frames: Vec<usize>,
}

impl Framing {
    pub fn new(stft: &Stft, stretches: Vec<Range<usize>>) -> Self {
        let mut first_frames = vec![0];
        stretches
            .iter()
            .for_each(|own| first_frames.push(first_frames[first_frames.len() - 1] + stft.frames(own.len())));
        Self { stft: stft.clone(), stretches, first_frames }
    }

    pub fn frames(&self) -> usize {
        self.first_frames[self.stretches.len()]
    }

    /// Where each frame starts, in frame shifts.
    pub fn places(&self) -> Vec<f64> {
        let of_stretch = |own: &Range<usize>| {
            let first = own.start as f64 / self.stft.shift_samples as f64;
            (0..self.stft.frames(own.len())).map(move |frame| first + frame as f64)
        };
        self.stretches.iter().flat_map(of_stretch).collect()
    }

    /// The magnitudes of some `frames` of the recording's `samples`, `[frames, bins]`.
    pub fn spectra(&self, samples: &[f32], frames: Range<usize>) -> Vec<f32> {
        let mut magnitudes = Vec::with_capacity(frames.len() * self.stft.bins());
        let first_stretch = self.first_frames.partition_point(|&first| first <= frames.start) - 1;
        for (stretch, own) in self
            .stretches
            .iter()
            .zip(self.first_frames.windows(2))
            .skip(first_stretch)
            .take_while(|(_, own)| own[0] < frames.end)
        {
            let within = frames.start.max(own[0]) - own[0]..frames.end.min(own[1]) - own[0];
            self.stft.add_spectra(&samples[stretch.clone()], within, &mut magnitudes);
        }
        magnitudes
    }
}
