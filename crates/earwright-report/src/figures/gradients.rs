//! How closely autodiff agrees with each witness.

use super::{Drawing, Kind, Section, widest};
use crate::GradientComparison;
use crate::arrays::Arrays;
use crate::plot::colour::{BLUE, GREY, INK, VERMILION};
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg};
use crate::text::{python_list, shortened};

const ERRORS: Kind = Kind {
    id: "errors",
    title: "Relative errors",
    caption: "For each witness, a dot is the relative error of a whole parameter group, and a bar its tolerance. \
              Errors below 1e-17 are drawn there.",
    python: include_str!("python/gradient_errors.py"),
};

const VALUES: Kind = Kind {
    id: "values",
    title: "The gradients, value by value",
    caption: "Evenly spaced samples of each gradient, divided by the largest in their group. Where autodiff and \
              the witness agree, they lie on the diagonal.",
    python: include_str!("python/gradient_values.py"),
};

/// Below the precision of `f64`; it gives an error of zero a place on a logarithmic axis.
const SMALLEST_ERROR: f64 = 1e-17;
const MAX_SAMPLES: usize = 64;

/// Both kinds of figure for each witness.
pub fn sections(comparisons: &[GradientComparison]) -> [Section<'_>; 2] {
    let mut witnesses: Vec<(&str, Vec<_>)> = Vec::new();
    for comparison in comparisons {
        match witnesses.iter_mut().find(|(name, _)| *name == comparison.against) {
            Some((_, group)) => group.push(comparison),
            None => witnesses.push((&comparison.against, vec![comparison])),
        }
    }
    [
        Section::new(&ERRORS, witnesses.iter().map(|(name, group)| (*name, Errors::of(group)))),
        Section::new(&VALUES, witnesses.iter().map(|(name, group)| (*name, Values::of(group)))),
    ]
}

struct Errors {
    names: Vec<String>,
    /// The error and its tolerance.
    rows: Vec<[f64; 2]>,
}

impl Errors {
    fn of(group: &[&GradientComparison]) -> Self {
        let rows =
            group.iter().map(|check| (shortened(&check.name, 48), [check.relative_error, check.tolerance]));
        let (names, rows) = rows.unzip();
        Self { names, rows }
    }
}

impl Drawing for Errors {
    fn svg(&self, title: &str) -> String {
        let decade = |error: f64| error.clamp(SMALLEST_ERROR, f64::MAX).log10();
        let height = 16.0 * self.rows.len() as f64;
        let area = Area { left: widest(&self.names) + 14.0, top: 6.0, width: 280.0, height };
        let x = Scale::spanning(self.rows.concat().into_iter().map(decade)).padded().whole();
        let (axes, mut svg) = (Axes { area, x, y: x }, Svg::default());
        for (y, &[error, tolerance]) in axes.rows(&mut svg, &self.names).into_iter().zip(&self.rows) {
            let limit = axes.x_at(decade(tolerance));
            svg.line(&[[limit, y - 6.0], [limit, y + 6.0]], INK, 1.5);
            svg.dots(
                &[[axes.x_at(decade(error)), y]],
                if error <= tolerance { BLUE } else { VERMILION },
                7.0,
            );
        }
        axes.x_axis(&mut svg, "Relative error (log₁₀)");
        svg.finish(title, area.right() + 16.0, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        format!("draw_errors({}, {})", arrays.double("groups", &self.rows), python_list(&self.names))
    }
}

/// For each sample: its group's number, its value by autodiff, and by the witness.
struct Values(Vec<[f64; 3]>);

impl Values {
    fn of(group: &[&GradientComparison]) -> Self {
        let samples = group.iter().enumerate().flat_map(|(number, check)| {
            let pairs = check.ours.iter().zip(&check.theirs);
            let stride = pairs.len().div_ceil(MAX_SAMPLES).max(1);
            pairs.step_by(stride).map(move |(&ours, &theirs)| [number as f64, ours, theirs])
        });
        Self(samples.collect())
    }
}

impl Drawing for Values {
    fn svg(&self, title: &str) -> String {
        let area = Area { left: Axes::BESIDE, top: 10.0, width: 300.0, height: 300.0 };
        let scale = Scale::spanning([-1.0, 1.0]).padded();
        let (axes, mut svg) = (Axes { area, x: scale, y: scale }, Svg::default());
        axes.y_axis(&mut svg, "Autodiff (scaled)");
        axes.x_axis(&mut svg, "Witness (scaled)");
        svg.line(&[axes.at(-1.0, -1.0), axes.at(1.0, 1.0)], GREY, 0.8);
        let mut points = Vec::new();
        for group in self.0.chunk_by(|a, b| a[0] == b[0]) {
            let sizes = group.iter().flat_map(|[_, ours, theirs]| [ours.abs(), theirs.abs()]);
            let largest = sizes.fold(f64::MIN_POSITIVE, f64::max);
            points.extend(group.iter().map(|[_, ours, theirs]| axes.at(theirs / largest, ours / largest)));
        }
        svg.dots(&points, BLUE, 3.5);
        svg.finish(title, COLUMN_WIDTH, area.bottom() + Axes::BELOW)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        format!("draw_values({})", arrays.double("samples", &self.0))
    }
}
