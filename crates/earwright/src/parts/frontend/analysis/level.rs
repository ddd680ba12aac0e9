//! Normalises a recording's level: as a whole, and in a long one as it changes.

use std::ops::Range;

use super::pauses::{Levels, frame_sums, highest, quantile, without_clicks};
use super::stft::Stft;
use super::syllables::Syllables;

/// Up to this length, one level serves a whole recording.
const LONGEST_STEADY_SECONDS: f64 = 60.0;
/// The level is measured in blocks of this length. One with this share of syllables is speech.
const BLOCK_SECONDS: f64 = 0.5;
const LEAST_SYLLABIC_SHARE: f64 = 0.15;
/// A dip that is no longer than twice this many blocks of speech belongs to the sentence, and is left as it is.
const DIP_BLOCKS: usize = 3;
/// What lies further below the loudest speech is more likely background, and is raised no more than that.
const WIDEST_RANGE_DB: f32 = 36.0;

/// Divides `magnitudes` `[frames, bins]` by the mean of their loudest frame, and returns that.
pub(crate) fn normalise_level(magnitudes: &mut [f32], bins: usize) -> f32 {
    let level = frame_means(magnitudes, bins).fold(f32::MIN_POSITIVE, f32::max);
    magnitudes.iter_mut().for_each(|magnitude| *magnitude /= level);
    level
}

pub(crate) fn is_long(frames: usize, stft: &Stft) -> bool {
    frames as f64 * stft.shift_seconds() > LONGEST_STEADY_SECONDS
}

/// A gain for each frame of `magnitudes` `[frames, bins]` that brings the speech around it to the recording's usual level.
/// `None` if the recording is short, or holds no speech.
///
/// A step in the level is followed at once. A pause takes the gain of the louder speech beside it, however long it is.
pub(crate) fn moving_gains(magnitudes: &[f32], stft: &Stft) -> Option<Vec<f32>> {
    is_long(magnitudes.len() / stft.bins(), stft).then_some(())?;
    gains_from(&Vec::from_iter(frame_means(magnitudes, stft.bins())), &stft.levels(magnitudes), stft)
}

/// The same for a long recording, from each frame's mean magnitude and levels.
pub(super) fn gains_from(means: &[f32], levels: &Levels, stft: &Stft) -> Option<Vec<f32>> {
    let frames = means.len();
    let block_frames = (BLOCK_SECONDS / stft.shift_seconds()).ceil() as usize;
    let frames_of =
        |block: usize| -> Range<usize> { block * block_frames..frames.min((block + 1) * block_frames) };
    let (blocks, syllables) =
        (frames.div_ceil(block_frames), Syllables::of_levels(levels, stft.shift_seconds()));
    let spoken: Vec<usize> =
        (0..blocks).filter(|&block| syllables.share(frames_of(block)) >= LEAST_SYLLABIC_SHARE).collect();
    let last = spoken.len().checked_sub(1)?;

    let decibels = means.iter().map(|mean| 20.0 * mean.max(f32::MIN_POSITIVE).log10());
    let levels = without_clicks(&decibels.collect::<Vec<_>>(), 2);
    let peaks = without_dips(spoken.iter().map(|&block| highest(&levels[frames_of(block)])));
    let lowest = highest(&peaks) - WIDEST_RANGE_DB;
    let usual = quantile(peaks.clone(), 0.5).max(lowest);
    let gain_db = |block: usize| {
        let peak = match spoken.binary_search(&block) {
            Ok(own) => peaks[own],
            Err(next) => peaks[next.saturating_sub(1)].max(peaks[next.min(last)]),
        };
        usual - peak.max(lowest)
    };
    let gain = |frame: usize| {
        let place = ((frame as f32 + 0.5) / block_frames as f32 - 0.5).max(0.0);
        let [before, after] = [place as usize, place as usize + 1].map(gain_db);
        10_f32.powf((before + (after - before) * place.fract()) / 20.0)
    };
    Some((0..frames).map(gain).collect())
}

pub(super) fn frame_means(magnitudes: &[f32], bins: usize) -> impl Iterator<Item = f32> {
    frame_sums(magnitudes, bins, |magnitude| magnitude).into_iter().map(move |sum| sum / bins as f32)
}

/// A dip is a click upside down.
fn without_dips(levels: impl Iterator<Item = f32>) -> Vec<f32> {
    let upside_down: Vec<f32> = levels.map(|level| -level).collect();
    without_clicks(&upside_down, DIP_BLOCKS).into_iter().map(|level| -level).collect()
}
