//! The filter-bank before and after training.

use super::{Drawing, Kind};
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE, VERMILION};
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};
use crate::{Filters, SystemReport};

pub const KIND: Kind = Kind {
    id: "filters",
    title: "Filters",
    caption: "The response of each channel before and after training, on the same scales. The colours alternate \
              only to tell neighbours apart.",
    python: include_str!("python/filters.py"),
};

/// One for each pixel; more could not be seen.
const MAX_POINTS: usize = COLUMN_WIDTH as usize;

pub struct FilterBank<'a>(&'a Filters);

impl<'a> FilterBank<'a> {
    pub fn of(system: &'a SystemReport) -> Option<Self> {
        Self::new(system.filters.as_ref()?)
    }

    fn new(filters: &'a Filters) -> Option<Self> {
        let Filters { hertz, before, after } = filters;
        let is_whole =
            |bank: &[Vec<f64>]| !bank.is_empty() && bank.iter().all(|row| row.len() == hertz.len());
        (!hertz.is_empty() && is_whole(before) && is_whole(after)).then_some(Self(filters))
    }

    /// Two panels, one above the other, that fill `whole`.
    pub fn draw(&self, svg: &mut Svg, whole: Area) {
        const GAP: f64 = 30.0;
        let Filters { hertz, before, after } = self.0;
        let x = Scale::spanning(hertz.iter().copied());
        let y = Scale::spanning(before.iter().chain(after).flatten().map(|gain| 1.05 * gain).chain([0.0]));
        let mut area = Area { height: (whole.height - GAP) / 2.0, ..whole };
        for (bank, label, x_title) in
            [(before, "Response before", ""), (after, "Response after", "Frequency (Hz)")]
        {
            let axes = Axes { area, x, y };
            axes.y_axis(svg, label);
            for (channel, colour) in bank.iter().zip([BLUE, VERMILION].into_iter().cycle()) {
                let points = hertz.iter().zip(channel).step_by(hertz.len().div_ceil(MAX_POINTS));
                svg.line(
                    &points.map(|(&hertz, &gain)| axes.at(hertz, gain)).collect::<Vec<_>>(),
                    colour,
                    1.0,
                );
            }
            axes.x_axis(svg, x_title);
            area.top = area.bottom() + GAP;
        }
    }

    /// Saves its arrays, and returns them as lines of Python arguments.
    pub fn arguments(&self, arrays: &mut Arrays) -> String {
        let Filters { hertz, before, after } = self.0;
        let (before, after) = (arrays.single("before", before), arrays.single("after", after));
        format!("    {},\n    {before},\n    {after},\n", arrays.vector("hertz", hertz))
    }
}

impl Drawing for FilterBank<'_> {
    fn svg(&self, title: &str) -> String {
        let area = Area { left: Axes::BESIDE, top: 10.0, width: COLUMN_WIDTH - 82.0, height: 250.0 };
        let mut svg = Svg::default();
        self.draw(&mut svg, area);
        svg.finish(title, COLUMN_WIDTH, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        format!("draw_filters(\n{})", self.arguments(arrays))
    }
}

impl Filters {
    /// The report's figure of them, unless a bank is empty or ragged.
    pub fn svg(&self) -> Option<String> {
        Some(FilterBank::new(self)?.svg(KIND.title))
    }
}
