//! Finds the speech in a recording, so that what surrounds it need not be heard.
//!
//! Every level is relative to the recording's own, so none depends on its gain. In doubt a frame is kept: a silence
//! model can pass over a pause, but nothing brings back a word.

use std::f64::consts::PI;
use std::ops::Range;

use crate::FrameMatrix;

/// A sample below this share of the largest is digital silence. Resampling leaves that much in a run of zeros.
const DIGITAL_SILENCE: f32 = 2e-5;
/// The band in which voices are loud, and most background is not.
const VOICED_HZ: Range<f64> = 150.0..1500.0;
/// A sound shorter than this is a click.
const SHORTEST_SOUND_SECONDS: f64 = 0.04;
/// Speech is compared with the loudest within this distance, since a long recording may change speakers.
const NEARBY_SECONDS: f64 = 3.0;
/// But none is taken to be further than this below the loudest.
const QUIETER_SPEAKER_DB: f32 = 12.0;
/// Sounds within the first range of that loudest are speech, and those within the second if joined to such.
const STRONG_DB: f32 = 20.0;
const WEAK_DB: f32 = 40.0;
/// Whatever lies this near the loudest is speech, however steady.
const SURE_DB: f32 = 6.0;
/// How far a weak sound may reach from a strong one, and the longest gap on the way.
const CONSONANT_SECONDS: f64 = 0.25;
const CLOSURE_SECONDS: f64 = 0.08;
/// The quietest level is that which this share of the frames do not exceed.
const BACKGROUND_SHARE: f64 = 0.1;
/// It is a pause if it lies this far below the loudest, or if it holds steady for this long.
const DEEP_PAUSE_DB: f32 = 38.0;
const SHORTEST_PAUSE_SECONDS: f64 = 0.3;
const STEADY_DB: f32 = 3.0;
/// Speech then stands this far above it, and above this share of the frames that are far from any.
const ABOVE_QUIETEST_DB: f32 = 6.0;
const UNSTEADY_SHARE: f64 = 0.85;

/// The stretches of `samples` that lie between runs of digital silence, each at least a `window` long if any is.
pub(super) fn audible_stretches(samples: &[f32], window: usize) -> Vec<Range<usize>> {
    let threshold =
        DIGITAL_SILENCE * samples.iter().fold(0.0, |largest: f32, sample| largest.max(sample.abs()));
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for at in (0..samples.len()).filter(|&at| samples[at].abs() > threshold) {
        match stretches.last_mut() {
            Some(last) if at - last.end < window => last.end = at + 1,
            _ => stretches.push(at..at + 1),
        }
    }
    if stretches.iter().any(|stretch| stretch.len() >= window) {
        stretches.retain(|stretch| stretch.len() >= window);
    }
    stretches
}

/// How much each frame of `magnitudes` counts as speech: near 1 well within `range_db` of the loudest, and near 0 beyond.
pub(crate) fn speech_weights(magnitudes: &FrameMatrix, range_db: f64) -> Vec<f64> {
    /// A hard edge would let a frame near it move the mean by chance.
    const EDGE_DB: f64 = 2.0;
    let powers = frame_sums(magnitudes.values(), magnitudes.width(), |magnitude| magnitude * magnitude);
    let levels = Vec::from_iter(powers.iter().map(|power| 10.0 * power.max(f32::MIN_POSITIVE).log10()));
    let edge = f64::from(highest(&without_clicks(&levels, 2))) - range_db;
    levels.iter().map(|&level| 1.0 / (1.0 + ((edge - f64::from(level)) / EDGE_DB).exp())).collect()
}

/// For each frame of `values` `[frames, bins]`, the sum of the `term` of each value.
pub(super) fn frame_sums(values: &[f32], bins: usize, term: impl Fn(f32) -> f32) -> Vec<f32> {
    /// Each addition waits for the last, so several frames are summed side by side.
    const TOGETHER: usize = 8;
    let (mut sums, groups) = (Vec::with_capacity(values.len() / bins), values.chunks_exact(TOGETHER * bins));
    let rest =
        groups.remainder().chunks(bins).map(|frame| frame.iter().map(|&value| term(value)).sum::<f32>());
    for group in groups {
        let frames: [&[f32]; TOGETHER] = std::array::from_fn(|frame| &group[frame * bins..][..bins]);
        let add_bin =
            |sums: [f32; TOGETHER], bin: usize| std::array::from_fn(|at| sums[at] + term(frames[at][bin]));
        sums.extend((0..bins).fold([0.0; TOGETHER], add_bin));
    }
    sums.extend(rest);
    sums
}

