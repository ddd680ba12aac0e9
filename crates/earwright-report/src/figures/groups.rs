//! What descent did to each parameter group: the norm of its gradient, and how far it moved.

use super::curves::stages_by_first_epoch;
use super::{Drawing, Kind};
use crate::SystemReport;
use crate::arrays::Arrays;
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg, colour};
use crate::text::{python_list, shortened};

pub const KIND: Kind = Kind {
    id: "groups",
    title: "Parameter groups",
    caption: "For each group that a descent trained, the mean norm of a step's gradient, and the distance of its values \
              from where the stage began. Each is in the group's own units, on a logarithmic scale.",
    python: include_str!("python/groups.py"),
};

const MEASURES: [&str; 2] = ["Gradient norm", "Distance moved"];

pub struct Groups {
    names: Vec<String>,
    /// The line, the group's place in `names`, the epoch, and each of [`MEASURES`].
    points: Vec<[f64; 5]>,
}

impl Groups {
    pub fn of(system: &SystemReport) -> Option<Self> {
        let (mut names, mut points) = (Vec::new(), Vec::new());
        let stages = stages_by_first_epoch(system);
        let curves = stages.flat_map(|(first, stage)| stage.groups.iter().map(move |curve| (first, curve)));
        for (line, (first, curve)) in curves.enumerate() {
            let group = names.iter().position(|name| *name == &curve.group).unwrap_or(names.len());
            names.extend((group == names.len()).then_some(&curve.group));
            for (epoch, (&norm, &distance)) in
                (first + 1..).zip(curve.gradient_norms.iter().zip(&curve.distances))
            {
                points.push([line as f64, group as f64, epoch as f64, norm, distance]);
            }
        }
        let names = names.into_iter().map(|name| shortened(name, 20)).collect();
        (!points.is_empty()).then_some(Self { names, points })
    }
}

impl Drawing for Groups {
    fn svg(&self, title: &str) -> String {
        let mut svg = Svg::default();
        let mut area = Area { left: Axes::BESIDE, top: 4.0, width: COLUMN_WIDTH - 78.0, height: 116.0 };
        let keys: Vec<_> = self.names.iter().cloned().zip((0..).map(colour::series)).collect();
        area.top += svg.legend(area, &keys) + 8.0;
        let x = Scale::spanning(self.points.iter().map(|point| point[2])).padded().whole();
        for (column, measure) in (3..).zip(MEASURES) {
            let powers = self.points.iter().map(|point| point[column].log10());
            let y = Scale::spanning(powers.flat_map(|power| [power.floor(), power.ceil()]));
            let axes = Axes { area, x, y };
            axes.logarithmic_y_axis(&mut svg, measure);
            axes.x_axis(&mut svg, "Epoch");
            for line in self.points.chunk_by(|a, b| a[0] == b[0]) {
                let pixels: Vec<_> =
                    line.iter().map(|point| axes.at(point[2], point[column].log10())).collect();
                let colour = colour::series(line[0][1] as usize);
                svg.line(&pixels, colour, 1.6);
                svg.dots(&pixels[pixels.len() - 1..], colour, 4.5);
            }
            area.top = area.bottom() + Axes::BELOW + 4.0;
        }
        svg.finish(title, COLUMN_WIDTH, area.top)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        format!("draw_groups({}, {})", python_list(&self.names), arrays.single("points", &self.points))
    }
}
