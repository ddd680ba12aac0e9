//! Every system's accuracy or word error rate, with its interval.

use super::{Drawing, Kind, MOST_SYSTEMS, widest};
use crate::arrays::Arrays;
use crate::plot::colour::BLUE;
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};
use crate::text::{python, python_list, shortened};
use crate::{RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "accuracy",
    title: "Accuracy",
    caption: "Test accuracy with its 95 % Wilson interval. All systems hear the same items, so two can differ \
              significantly even where their intervals overlap.",
    python: include_str!("python/accuracy.py"),
};

pub const SENTENCE_KIND: Kind = Kind {
    title: "Word error rate",
    caption: "Test word error rate with its 95 % interval over utterances. All systems hear the same sentences, \
              so two can differ significantly even where their intervals overlap.",
    ..KIND
};

pub struct Accuracies {
    measure: &'static str,
    names: Vec<String>,
    /// The measure and the two ends of its interval.
    rows: Vec<[f64; 3]>,
}

impl Accuracies {
    pub fn of(run: &RunReport) -> Option<Self> {
        let row = |SystemReport { name, test, .. }: &SystemReport| (shortened(name, 32), test.headline());
        let measure = if run.is_of_sentences() { "Test word error rate (%)" } else { "Test accuracy (%)" };
        let (names, rows) = run.systems.iter().map(row).unzip();
        (!run.systems.is_empty()).then_some(Self { measure, names, rows })
    }
}

impl Drawing for Accuracies {
    fn svg(&self, title: &str) -> String {
        let left = widest(&self.names) + 14.0;
        let height = if self.rows.len() > 2 * MOST_SYSTEMS { 14.0 } else { 22.0 } * self.rows.len() as f64;
        let area = Area { left, top: 6.0, width: (COLUMN_WIDTH - left - 16.0).max(200.0), height };
        let x = Scale::spanning(self.rows.concat()).padded();
        let (axes, mut svg) = (Axes { area, x, y: x }, Svg::default());
        for (y, row) in axes.rows(&mut svg, &self.names).into_iter().zip(&self.rows) {
            let [accuracy, low, high] = row.map(|value| [axes.x_at(value), y]);
            svg.line(&[low, high], BLUE, 2.0);
            svg.dots(&[accuracy], BLUE, 8.0);
        }
        axes.x_axis(&mut svg, self.measure);
        svg.finish(title, area.right() + 16.0, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let (intervals, names) = (arrays.single("intervals", &self.rows), python_list(&self.names));
        format!("draw_accuracy({intervals}, {names}, {})", python(self.measure))
    }
}
