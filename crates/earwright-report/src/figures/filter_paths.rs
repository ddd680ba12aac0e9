//! The path of each filter through the epochs.

use super::curves::stages_by_first_epoch;
use super::{Drawing, Kind};
use crate::SystemReport;
use crate::arrays::Arrays;
use crate::plot::colour::{self, Rgb};
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};

pub const KIND: Kind = Kind {
    id: "paths",
    title: "Filters' paths",
    caption: "How far each filter's centre and width are from where the system began, epoch by epoch. The lowest filter is \
              blue and the highest yellow. Dots mark the epoch that was kept.",
    python: include_str!("python/filter_paths.py"),
};

const LOW_TO_HIGH: &[Rgb] = &[[0, 114, 178], [0, 158, 115], [230, 159, 0]];

pub struct FilterPaths {
    /// For each point: its stage, its epoch, and 1 if that was kept.
    steps: Vec<[f64; 3]>,
    /// Each `[point][filter]`.
    centres_hz: Vec<Vec<f64>>,
    widths_hz: Vec<Vec<f64>>,
}

impl FilterPaths {
    pub fn of(system: &SystemReport) -> Option<Self> {
        let mut paths = Self { steps: Vec::new(), centres_hz: Vec::new(), widths_hz: Vec::new() };
        for (stage, (first, curve)) in stages_by_first_epoch(system).enumerate() {
            for (epoch, (centres, widths)) in curve.centres_hz.iter().zip(&curve.widths_hz).enumerate() {
                paths.steps.push([
                    stage as f64,
                    (first + epoch) as f64,
                    (curve.kept_epoch == Some(epoch)).into(),
                ]);
                paths.centres_hz.push(centres.clone());
                paths.widths_hz.push(widths.clone());
            }
        }
        let filters = paths.centres_hz.first()?.len();
        let is_whole = paths.centres_hz.iter().chain(&paths.widths_hz).all(|row| row.len() == filters);
        (is_whole && filters > 0 && paths.steps.len() > 1).then_some(paths)
    }
}

impl Drawing for FilterPaths {
    fn svg(&self, title: &str) -> String {
        let mut svg = Svg::default();
        let mut area = Area { left: Axes::BESIDE, top: 10.0, width: COLUMN_WIDTH - 78.0, height: 130.0 };
        let x = Scale::spanning(self.steps.iter().map(|step| step[1])).padded().whole();
        let points: Vec<usize> = (0..self.steps.len()).collect();
        for (hertz, measure) in
            [(&self.centres_hz, "Centre moved (Hz)"), (&self.widths_hz, "Width changed (Hz)")]
        {
            let filters = hertz[0].len();
            let moved = |point: usize, filter: usize| hertz[point][filter] - hertz[0][filter];
            let all = points.iter().flat_map(|&point| (0..filters).map(move |filter| moved(point, filter)));
            let axes = Axes { area, x, y: Scale::spanning(all).padded() };
            axes.y_axis(&mut svg, measure);
            axes.x_axis(&mut svg, "Epoch");
            for filter in 0..filters {
                let colour =
                    colour::hex(colour::along(LOW_TO_HIGH, filter as f64 / (filters - 1).max(1) as f64));
                let pixel = |&point: &usize| axes.at(self.steps[point][1], moved(point, filter));
                for stage in points.chunk_by(|&a, &b| self.steps[a][0] == self.steps[b][0]) {
                    svg.line(&stage.iter().map(pixel).collect::<Vec<_>>(), &colour, 1.1);
                }
                let kept = points.iter().filter(|&&point| self.steps[point][2] == 1.0);
                svg.dots(&kept.map(pixel).collect::<Vec<_>>(), &colour, 4.5);
            }
            area.top = area.bottom() + Axes::BELOW + 4.0;
        }
        svg.finish(title, COLUMN_WIDTH, area.top)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let steps = arrays.single("steps", &self.steps);
        let (centres, widths) =
            (arrays.single("centres", &self.centres_hz), arrays.single("widths", &self.widths_hz));
        format!("draw_filter_paths(\n    {steps},\n    {centres},\n    {widths},\n)")
    }
}
