//! Test error against the number of filters, beside the bank that training helped most.

use std::collections::BTreeMap;

use super::filters::FilterBank;
use super::{Drawing, Kind};
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE, GREY};
use crate::plot::{Anchor, Area, Axes, Scale, Svg};
use crate::text::{python, shortened};
use crate::{RunReport, SystemReport};

pub const KIND: Kind = Kind {
    id: "filter-counts",
    title: "Number of filters",
    caption: "Test error with its 95 % interval, for fixed and for trained filters. Beside it is the bank whose training \
              removed the most errors, over its start in grey.",
    python: include_str!("python/filter_counts.py"),
};

const PANEL: Area = Area { left: Axes::BESIDE, top: 26.0, width: 320.0, height: 250.0 };
/// So that one interval does not hide the other.
const SHIFT_PIXELS: f64 = 2.5;

pub struct FilterCounts<'a> {
    /// For the fixed and the trained banks: the filters, the error rate and the two ends of its interval.
    series: [Vec<[f64; 4]>; 2],
    name: String,
    bank: FilterBank<'a>,
}

impl<'a> FilterCounts<'a> {
    /// If two numbers of filters or more have exactly one fixed and one trained system each.
    pub fn of(run: &'a RunReport) -> Option<Self> {
        let mut by_count = BTreeMap::<usize, [Vec<&SystemReport>; 2]>::new();
        for system in run.systems.iter().filter(|system| system.test.total > 0) {
            if let Some(channels) = system.channels.filter(|&channels| channels > 0) {
                by_count.entry(channels).or_default()[usize::from(system.filters.is_some())].push(system);
            }
        }
        let pair = |(channels, [fixed, trained]): (usize, [Vec<&'a SystemReport>; 2])| {
            (fixed.len() == 1 && trained.len() == 1).then(|| (channels, [fixed[0], trained[0]]))
        };
        let pairs: Vec<_> = by_count.into_iter().filter_map(pair).collect();
        let removed =
            |[fixed, trained]: &[&SystemReport; 2]| fixed.test.errors as i64 - trained.test.errors as i64;
        let (_, [_, most_helped]) =
            pairs.iter().max_by_key(|(_, pair)| removed(pair)).filter(|_| pairs.len() > 1)?;
        let point = |channels: usize, SystemReport { test, .. }: &SystemReport| {
            let [low, high] = test.interval();
            [channels as f64, 100.0 - test.accuracy, 100.0 - high, 100.0 - low]
        };
        let series =
            [0, 1].map(|side| pairs.iter().map(|(channels, pair)| point(*channels, pair[side])).collect());
        Some(Self { series, name: shortened(&most_helped.name, 32), bank: FilterBank::of(most_helped)? })
    }
}

impl Drawing for FilterCounts<'_> {
    fn svg(&self, title: &str) -> String {
        let points = || self.series.iter().flatten();
        let x = Scale::spanning(points().map(|point| point[0].log10())).padded();
        let y = Scale::spanning(points().flat_map(|point| point[1..].to_vec()).chain([0.0]));
        let (axes, mut svg) = (Axes { area: PANEL, x, y }, Svg::default());
        axes.y_axis(&mut svg, "Test error rate (%)");
        let ticks = self.series[0].iter().map(|point| (point[0].log10(), point[0].to_string()));
        axes.ticked_x_axis(&mut svg, "Filters", ticks.collect());
        for (series, (colour, shift)) in self.series.iter().zip([(GREY, -SHIFT_PIXELS), (BLUE, SHIFT_PIXELS)])
        {
            let at = |point: &[f64; 4], column: usize| {
                let [x, y] = axes.at(point[0].log10(), point[column]);
                [x + shift, y]
            };
            let rates: Vec<_> = series.iter().map(|point| at(point, 1)).collect();
            svg.line(&rates, colour, 1.5);
            series.iter().for_each(|point| svg.line(&[at(point, 2), at(point, 3)], colour, 1.5));
            svg.dots(&rates, colour, 7.0);
        }
        svg.legend(Area { top: 4.0, ..PANEL }, &[("Fixed".into(), GREY), ("Trained".into(), BLUE)]);

        let beside = Area { left: PANEL.right() + Axes::BESIDE + 24.0, ..PANEL };
        svg.text([beside.centre()[0], 12.0], Anchor::Middle, &self.name);
        self.bank.draw(&mut svg, beside);
        svg.finish(title, beside.right() + 20.0, PANEL.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let (fixed, trained) =
            (arrays.double("fixed", &self.series[0]), arrays.double("trained", &self.series[1]));
        let bank = self.bank.arguments(arrays);
        format!("draw_filter_counts(\n    {fixed},\n    {trained},\n    {},\n{bank})", python(&self.name))
    }
}
