//! Gaussian filters on the mel scale: Biem's equation 3.

use crate::Problem;
use crate::numeric::tabulate;

/// One channel's parameters, out of their logs.
pub(crate) struct Filter {
    pub(crate) centre_mel: f64,
    pub(crate) beta: f64,
    gain: f64,
}

impl Filter {
    pub(crate) fn new(problem: &Problem, channel: usize) -> Self {
        let p = &problem.parameters;
        Self {
            centre_mel: p.log_centre[channel].exp(),
            beta: p.log_beta[channel].exp(),
            gain: p.log_gain[channel].exp(),
        }
    }

    /// `w = α exp(−β (Γ − p(f))²)`, where `mel` is `p(f)`.
    pub(crate) fn weight(&self, mel: f64) -> f64 {
        self.gain * (-self.beta * (self.centre_mel - mel).powi(2)).exp()
    }
}

/// `Σ_f response(p(f)) s_tf`, over all the bins of frame `t`.
pub(crate) fn sum_over_bins(problem: &Problem, t: usize, response: impl Fn(f64) -> f64) -> f64 {
    let s = &problem.magnitudes[t];
    let bin_hz = problem.nyquist_hz / (s.len() - 1) as f64;
    (0..s.len()).map(|f| response(mel(f as f64 * bin_hz)) * s[f]).sum()
}

/// Equation 3 with a floor, `x_ti = log10 max(Σ_f w_if s_tf, floor)`, as `[frame][channel]`.
pub(crate) fn log_energies(problem: &Problem) -> Vec<Vec<f64>> {
    tabulate(problem.frames(), |t| {
        tabulate(problem.channels(), |i| {
            let filter = Filter::new(problem, i);
            sum_over_bins(problem, t, |mel| filter.weight(mel)).max(problem.energy_floor).log10()
        })
    })
}

fn mel(hz: f64) -> f64 {
    2595.0 * (1.0 + hz / 700.0).log10()
}
