//! The filter-bank before and after training.

use super::{Drawing, Kind};
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE, GREY, VERMILION};
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};
use crate::{Filters, RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "filters",
    title: "Filters",
    caption: "The response of each channel before training, in grey, and after it. Below is the change alone, on a \
              scale of its own. The colours alternate only to tell neighbours apart.",
    python: include_str!("python/filters.py"),
};

/// One for each pixel; more could not be seen.
const MAX_POINTS: usize = COLUMN_WIDTH as usize;

pub struct FilterBank<'a> {
    filters: &'a Filters,
    /// The later systems that have the same.
    sharers: Vec<&'a str>,
}

impl<'a> FilterBank<'a> {
    pub fn of(system: &'a SystemReport) -> Option<Self> {
        Self::new(system.filters.as_ref()?)
    }

    /// Unless an earlier system of the `run` has the same.
    pub fn once_in(run: &'a RunReport, system: &'a SystemReport) -> Option<Self> {
        let (bank, mut owners) =
            (Self::of(system)?, run.systems.iter().filter(|other| other.filters == system.filters));
        let is_first = owners.next().is_some_and(|first| std::ptr::eq(first, system));
        is_first.then(|| Self { sharers: owners.map(|other| other.name.as_str()).collect(), ..bank })
    }

    fn new(filters: &'a Filters) -> Option<Self> {
        let Filters { hertz, before, after } = filters;
        let is_whole =
            |bank: &[Vec<f64>]| !bank.is_empty() && bank.iter().all(|row| row.len() == hertz.len());
        let fits = !hertz.is_empty() && is_whole(before) && is_whole(after) && before.len() == after.len();
        fits.then_some(Self { filters, sharers: Vec::new() })
    }

    /// Two panels, one above the other, that fill `whole`.
    pub fn draw(&self, svg: &mut Svg, whole: Area) {
        const GAP: f64 = 30.0;
        let Filters { hertz, before, after } = self.filters;
        let less =
            |(new, old): (&Vec<f64>, &Vec<f64>)| new.iter().zip(old).map(|(new, old)| new - old).collect();
        let change: Vec<Vec<f64>> = after.iter().zip(before).map(less).collect();
        let x = Scale::spanning(hertz.iter().copied());
        let lines = |svg: &mut Svg, axes: &Axes, bank: &[Vec<f64>], colours: [&str; 2]| {
            for (channel, colour) in bank.iter().zip(colours.into_iter().cycle()) {
                let points = hertz.iter().zip(channel).step_by(hertz.len().div_ceil(MAX_POINTS));
                svg.line(
                    &points.map(|(&hertz, &gain)| axes.at(hertz, gain)).collect::<Vec<_>>(),
                    colour,
                    1.0,
                );
            }
        };
        let height = whole.height - GAP;
        let y = Scale::spanning(before.iter().chain(after).flatten().map(|gain| 1.05 * gain).chain([0.0]));
        let upper = Axes { area: Area { height: 0.6 * height, ..whole }, x, y };
        upper.y_axis(svg, "Response");
        lines(svg, &upper, before, [GREY; 2]);
        lines(svg, &upper, after, [BLUE, VERMILION]);
        upper.x_axis(svg, "");

        let area = Area { top: upper.area.bottom() + GAP, height: 0.4 * height, ..whole };
        let lower = Axes { area, x, y: Scale::spanning(change.concat()).padded() };
        lower.y_axis(svg, "Change");
        lines(svg, &lower, &change, [BLUE, VERMILION]);
        lower.x_axis(svg, "Frequency (Hz)");
    }

    /// Saves its arrays, and returns them as lines of Python arguments.
    pub fn arguments(&self, arrays: &mut Arrays) -> String {
        let Filters { hertz, before, after } = self.filters;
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

    fn also_of(&self) -> &[&str] {
        &self.sharers
    }
}

impl Filters {
    /// The report's figure of them, unless a bank is empty or ragged.
    pub fn svg(&self) -> Option<String> {
        Some(FilterBank::new(self)?.svg(KIND.title))
    }
}
