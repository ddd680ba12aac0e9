//! From data to pixels, with ticks at round numbers.

use super::colour::{FAINT, INK};
use super::svg::{Anchor, Area, Svg};

/// Larger values come only from training that diverged, and are drawn at the edge.
const LARGEST: f64 = 1e30;

/// The range of one axis.
#[derive(Clone, Copy)]
pub struct Scale {
    low: f64,
    high: f64,
    smallest_step: f64,
}

impl Scale {
    /// The range of the finite `values`, widened if it would be a single point.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        let values = values.into_iter().filter(|value| value.is_finite());
        let (low, high) = values
            .map(|value| value.clamp(-LARGEST, LARGEST))
            .fold(None, |range, value| {
                range.or(Some((value, value))).map(|(a, b)| (value.min(a), value.max(b)))
            })
            .unwrap_or((0.0, 1.0));
        let is_point = high - low <= 1e-9 * high.abs().max(1.0 / LARGEST);
        let margin = if is_point { (0.01 * high.abs()).max(0.5) } else { 0.0 };
        Self { low: low - margin, high: high + margin, smallest_step: 0.0 }
    }

    /// With room for marks at both ends.
    pub fn padded(self) -> Self {
        let margin = 0.06 * (self.high - self.low);
        Self { low: self.low - margin, high: self.high + margin, ..self }
    }

    /// With ticks at whole numbers only.
    pub fn whole(self) -> Self {
        Self { smallest_step: 1.0, ..self }
    }

    fn fraction(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// At most about `count` values, 1, 2 or 5 times a power of ten apart, and their labels.
    fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let rough = ((self.high - self.low) / count.max(3.0)).max(self.smallest_step);
        let power = 10_f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0);
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let multiples = (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        let label = |value: f64| match value.abs() >= 1e6 || decimals > 5 {
            true => format!("{value:.1e}"),
            false => format!("{value:.decimals$}"),
        };
        multiples.map(|multiple| multiple as f64 * step).map(|at| (at, label(at).replace('-', "−"))).collect()
    }

    /// Ticks for a range of the base-10 logarithms of counts.
    fn logarithmic_ticks(&self) -> Vec<(f64, String)> {
        let decades = self.high - self.low;
        let factors: &[u32] = if decades > 4.0 { &[1] } else { &[1, 2, 5] };
        let powers = (0..=self.high as u32).step_by((decades / 10.0) as usize + 1);
        let tick = |power: u32, factor: u32| {
            let label = match ["", "k", "M", "G"].get(power as usize / 3) {
                Some(prefix) => format!("{}{prefix}", factor * 10_u32.pow(power % 3)),
                None => format!("{factor}e{power}"),
            };
            (f64::from(power) + f64::from(factor).log10(), label)
        };
        let ticks = powers.flat_map(|power| factors.iter().map(move |&factor| tick(power, factor)));
        ticks.filter(|(at, _)| (self.low..=self.high).contains(at)).collect()
    }
}

/// A panel and its two ranges.
pub struct Axes {
    pub area: Area,
    pub x: Scale,
    pub y: Scale,
}

impl Axes {
    /// The room that `x_axis` needs below the panel.
    pub const BELOW: f64 = 42.0;
    /// The room that `y_axis` needs to its left.
    pub const BESIDE: f64 = 62.0;

    pub fn x_at(&self, x: f64) -> f64 {
        self.area.left + self.area.width * self.x.fraction(x)
    }

    /// The pixel of a point, which is kept inside the panel.
    pub fn at(&self, x: f64, y: f64) -> [f64; 2] {
        [self.x_at(x), self.area.bottom() - self.area.height * self.y.fraction(y)]
    }

    pub fn x_axis(&self, svg: &mut Svg, title: &str) {
        self.ticked_x_axis(svg, title, self.x.ticks(self.area.width / 42.0));
    }

    /// For an `x` that spans the base-10 logarithms of counts.
    pub fn logarithmic_x_axis(&self, svg: &mut Svg, title: &str) {
        self.ticked_x_axis(svg, title, self.x.logarithmic_ticks());
    }

    /// With `ticks` of the caller's own: values and their labels.
    pub fn ticked_x_axis(&self, svg: &mut Svg, title: &str, ticks: Vec<(f64, String)>) {
        let bottom = self.area.bottom();
        svg.line(&[[self.area.left, bottom], [self.area.right(), bottom]], INK, 0.8);
        for (value, label) in ticks {
            let x = self.x_at(value);
            svg.line(&[[x, bottom], [x, bottom + 4.0]], INK, 0.8);
            svg.text([x, bottom + 13.0], Anchor::Middle, &label);
        }
        svg.text([self.area.centre()[0], bottom + 30.0], Anchor::Middle, title);
    }

    /// Also rules the panel, so it goes before the data.
    pub fn y_axis(&self, svg: &mut Svg, title: &str) {
        self.ticked_y_axis(svg, title, self.y.ticks(self.area.height / 22.0));
    }

    /// For a `y` that spans base-10 logarithms, with a tick at whole ones.
    pub fn logarithmic_y_axis(&self, svg: &mut Svg, title: &str) {
        let label = |(power, _): (f64, String)| match power.round() as i32 {
            plain @ -3..=3 => (power, 10_f64.powi(plain).to_string()),
            other => (power, format!("1e{other}").replace('-', "−")),
        };
        self.ticked_y_axis(
            svg,
            title,
            self.y.whole().ticks(self.area.height / 22.0).into_iter().map(label).collect(),
        );
    }

    fn ticked_y_axis(&self, svg: &mut Svg, title: &str, ticks: Vec<(f64, String)>) {
        let left = self.area.left;
        for (value, label) in ticks {
            let [_, y] = self.at(0.0, value);
            svg.line(&[[left, y], [self.area.right(), y]], FAINT, 0.8);
            svg.line(&[[left - 4.0, y], [left, y]], INK, 0.8);
            svg.text([left - 7.0, y], Anchor::End, &label);
        }
        svg.line(&[[left, self.area.top], [left, self.area.bottom()]], INK, 0.8);
        svg.upright_text([left - Self::BESIDE + 9.0, self.area.centre()[1]], Anchor::Middle, title);
    }

    /// Divides the panel into a labelled row for each of `labels`, and returns the height of their middles.
    pub fn rows(&self, svg: &mut Svg, labels: &[String]) -> Vec<f64> {
        let height = self.area.height / labels.len() as f64;
        let middles: Vec<_> =
            (0..labels.len()).map(|row| self.area.top + (row as f64 + 0.5) * height).collect();
        for (label, &y) in labels.iter().zip(&middles) {
            svg.line(&[[self.area.left, y], [self.area.right(), y]], FAINT, 0.8);
            svg.text([self.area.left - 7.0, y], Anchor::End, label);
        }
        middles
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale) -> Vec<String> {
        scale.ticks(5.0).into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Scale::spanning([0.0, 4000.0])), ["0", "1000", "2000", "3000", "4000"]);
        assert_eq!(labels(Scale::spanning([-0.12, 0.3, f64::NAN])), ["−0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Scale::spanning([1.0, 2.0]).whole()), ["1", "2"]);
    }

    #[test]
    fn degenerate_ranges_have_a_few_ticks() {
        assert_eq!(labels(Scale::spanning([3.0]).whole()), ["3"]);
        for values in [vec![], vec![f64::MAX, f64::MIN], vec![0.0, 5e-324], vec![1e20, 1e20 + 2e4]] {
            assert!((2..=6).contains(&labels(Scale::spanning(values)).len()));
        }
    }
}
