//! Stream exponents: a map of words by states for each stream.

use super::{Drawing, Kind, widest};
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE_TO_RED, INK};
use crate::plot::{Anchor, Area, COLUMN_WIDTH, Svg};
use crate::text::{python_list, shortened};
use crate::{SystemReport, WordExponents};

pub const KIND: Kind = Kind {
    id: "exponents",
    title: "Stream exponents",
    caption: "The weight of each stream in each state of each word. Red is above 1, where the stream counts for \
              more; blue is below.",
    python: include_str!("python/exponents.py"),
};

pub const SENTENCE_KIND: Kind = Kind {
    caption: "The weight of each stream in each state of each phone or word. Red is above 1, where the stream \
              counts for more; blue is below.",
    ..KIND
};

const MAX_WORDS: usize = 40;
const MAX_STATES: usize = 40;
const MAX_STREAMS: usize = 6;

pub struct Exponents {
    words: Vec<String>,
    /// `[stream][word][state]`, with NaN where a word has no such state.
    streams: Vec<Vec<Vec<f64>>>,
    states: usize,
    is_cut: bool,
}

impl Exponents {
    pub fn of(system: &SystemReport) -> Option<Self> {
        let all = &system.exponents;
        let shown = &all[..all.len().min(MAX_WORDS)];
        let streams = shown.iter().map(|word| word.streams.len()).max()?;
        let states =
            shown.iter().flat_map(|word| &word.streams).map(Vec::len).max().filter(|&most| most > 0)?;
        let is_cut = all.len() > MAX_WORDS || streams > MAX_STREAMS || states > MAX_STATES;
        let states = states.min(MAX_STATES);
        let row = |word: &WordExponents, stream: usize| {
            let known = word.streams.get(stream).into_iter().flatten().copied();
            known.chain(std::iter::repeat(f64::NAN)).take(states).collect()
        };
        let map = |stream| shown.iter().map(|word| row(word, stream)).collect();
        let words = shown.iter().map(|word| shortened(&word.word, 14)).collect();
        Some(Self { words, streams: (0..streams.min(MAX_STREAMS)).map(map).collect(), states, is_cut })
    }

    /// How far the colours reach on each side of 1, in whole hundredths.
    fn reach(&self) -> f64 {
        let finite = self.streams.iter().flatten().flatten().filter(|exponent| exponent.is_finite());
        (100.0 * finite.map(|exponent| (exponent - 1.0).abs()).fold(0.01, f64::max)).ceil() / 100.0
    }
}

impl Drawing for Exponents {
    fn svg(&self, title: &str) -> String {
        const ROW_HEIGHT: f64 = 14.0;
        const GAP: f64 = 12.0;
        let (mut svg, reach, left) = (Svg::default(), self.reach(), widest(&self.words) + 12.0);
        let across = if self.streams.len() == 4 { 2 } else { self.streams.len().min(3) };
        let (width, height) =
            ((COLUMN_WIDTH - left) / across as f64 - GAP, ROW_HEIGHT * self.words.len() as f64);
        let (cell_width, mut bottom) = (width / self.states as f64, 0.0);
        for (stream, map) in self.streams.iter().enumerate() {
            let (row, column) = ((stream / across) as f64, (stream % across) as f64);
            let area = Area {
                left: left + column * (width + GAP),
                top: 22.0 + row * (height + 58.0),
                width,
                height,
            };
            let shades =
                |row: &Vec<f64>| row.iter().map(|exponent| 0.5 + (exponent - 1.0) / reach / 2.0).collect();
            svg.heat_map(area, &map.iter().map(shades).collect::<Vec<_>>(), BLUE_TO_RED);
            svg.outline(area, INK, 0.6);
            svg.text([area.centre()[0], area.top - 11.0], Anchor::Middle, &format!("Stream {}", stream + 1));
            bottom = area.bottom();
            for state in (0..self.states).step_by((16.0 / cell_width).ceil() as usize) {
                let x = area.left + (state as f64 + 0.5) * cell_width;
                svg.text([x, bottom + 10.0], Anchor::Middle, &(state + 1).to_string());
            }
            svg.text([area.centre()[0], bottom + 26.0], Anchor::Middle, "State");
            for (index, word) in self.words.iter().enumerate().filter(|_| column == 0.0) {
                svg.text([left - 5.0, area.top + (index as f64 + 0.5) * ROW_HEIGHT], Anchor::End, word);
            }
        }
        let [low, high] = [1.0 - reach, 1.0 + reach].map(|end| format!("{end:.2}"));
        svg.colour_bar([COLUMN_WIDTH / 2.0, bottom + 48.0], BLUE_TO_RED, [&low, &high], "Exponent");
        svg.finish(title, COLUMN_WIDTH, bottom + 76.0)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let shape = [self.streams.len(), self.words.len(), self.states];
        let exponents = arrays.shaped("values", &shape, &self.streams.concat().concat());
        format!("draw_exponents({exponents}, {})", python_list(&self.words))
    }

    fn omission(&self) -> Option<String> {
        self.is_cut.then(|| {
            format!("At most the first {MAX_WORDS} words, {MAX_STATES} states and {MAX_STREAMS} streams.")
        })
    }
}
