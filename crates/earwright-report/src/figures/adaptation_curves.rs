//! Test errors against how much of a speaker's speech a system adapted to.

use super::{Drawing, Kind, MOST_SYSTEMS};
use crate::RunReport;
use crate::arrays::Arrays;
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg, colour};
use crate::text::{python, shortened};

pub const KIND: Kind = Kind {
    id: "adaptation",
    title: "Errors against seconds of speech",
    caption: "Each system adapts to at most so many seconds of each test speaker's recordings, drawn at random, and is then \
              scored on all of them.",
    python: include_str!("python/adaptation_curves.py"),
};

/// Each system's name and points.
pub struct AdaptationCurves(Vec<(String, Vec<[f64; 2]>)>);

impl AdaptationCurves {
    pub fn of(run: &RunReport) -> Option<Self> {
        let curves = run.systems.iter().filter_map(|system| {
            let mut points: Vec<[f64; 2]> =
                system.adaptation_curve.iter().filter_map(|row| row[..].try_into().ok()).collect();
            points.retain(|[seconds, _]| *seconds >= 0.0);
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            (!points.is_empty()).then(|| (shortened(&system.name, 20), points))
        });
        Some(Self(curves.take(MOST_SYSTEMS).collect())).filter(|curves| !curves.0.is_empty())
    }
}

impl Drawing for AdaptationCurves {
    fn svg(&self, title: &str) -> String {
        let (mut svg, points) = (Svg::default(), || self.0.iter().flat_map(|(_, points)| points));
        let mut area = Area { left: Axes::BESIDE, top: 4.0, width: COLUMN_WIDTH - 82.0, height: 200.0 };
        let keys: Vec<_> =
            self.0.iter().map(|(name, _)| name.clone()).zip((0..).map(colour::series)).collect();
        area.top += svg.legend(area, &keys) + 8.0;
        // The square root spreads the first seconds out, and still has a place for none.
        let x = Scale::spanning(points().map(|point| point[0].sqrt())).padded();
        let axes = Axes { area, x, y: Scale::spanning(points().map(|point| 1.05 * point[1]).chain([0.0])) };
        axes.y_axis(&mut svg, "Test errors (%)");
        let ticks = self.0[0].1.iter().map(|point| (point[0].sqrt(), point[0].to_string()));
        axes.ticked_x_axis(&mut svg, "Seconds of speech", ticks.collect());
        for (at, (_, points)) in self.0.iter().enumerate() {
            let pixels: Vec<_> = points.iter().map(|point| axes.at(point[0].sqrt(), point[1])).collect();
            svg.line(&pixels, colour::series(at), 1.6);
            svg.dots(&pixels, colour::series(at), 5.0);
        }
        svg.finish(title, COLUMN_WIDTH, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let mut call = "draw_adaptation_curves(\n".to_owned();
        for (at, (name, points)) in self.0.iter().enumerate() {
            call += &format!("    ({}, {}),\n", python(name), arrays.double(&format!("curve-{at}"), points));
        }
        call + ")"
    }
}
