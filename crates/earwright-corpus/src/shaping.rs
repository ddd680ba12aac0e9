//! Filtering by a frequency response.

use std::cell::RefCell;

use realfft::RealFftPlanner;

use crate::Audio;

/// The order of the Butterworth response at each edge of a band: 72 dB an octave.
const EDGE_ORDER: i32 = 12;
/// Room for a filter to ring in, so that the end of the audio does not wrap round to its start.
const RINGING_SECONDS: f64 = 0.1;

thread_local! {
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// The gain at `hertz` of a filter that passes `low_hz` to `high_hz`, and is 3 dB down at both.
pub(crate) fn band_gain([low_hz, high_hz]: [f64; 2], hertz: f64) -> f64 {
    let edge = |ratio: f64| (1.0 + ratio.powi(2 * EDGE_ORDER)).sqrt().recip();
    edge(hertz / high_hz) * if low_hz > 0.0 { edge(low_hz / hertz) } else { 1.0 }
}

/// `audio` with each frequency in hertz multiplied by its `gain`, and not delayed.
pub(crate) fn shaped(audio: &Audio, gain: impl Fn(f64) -> f64) -> Audio {
    const SIZED: &str = "the buffers are the plans' own";
    let rate_hz = f64::from(audio.sample_rate_hz);
    let size = (audio.samples.len() + (RINGING_SECONDS * rate_hz) as usize).next_power_of_two();
    let (forward, inverse) =
        PLANNER.with_borrow_mut(|planner| (planner.plan_fft_forward(size), planner.plan_fft_inverse(size)));
    let (mut samples, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
    samples.iter_mut().zip(&audio.samples).for_each(|(padded, &sample)| *padded = sample.into());
    forward.process(&mut samples, &mut spectrum).expect(SIZED);
    for (bin, value) in spectrum.iter_mut().enumerate() {
        *value *= gain(bin as f64 * rate_hz / size as f64) / size as f64;
    }
    inverse.process(&mut spectrum, &mut samples).expect(SIZED);
    let kept = samples[..audio.samples.len()].iter().map(|&sample| sample as f32);
    Audio::new(kept.collect(), audio.sample_rate_hz)
}

/// The mean of the squares of `samples`, or 0 if there are none.
pub(crate) fn mean_power(samples: &[f32]) -> f64 {
    samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / samples.len().max(1) as f64
}
