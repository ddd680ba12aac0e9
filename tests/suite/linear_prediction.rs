//! LPC cepstra against a computation that shares none of their steps.

use std::f64::consts::TAU;

use earwright::frontend::Spectrum;
use earwright::{Compute, RecogniserConfig};

use crate::support::{RECORDINGS, assert_close};

const ORDER: usize = 10;

fn config() -> RecogniserConfig {
    let mut config = RecogniserConfig::default();
    (config.audio.frame_length_ms, config.audio.pre_emphasis) = (30.0, 1.0);
    (config.frontend.spectrum, config.frontend.c0, config.frontend.delta_order) = (Spectrum::Lpc, true, 0);
    config
}

/// Autocorrelation in time, Gauss-Jordan elimination, then the cosine series of the model's log spectrum.
fn reference(frame: &[f64]) -> Vec<f64> {
    let lag = |lag: usize| frame.iter().zip(&frame[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let equation =
        |row: usize| (0..ORDER).map(|column| lag(row.abs_diff(column))).chain([lag(row + 1)]).collect();
    let mut rows: Vec<Vec<f64>> = (0..ORDER).map(equation).collect();
    for pivot in 0..ORDER {
        let unit: Vec<f64> = rows[pivot].iter().map(|value| value / rows[pivot][pivot]).collect();
        for row in &mut rows {
            *row = row.iter().zip(&unit).map(|(value, unit)| value - row[pivot] * unit).collect();
        }
        rows[pivot] = unit;
    }
    let predictor = || (1..).zip(rows.iter().map(|row| row[ORDER]));
    let residual = lag(0) - predictor().map(|(k, a)| a * lag(k)).sum::<f64>();
    let log_power = |angle: f64| {
        let part = |wave: fn(f64) -> f64| predictor().map(|(k, a)| a * wave(k as f64 * angle)).sum::<f64>();
        (residual / ((1.0 - part(f64::cos)).powi(2) + part(f64::sin).powi(2))).ln()
    };
    let angles = || (0..4096).map(|at| TAU * f64::from(at) / 4096.0);
    let cepstrum =
        |n: i32| angles().map(|angle| log_power(angle) * (f64::from(n) * angle).cos()).sum::<f64>() / 4096.0;
    [0.5 * cepstrum(0)].into_iter().chain((1..=12).map(cepstrum)).collect()
}

#[test]
fn lpc_cepstra_agree_with_the_normal_equations_and_the_log_spectrum() {
    let recogniser = config().init(vec!["a".into(), "b".into()], Compute::default()).unwrap();
    let samples = &RECORDINGS[0].1.samples;
    let features = recogniser.features_of(recogniser.analyser().magnitudes(samples));
    for frame in (1..features.frames()).step_by(4) {
        let windowed = |n: usize| {
            f64::from(samples[80 * frame + n] - samples[80 * frame + n - 1])
                * (0.54 - 0.46 * (TAU * n as f64 / 239.0).cos())
        };
        let found: Vec<f64> = features.frame(frame).iter().copied().map(f64::from).collect();
        assert_close(&found, &reference(&(0..240).map(windowed).collect::<Vec<_>>()), 1e-4, frame);
    }

    for steady in [0.0, 0.5] {
        let features = recogniser.features_of(recogniser.analyser().magnitudes(&[steady; 800]));
        assert!(features.values().iter().all(|value| value.is_finite()));
    }
}

#[test]
fn an_order_that_the_padding_cannot_hold_fails_with() {
    let mut config = config();
    config.audio.frame_length_ms = 32.0;
    let message = config.init(vec!["a".into(), "b".into()], Compute::default()).unwrap_err().to_string();
    assert!(
        message.contains("`frontend.lpc_order` is 10") && message.contains("frame_length_ms"),
        "{message}"
    );
}
