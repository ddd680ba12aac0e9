//! The gain in each comparison, with its interval.

use super::{Drawing, Kind, widest};
use crate::PlannedTest;
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE, GREY, INK, VERMILION};
use crate::plot::{Area, Axes, Scale, Svg};
use crate::text::{python_list, shortened};

pub const KIND: Kind = Kind {
    id: "differences",
    title: "Verdicts",
    caption: "The gain is the first system's accuracy less the second's, so above 0 is better. A true gain as large as the \
              detectable one would be shown four times in five.",
    python: include_str!("python/gains.py"),
};

const PANEL_WIDTH: f64 = 340.0;
const ROW_HEIGHT: f64 = 18.0;

pub struct Gains {
    names: Vec<String>,
    /// The gain and the two ends of its interval.
    rows: Vec<[f64; 3]>,
    colours: Vec<&'static str>,
}

impl Gains {
    pub fn of(tests: &[PlannedTest]) -> Option<Self> {
        let mut all = Self { names: Vec::new(), rows: Vec::new(), colours: Vec::new() };
        for test in tests {
            let difference = test.comparison.difference.as_ref()?.reversed();
            all.names.push(shortened(&test.name(), 48));
            all.rows.push([difference.points, difference.interval[0], difference.interval[1]]);
            all.colours.push(match test.outcome() {
                "better" => BLUE,
                "worse" => VERMILION,
                _ => GREY,
            });
        }
        (!tests.is_empty()).then_some(all)
    }
}

impl Drawing for Gains {
    fn svg(&self, title: &str) -> String {
        let height = ROW_HEIGHT * self.rows.len() as f64;
        let area = Area { left: widest(&self.names) + 14.0, top: 6.0, width: PANEL_WIDTH, height };
        let x = Scale::spanning(self.rows.concat().into_iter().chain([0.0])).padded();
        let (axes, mut svg) = (Axes { area, x, y: x }, Svg::default());
        let middles = axes.rows(&mut svg, &self.names);
        svg.line(&[[axes.x_at(0.0), area.top], [axes.x_at(0.0), area.bottom()]], INK, 0.8);
        for ((y, row), colour) in middles.into_iter().zip(&self.rows).zip(&self.colours) {
            let [points, low, high] = row.map(|value| [axes.x_at(value), y]);
            svg.line(&[low, high], colour, 2.0);
            svg.dots(&[points], colour, 8.0);
        }
        axes.x_axis(&mut svg, "Gain of the first in accuracy (points)");
        svg.finish(title, area.right() + 16.0, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let intervals = arrays.single("intervals", &self.rows);
        format!("draw_gains({intervals}, {}, {})", python_list(&self.names), python_list(&self.colours))
    }
}