/// Each frame's level in decibels, `[frames]`.
#[derive(Default)]
pub(super) struct Levels {
    /// In the band of voicing, before pre-emphasis.
    voiced: Vec<f32>,
    /// Above that band, where fricatives are.
    high: Vec<f32>,
}

impl Levels {
    /// Of `spectra` `[frames, bins]`.
    pub fn of(spectra: &[f32], bins_hz: &[f64], pre_emphasis: f64) -> Self {
        let nyquist_hz = bins_hz[bins_hz.len() - 1];
        let emphasis =
            |hertz: f64| 1.0 + pre_emphasis * (pre_emphasis - 2.0 * (PI * hertz / nyquist_hz).cos());
        let within = |band: Range<f64>| {
            let first = bins_hz.partition_point(|&hertz| hertz < band.start);
            let in_band = bins_hz[first..].iter().take_while(|&&hertz| hertz < band.end);
            let weights: Vec<f32> = in_band.map(|&hertz| emphasis(hertz).recip() as f32).collect();
            let level = |frame: &[f32]| {
                let power: f32 =
                    frame[first..].iter().zip(&weights).map(|(bin, weight)| bin * bin * weight).sum();
                10.0 * power.max(f32::MIN_POSITIVE).log10()
            };
            spectra.chunks(bins_hz.len()).map(level).collect()
        };
        Self { voiced: within(VOICED_HZ), high: within(VOICED_HZ.end..f64::INFINITY) }
    }

    /// Adds those of the next frames.
    pub fn append(&mut self, next: Self) {
        self.voiced.extend(next.voiced);
        self.high.extend(next.high);
    }

    /// Makes them what they are once each frame has its entry of `gains`.
    pub fn amplify(&mut self, gains: &[f32]) {
        for band in [&mut self.voiced, &mut self.high] {
            band.iter_mut().zip(gains).for_each(|(level, gain)| *level += 20.0 * gain.log10());
        }
    }

    pub fn voiced(&self) -> &[f32] {
        &self.voiced
    }

    /// The frames to keep, as (frame, its place in the recording), given each frame's place in frame shifts.
    ///
    /// Digital silence between two of them is stood in for by the quietest frame, so that it is a pause like any other.
    pub fn kept_frames(&self, places: &[f64], shift_seconds: f64, margin_seconds: f64) -> Vec<(usize, f64)> {
        let frames_in = |seconds: f64| (seconds / shift_seconds).round().max(1.0) as usize;
        let margin = (margin_seconds / shift_seconds).round() as usize;
        let is_speech = self.speech(frames_in);
        let is_kept = |frame: usize| is_speech[around(frame, margin, places.len())].contains(&true);
        let quietest =
            (0..places.len()).min_by(|&a, &b| self.voiced[a].total_cmp(&self.voiced[b])).unwrap_or(0);
        let mut kept: Vec<(usize, f64)> = Vec::new();
        for frame in (0..places.len()).filter(|&frame| is_kept(frame)) {
            if let Some(&(_, before)) = kept.last().filter(|&&(last, _)| last + 1 == frame) {
                let missing = ((places[frame] - before).round() as usize).saturating_sub(1);
                let near_an_edge =
                    (1..=missing).filter(|step| (*step).min(missing + 1 - step) <= margin.div_ceil(2));
                kept.extend(near_an_edge.map(|step| (quietest, before + step as f64)));
            }
            kept.push((frame, places[frame]));
        }
        kept
    }

