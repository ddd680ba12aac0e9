//! Words and states over a spectrogram.

use super::{Drawing, Kind};
use crate::arrays::Arrays;
use crate::plot::colour::{self, INK, VERMILION, WHITE_TO_BLACK};
use crate::plot::{Anchor, Area, Axes, COLUMN_WIDTH, FONT_SIZE, Scale, Svg, indexed_png, text_width};
use crate::text::{python, python_list, shortened};
use crate::{Alignment, Interval};

pub const KIND: Kind = Kind {
    id: "alignment",
    title: "Alignment",
    caption: "The best path through one recording, over its spectrogram. Lines mark where the state changes.",
    python: include_str!("python/alignment.py"),
};

pub const SENTENCE_KIND: Kind = Kind {
    caption: "The best path through one sentence, over its spectrogram. Lines mark where the phone changes.",
    ..KIND
};

const RANGE_DB: f64 = 70.0;
const MAX_FRAMES: usize = 400;
const MAX_BINS: usize = 160;
const TIER_HEIGHT: f64 = 20.0;

pub struct Spectrogram<'a> {
    alignment: &'a Alignment,
    /// What the lower tier holds.
    unit: &'static str,
    width: f64,
    /// `[frame][bin]`: the loudest of each block, where the recording has more than can be seen.
    decibels: Vec<Vec<f64>>,
}

impl<'a> Spectrogram<'a> {
    pub fn of(alignment: &'a Alignment, is_sentence: bool) -> Option<Self> {
        let Alignment { decibels, seconds, nyquist_hz, .. } = alignment;
        let bins = decibels.first()?.len();
        let has_extent = [seconds, nyquist_hz].iter().all(|end| end.is_finite() && **end > 0.0);
        if !has_extent || bins == 0 || decibels.iter().any(|frame| frame.len() != bins) {
            return None;
        }
        let band = bins.div_ceil(MAX_BINS);
        let pooled = |frames: &[Vec<f32>]| {
            let mut loudest = vec![f64::NAN; bins.div_ceil(band)];
            for (bin, &level) in frames.iter().flat_map(|frame| frame.iter().enumerate()) {
                loudest[bin / band] = loudest[bin / band].max(level.into());
            }
            loudest
        };
        let decibels = decibels.chunks(decibels.len().div_ceil(MAX_FRAMES)).map(pooled).collect();
        // A sentence's thirty phones need two columns for their labels.
        let (unit, width) = if is_sentence { ("Phone", 2.0 * COLUMN_WIDTH) } else { ("State", COLUMN_WIDTH) };
        Some(Self { alignment, unit, width, decibels })
    }

    fn png(&self) -> Vec<u8> {
        let peak = self.decibels.iter().flatten().copied().fold(f64::MIN, f64::max);
        let shade = |level: f64| (255.0 * (1.0 + (level - peak) / RANGE_DB)) as u8;
        let row = |bin: usize| self.decibels.iter().map(|frame| shade(frame[bin])).collect();
        let palette = (0..=255).map(|shade| colour::along(WHITE_TO_BLACK, f64::from(shade) / 255.0));
        indexed_png(
            &(0..self.decibels[0].len()).rev().map(row).collect::<Vec<_>>(),
            &palette.collect::<Vec<_>>(),
        )
    }
}

fn draw_tier(svg: &mut Svg, axes: &Axes, top: f64, name: &str, intervals: &[Interval]) {
    svg.text([axes.area.left - 7.0, top + TIER_HEIGHT / 2.0], Anchor::End, name);
    for interval in intervals {
        let left = axes.x_at(interval.start_seconds);
        let area = Area { left, top, width: axes.x_at(interval.end_seconds) - left, height: TIER_HEIGHT };
        if area.width > 0.0 {
            svg.outline(area, INK, 0.6);
            let text = shortened(&interval.text, 40);
            let size = (FONT_SIZE * (area.width / text_width(&text)).min(1.0)).floor();
            if size >= 7.0 {
                svg.small_text(area.centre(), size, INK, &text);
            }
        }
    }
}

impl Drawing for Spectrogram<'_> {
    fn svg(&self, title: &str) -> String {
        let Alignment { seconds, nyquist_hz, words, states, .. } = self.alignment;
        let area = Area { left: Axes::BESIDE, top: 56.0, width: self.width - 78.0, height: 190.0 };
        let axes = Axes { area, x: Scale::spanning([0.0, *seconds]), y: Scale::spanning([0.0, *nyquist_hz]) };
        let mut svg = Svg::default();
        axes.y_axis(&mut svg, "Frequency (Hz)");
        svg.png(area, &self.png());
        for x in states.iter().skip(1).map(|state| axes.x_at(state.start_seconds)) {
            svg.line(&[[x, area.top - 10.0], [x, area.bottom()]], VERMILION, 0.9);
        }
        axes.x_axis(&mut svg, "Time (s)");
        draw_tier(&mut svg, &axes, 6.0, "Word", words);
        draw_tier(&mut svg, &axes, 6.0 + TIER_HEIGHT, self.unit, states);
        let below = area.bottom() + Axes::BELOW + 10.0;
        let ends = [&format!("−{RANGE_DB}"), "0"];
        svg.colour_bar([area.centre()[0], below], WHITE_TO_BLACK, ends, "Level (dB from the peak)");
        svg.finish(title, self.width, below + 28.0)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let Alignment { seconds, nyquist_hz, words, states, .. } = self.alignment;
        let mut call = format!("draw_alignment(\n    {},\n", arrays.single("decibels", &self.decibels));
        call += &format!("    seconds={seconds},\n    nyquist_hz={nyquist_hz},\n    range_db={RANGE_DB},\n");
        for (name, tier) in [("words", words), ("states", states)] {
            let times: Vec<_> = tier.iter().flat_map(|span| [span.start_seconds, span.end_seconds]).collect();
            let texts = python_list(tier.iter().map(|span| &span.text));
            call += &format!("    {name}=({}, {texts}),\n", arrays.shaped(name, &[tier.len(), 2], &times));
        }
        call + &format!("    unit={},\n)", python(self.unit))
    }
}

impl Alignment {
    /// The report's figure of it, unless the spectrogram is empty or ragged. With `has_phones`, the states are phones.
    pub fn svg(&self, has_phones: bool) -> Option<String> {
        Some(Spectrogram::of(self, has_phones)?.svg(KIND.title))
    }
}
