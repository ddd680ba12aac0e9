//! Test error against the arithmetic of each system's quantiser.

use super::{Drawing, Kind, MOST_SYSTEMS, most_accurate};
use crate::arrays::Arrays;
use crate::plot::colour::{GREY, series};
use crate::plot::{Anchor, Area, Axes, Scale, Svg, nearest, place_labels};
use crate::text::{python, python_list, shortened};
use crate::{RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "cost",
    title: "Quantiser cost",
    caption: "Test error with its 95 % interval, against the quantiser's multiply-adds on a logarithmic axis. \
              Systems of equal cost are drawn side by side. Times are measured, and depend on the machine.",
    python: include_str!("python/cost.py"),
};

const PANEL: Area = Area { left: Axes::BESIDE, top: 10.0, width: 540.0, height: 280.0 };
/// Room for names at both ends. It also brings a tick into the narrowest range.
const MARGIN_DECADES: f64 = 0.5;
const DOT_PIXELS: f64 = 8.0;

pub struct Costs {
    measure: &'static str,
    names: Vec<String>,
    /// Multiply-adds a frame, the error rate and the two ends of its interval.
    rows: Vec<[f64; 4]>,
    has_more: bool,
}

struct Layout {
    axes: Axes,
    /// The pixels of each dot and of the two ends of its interval.
    marks: Vec<[[f64; 2]; 3]>,
    labels: Vec<Area>,
}

impl Costs {
    pub fn of(run: &RunReport) -> Option<Self> {
        let row = |SystemReport { quantiser, test, .. }: &SystemReport| {
            let (operations, [low, high]) = (quantiser.as_ref()?.multiply_adds_per_frame, test.interval());
            let rate = test.wer().unwrap_or(100.0 - test.accuracy);
            let row = [operations as f64, rate, 100.0 - high, 100.0 - low];
            (operations > 0 && test.total > 0 && row.iter().all(|value| value.is_finite())).then_some(row)
        };
        let (shown, has_more) = most_accurate(run, MOST_SYSTEMS, row);
        let (names, rows): (Vec<_>, _) =
            shown.into_iter().map(|(system, row)| (shortened(&system.name, 32), row)).unzip();
        let measure = if run.is_of_sentences() { "Test word error rate (%)" } else { "Test error rate (%)" };
        (!names.is_empty()).then_some(Self { measure, names, rows, has_more })
    }

    fn layout(&self) -> Layout {
        let decades = self.rows.iter().map(|row| row[0].log10());
        let x = Scale::spanning(decades.flat_map(|at| [at - MARGIN_DECADES, at + MARGIN_DECADES]));
        let y = Scale::spanning(self.rows.iter().flat_map(|row| &row[1..]).copied()).padded();
        let axes = Axes { area: PANEL, x, y };
        let mark = |(index, &[operations, rate, low, high]): (usize, &[f64; 4])| {
            // Or one interval would hide another.
            let equals = |rows: &[[f64; 4]]| rows.iter().filter(|row| row[0] == operations).count() as f64;
            let shift = DOT_PIXELS * (equals(&self.rows[index + 1..]) - equals(&self.rows[..index])) / 2.0;
            [rate, low, high].map(|value| axes.at(operations.log10(), value)).map(|[x, y]| [x + shift, y])
        };
        let marks: Vec<_> = self.rows.iter().enumerate().map(mark).collect();
        let cover = |&[[x, _], [_, bottom], [_, top]]: &[[f64; 2]; 3]| Area {
            left: x - DOT_PIXELS / 2.0,
            top: top - DOT_PIXELS / 2.0,
            width: DOT_PIXELS,
            height: bottom - top + DOT_PIXELS,
        };
        let (dots, covered): (Vec<_>, Vec<_>) = marks.iter().map(|mark| (mark[0], cover(mark))).unzip();
        Layout { labels: place_labels(PANEL, &dots, &self.names, &covered), axes, marks }
    }
}

impl Drawing for Costs {
    fn svg(&self, title: &str) -> String {
        let (Layout { axes, marks, labels }, mut svg) = (self.layout(), Svg::default());
        axes.y_axis(&mut svg, self.measure);
        axes.logarithmic_x_axis(&mut svg, "Multiply-adds a frame");
        for (&[dot, ..], label) in marks.iter().zip(&labels) {
            svg.line(&[dot, nearest(label, dot)], GREY, 0.8);
        }
        for (index, &[dot, low, high]) in marks.iter().enumerate() {
            svg.line(&[low, high], series(index), 2.0);
            svg.dots(&[dot], series(index), DOT_PIXELS);
            svg.text(labels[index].centre(), Anchor::Middle, &self.names[index]);
        }
        let right = labels.iter().map(Area::right).fold(PANEL.right(), f64::max);
        svg.finish(title, right + 20.0, PANEL.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let Layout { axes, marks, labels } = self.layout();
        let place = |(&[[x, y], ..], (label, row)): (&[[f64; 2]; 3], (&Area, &[f64; 4]))| {
            let [name_x, name_y] = label.centre();
            [x - axes.x_at(row[0].log10()), name_x - x, y - name_y]
        };
        let offsets: Vec<_> = marks.iter().zip(labels.iter().zip(&self.rows)).map(place).collect();
        format!(
            "draw_cost({}, {}, {}, {})",
            arrays.double("points", &self.rows),
            arrays.single("offsets", &offsets),
            python_list(&self.names),
            python(self.measure)
        )
    }

    fn omission(&self) -> Option<String> {
        self.has_more.then(|| format!("Only {MOST_SYSTEMS} systems are drawn; the table has them all."))
    }
}
