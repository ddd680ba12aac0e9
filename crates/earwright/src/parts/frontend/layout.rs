//! Where a filter-bank's bins and starting filters lie on its scale.

use super::Scale;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub scale: Scale,
    pub channels: usize,
    /// `[bins]`.
    pub positions: Vec<f64>,
    /// The edges of the band.
    pub band: [f64; 2],
    /// No filter may be narrower.
    pub narrowest_hz: f64,
}

impl Layout {
    pub fn spacing(&self) -> f64 {
        (self.band[1] - self.band[0]) / (self.channels + 1) as f64
    }

    pub fn centres(&self) -> impl Iterator<Item = f64> {
        (1..=self.channels).map(|at| self.band[0] + at as f64 * self.spacing())
    }

    pub fn width_hz(&self, centre: f64, half_width: f64) -> f64 {
        self.scale.hertz(centre + half_width) - self.scale.hertz(centre - half_width)
    }

    /// How many spacings each bin lies from each centre, `[bins, channels]`.
    pub fn distances(&self) -> impl Iterator<Item = f64> {
        self.positions.iter().flat_map(move |position| {
            self.centres().map(move |centre| (centre - position).abs() / self.spacing())
        })
    }
}
