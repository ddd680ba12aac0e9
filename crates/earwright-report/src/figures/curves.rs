//! Learning curves: a panel for each measure, with the stages one after another.

use super::{Drawing, Kind};
use crate::arrays::Arrays;
use crate::plot::colour::{self, INK};
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};
use crate::text::{python, python_list, shortened};
use crate::{Curve, SystemReport};

pub const KIND: Kind = Kind {
    id: "learning",
    title: "Learning curves",
    caption: "Each system's own stages, one after another. A ring marks the epoch whose parameters were kept.",
    python: include_str!("python/curves.py"),
};

/// Beyond this, dots would hide their line.
const MAX_DOTS: usize = 40;

struct Point {
    stage: usize,
    step: usize,
    value: f64,
    is_kept: bool,
}

struct Panel {
    id: &'static str,
    step: &'static str,
    measure: &'static str,
    is_count: bool,
    points: Vec<Point>,
}

pub struct Curves {
    stages: Vec<String>,
    panels: Vec<Panel>,
}

/// Each stage of a `system`, after the number of epochs that the earlier ones took.
pub fn stages_by_first_epoch(system: &SystemReport) -> impl Iterator<Item = (usize, &Curve)> {
    system.curves.iter().scan(0, |epochs, curve| {
        let first = *epochs;
        *epochs += curve.losses.len().max(curve.dev_errors.len().saturating_sub(1));
        Some((first, curve))
    })
}

impl Curves {
    pub fn of(system: &SystemReport) -> Option<Self> {
        let panel = |id, step, measure, is_count| Panel { id, step, measure, is_count, points: Vec::new() };
        let mut likelihood = panel("likelihood", "Pass", "Log-likelihood / frame", false);
        let mut loss = panel("loss", "Epoch", "Training loss", false);
        let mut dev = panel("dev", "Epoch", "Dev errors", true);
        let mut stages = Vec::new();
        for (number, (epochs, curve)) in stages_by_first_epoch(system).enumerate() {
            if curve.log_likelihoods.is_empty() && curve.losses.is_empty() && curve.dev_errors.is_empty() {
                continue;
            }
            let stage = stages.len();
            stages.push(format!("Stage {number}: {}", shortened(&curve.stage, 20)));
            let point = |(step, &value): (usize, &f64)| Point { stage, step, value, is_kept: false };
            likelihood.points.extend((likelihood.points.len() + 1..).zip(&curve.log_likelihoods).map(point));
            loss.points.extend((epochs + 1..).zip(&curve.losses).map(point));
            dev.points.extend(curve.dev_errors.iter().enumerate().map(|(epoch, &errors)| Point {
                is_kept: curve.kept_epoch == Some(epoch),
                ..point((epochs + epoch, &(errors as f64)))
            }));
        }
        let panels = [likelihood, loss, dev].into_iter().filter(|panel| !panel.points.is_empty()).collect();
        (!stages.is_empty()).then_some(Self { stages, panels })
    }
}

impl Panel {
    fn draw(&self, svg: &mut Svg, area: Area, x: Scale) {
        let y = Scale::spanning(self.points.iter().map(|point| point.value)).padded();
        let axes = Axes { area, x, y: if self.is_count { y.whole() } else { y } };
        axes.y_axis(svg, self.measure);
        axes.x_axis(svg, self.step);
        let pixel = |point: &Point| axes.at(point.step as f64, point.value);
        let kept: Vec<_> = self.points.iter().filter(|point| point.is_kept).map(pixel).collect();
        svg.dots(&kept, INK, 12.0);
        svg.dots(&kept, "#fff", 9.5);
        for stage in self.points.chunk_by(|a, b| a.stage == b.stage) {
            let (pixels, colour) =
                (stage.iter().map(pixel).collect::<Vec<_>>(), colour::series(stage[0].stage));
            svg.line(&pixels, colour, 1.6);
            if stage.len() <= MAX_DOTS {
                svg.dots(&pixels, colour, 4.5);
            }
        }
    }
}

impl Drawing for Curves {
    fn svg(&self, title: &str) -> String {
        let mut svg = Svg::default();
        let mut area = Area { left: Axes::BESIDE, top: 4.0, width: COLUMN_WIDTH - 78.0, height: 116.0 };
        let keys: Vec<_> = self.stages.iter().cloned().zip((0..).map(colour::series)).collect();
        area.top += svg.legend(area, &keys) + 8.0;
        for panel in &self.panels {
            let sharing_steps = self.panels.iter().filter(|other| other.step == panel.step);
            let steps = sharing_steps.flat_map(|other| &other.points).map(|point| point.step as f64);
            panel.draw(&mut svg, area, Scale::spanning(steps).padded().whole());
            area.top = area.bottom() + Axes::BELOW + 4.0;
        }
        svg.finish(title, COLUMN_WIDTH, area.top)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let mut call = format!("draw_curves(\n    {},\n", python_list(&self.stages));
        for panel in &self.panels {
            let row =
                |point: &Point| [point.stage as f64, point.step as f64, point.value, point.is_kept.into()];
            let points = arrays.single(panel.id, &panel.points.iter().map(row).collect::<Vec<_>>());
            call += &format!("    ({}, {}, {points}),\n", python(panel.step), python(panel.measure));
        }
        call + ")"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_starts_at_the_epoch_where_the_last_one_ended() {
        let descent = Curve {
            losses: vec![0.5, 0.4],
            dev_errors: vec![9, 7, 8],
            kept_epoch: Some(1),
            ..Curve::default()
        };
        let system = SystemReport { curves: vec![descent.clone(), descent], ..SystemReport::default() };
        let panels = Curves::of(&system).unwrap().panels;
        assert_eq!(panels[0].points.iter().map(|point| point.step).collect::<Vec<_>>(), [1, 2, 3, 4]);
        let kept = panels[1].points.iter().filter(|point| point.is_kept);
        assert_eq!(kept.map(|point| (point.step, point.value)).collect::<Vec<_>>(), [(1, 7.0), (3, 7.0)]);
    }
}