    /// Whether each frame is speech; one at least is.
    fn speech(&self, frames_in: impl Fn(f64) -> usize) -> Vec<bool> {
        let reach = frames_in(SHORTEST_SOUND_SECONDS / 2.0);
        let bands = [without_clicks(&self.voiced, reach), without_clicks(&self.high, reach)];
        let either: Vec<f32> =
            bands[0].iter().zip(&bands[1]).map(|(voiced, high)| voiced.max(*high)).collect();
        let (frames, loudest) = (either.len(), highest(&either));
        let nearby_loudest =
            |frame: usize| highest(&either[around(frame, frames_in(NEARBY_SECONDS), frames)]);
        let references: Vec<f32> =
            (0..frames).map(|frame| nearby_loudest(frame).max(loudest - QUIETER_SPEAKER_DB)).collect();
        let stands_out = |frame: usize, range_db: f32, floors: [f32; 2]| {
            let lowest = references[frame] - range_db;
            either[frame] >= loudest - SURE_DB
                || (0..2).any(|band| bands[band][frame] > lowest.max(floors[band]))
        };

        // In a word that was cut tight, the quietest frames are speech too.
        let quietest = quantile(either.clone(), BACKGROUND_SHARE);
        let steady = either.iter().filter(|&&level| level < quietest + STEADY_DB).count();
        let has_pause = quietest < loudest - DEEP_PAUSE_DB || steady >= frames_in(SHORTEST_PAUSE_SECONDS);

        let floor = |levels: &Vec<f32>| {
            if has_pause { quantile(levels.clone(), BACKGROUND_SHARE) + ABOVE_QUIETEST_DB } else { f32::MIN }
        };
        let mut floors = bands.each_ref().map(floor);

        let is_strong: Vec<bool> = (0..frames).map(|frame| stands_out(frame, STRONG_DB, floors)).collect();

        // What lies far from all that shows how high an unsteady background reaches.
        let consonant = frames_in(CONSONANT_SECONDS);
        let far: Vec<usize> = (0..frames)
            .filter(|&frame| !is_strong[around(frame, consonant, frames)].contains(&true))
            .collect();
        if far.len() >= frames_in(SHORTEST_SOUND_SECONDS) {
            for (floor, levels) in floors.iter_mut().zip(&bands) {
                *floor = floor.max(
                    quantile(far.iter().map(|&frame| levels[frame]).collect(), UNSTEADY_SHARE) + STEADY_DB,
                );
            }
        }

        let is_audible: Vec<bool> = (0..frames).map(|frame| stands_out(frame, WEAK_DB, floors)).collect();

        joined(&is_strong, &is_audible, consonant, frames_in(CLOSURE_SECONDS))
    }
}

/// The strong frames, and the audible ones within `consonant` frames of one that no gap longer than `closure` parts
/// from it.
fn joined(is_strong: &[bool], is_audible: &[bool], consonant: usize, closure: usize) -> Vec<bool> {
    let frames = is_strong.len();
    let mut is_speech = is_strong.to_vec();

    for edge in (0..frames).filter(|&frame| is_strong[frame]) {
        let reach = around(edge, consonant, frames);
        for outwards in [(reach.start..edge).rev().collect::<Vec<_>>(), (edge + 1..reach.end).collect()] {
            let mut last = edge;
            for frame in outwards.into_iter().take_while(|&frame| !is_strong[frame]) {
                if is_audible[frame] && frame.abs_diff(last) <= closure {
                    is_speech[frame.min(last)..=frame.max(last)].fill(true);
                    last = frame;
                }
            }
        }
    }
    is_speech
}

/// The frames within `reach` of `frame`, among `frames`.
pub(super) fn around(frame: usize, reach: usize, frames: usize) -> Range<usize> {
    frame.saturating_sub(reach)..(frame + reach + 1).min(frames)
}

pub(super) fn highest(levels: &[f32]) -> f32 {
    levels.iter().copied().fold(f32::MIN, f32::max)
}

/// `levels` without the peaks that last no longer than twice `reach`; longer ones keep their edges.
pub(super) fn without_clicks(levels: &[f32], reach: usize) -> Vec<f32> {
    let lowest_around =
        |frame| levels[around(frame, reach, levels.len())].iter().copied().fold(f32::MAX, f32::min);
    let eroded: Vec<f32> = (0..levels.len()).map(lowest_around).collect();
    (0..levels.len()).map(|frame| highest(&eroded[around(frame, reach, levels.len())])).collect()
}

/// The level that `share` of `levels` do not exceed.
pub(super) fn quantile(mut levels: Vec<f32>, share: f64) -> f32 {
    let rank = (levels.len() as f64 * share) as usize;
    *levels.select_nth_unstable_by(rank, f32::total_cmp).1
}
