//! Second-order sections that can be retuned while they run.

use std::f32::consts::{PI, TAU};

use super::SAMPLE_RATE_HZ;

/// A pair of poles or of zeros: the polynomial `1 - b z⁻¹ - c z⁻²`, and the last two values through it.
#[derive(Clone, Copy, Default)]
pub(super) struct Section {
    b: f32,
    c: f32,
    past: [f32; 2],
}

impl Section {
    pub(super) fn tune(&mut self, centre_hz: f32, bandwidth_hz: f32) {
        let radius = (-PI * bandwidth_hz / SAMPLE_RATE_HZ as f32).exp();
        self.b = 2.0 * radius * (TAU * centre_hz / SAMPLE_RATE_HZ as f32).cos();
        self.c = -radius * radius;
    }

    /// A resonance, with unit gain at 0 Hz.
    pub(super) fn resonate(&mut self, input: f32) -> f32 {
        let output = (1.0 - self.b - self.c) * input + self.c * self.past[1] + self.b * self.past[0];
        self.past = [output, self.past[0]];
        output
    }

    /// An anti-resonance, the inverse of [`Section::resonate`].
    pub(super) fn notch(&mut self, input: f32) -> f32 {
        let output = (input - self.b * self.past[0] - self.c * self.past[1]) / (1.0 - self.b - self.c);
        self.past = [input, self.past[0]];
        output
    }

    /// The factor by which [`Section::resonate`] changes the level of white noise.
    pub(super) fn noise_gain(&self) -> f32 {
        let Self { b, c, .. } = *self;
        (1.0 - b - c) * ((1.0 - c) / ((1.0 + c) * ((1.0 - c).powi(2) - b * b))).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tuned() -> Section {
        let mut section = Section::default();
        section.tune(2000.0, 100.0);
        section
    }

    fn impulse_response() -> Vec<f32> {
        let mut section = tuned();
        (0..2000).map(|index| section.resonate(f32::from(index == 0))).collect()
    }

    #[test]
    fn a_resonance_has_its_centre_bandwidth_and_gains() {
        let response = impulse_response();
        let power_at = |frequency_hz: f32| {
            let angle = |index: usize| TAU * frequency_hz * index as f32 / SAMPLE_RATE_HZ as f32;
            let part = |wave: fn(f32) -> f32| {
                response.iter().enumerate().map(|(n, h)| h * wave(angle(n))).sum::<f32>()
            };
            part(f32::cos).powi(2) + part(f32::sin).powi(2)
        };
        assert!((power_at(0.0) - 1.0).abs() < 1e-4);
        for edge_hz in [1950.0, 2050.0] {
            assert!((power_at(edge_hz) / power_at(2000.0) - 0.5).abs() < 0.02);
        }
        let energy: f32 = response.iter().map(|h| h * h).sum();
        assert!((tuned().noise_gain() / energy.sqrt() - 1.0).abs() < 1e-4);
    }

    #[test]
    fn a_notch_undoes_the_same_resonance() {
        let mut section = tuned();
        for (index, sample) in impulse_response().into_iter().enumerate() {
            assert!((section.notch(sample) - f32::from(index == 0)).abs() < 1e-5);
        }
    }
}
