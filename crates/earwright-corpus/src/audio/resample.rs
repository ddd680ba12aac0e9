//! Sample-rate conversion of whole clips, with rubato's FFT resampler.

use std::cell::RefCell;

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

use super::limits::MAX_SAMPLES;
use crate::Error;

/// The filter's least length at the lower rate, which makes the transition band 3 % of the spectrum.
const MIN_FILTER_SAMPLES: usize = 512;
/// Enough for a corpus that mixes the usual rates.
const MAX_CACHED_RESAMPLERS: usize = 8;

type RatePair = (u32, u32);

thread_local! {
    /// Designing a filter costs more than resampling a word with it.
    static RESAMPLERS: RefCell<Vec<(RatePair, Fft<f32>)>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn resample(samples: &[f32], from_hz: u32, to_hz: u32) -> Result<Vec<f32>, Error> {
    let length = (samples.len() as f64 * f64::from(to_hz) / f64::from(from_hz)).round() as usize;
    if length > MAX_SAMPLES {
        let cause =
            format!("at {to_hz} Hz the audio would pass the limit of {MAX_SAMPLES} samples; split it");
        return Err(Error::Resample(cause));
    }
    RESAMPLERS.with_borrow_mut(|cache| {
        let index = match cache.iter().position(|(rates, _)| *rates == (from_hz, to_hz)) {
            Some(index) => index,
            None => {
                cache.truncate(MAX_CACHED_RESAMPLERS - 1);
                cache.insert(0, ((from_hz, to_hz), design(from_hz as usize, to_hz as usize)?));
                0
            }
        };
        run(&mut cache[index].1, samples, length)
    })
}

fn design(from_hz: usize, to_hz: usize) -> Result<Fft<f32>, Error> {
    // A period is the shortest time that holds a whole number of samples at both rates. The delay is
    // half a block, so an even number of periods in a block lets it be removed exactly.
    let periods_per_second = greatest_common_divisor(from_hz, to_hz);
    let periods =
        MIN_FILTER_SAMPLES.div_ceil(from_hz.min(to_hz) / periods_per_second).next_power_of_two().max(2);
    let block = periods * (from_hz / periods_per_second);
    Fft::new_custom(from_hz, to_hz, block, 1, 1, WindowFunction::BlackmanHarris, FixedSync::Both)
        .map_err(failure)
}

fn run(resampler: &mut Fft<f32>, samples: &[f32], length: usize) -> Result<Vec<f32>, Error> {
    resampler.reset();
    let (block_in, block_out) = (resampler.fft_size_in(), resampler.fft_size_out());
    let delay = resampler.output_delay();
    let mut output = vec![0.0; (delay + length).next_multiple_of(block_out)];
    let mut padded = vec![0.0; block_in];
    let mut inputs = samples.chunks(block_in);
    for block in output.chunks_exact_mut(block_out) {
        let input = inputs.next().unwrap_or_default();
        padded[..input.len()].copy_from_slice(input);
        padded[input.len()..].fill(0.0);
        let source = InterleavedSlice::new(&padded[..], 1, block_in).map_err(failure)?;
        let mut sink = InterleavedSlice::new_mut(block, 1, block_out).map_err(failure)?;
        resampler.process_into_buffer(&source, &mut sink, None).map_err(failure)?;
    }
    output.truncate(delay + length);
    output.drain(..delay);
    Ok(output)
}

fn failure(cause: impl ToString) -> Error {
    Error::Resample(cause.to_string())
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use crate::Audio;

    fn tone(frequency_hz: f64, rate_hz: u32) -> Audio {
        let sample = |index| (TAU * frequency_hz * f64::from(index) / f64::from(rate_hz)).sin() as f32;
        Audio::new((0..rate_hz).map(sample).collect(), rate_hz)
    }

    /// The largest difference away from the edges, where a tone starts and stops abruptly.
    fn largest_difference(a: &Audio, b: &Audio) -> f32 {
        assert_eq!(a.samples.len(), b.samples.len());
        let length = a.samples.len();
        (length / 4..3 * length / 4)
            .map(|index| (a.samples[index] - b.samples[index]).abs())
            .fold(0.0, f32::max)
    }

    #[test]
    fn tones_in_the_pass_band_keep_their_level_and_phase() {
        for (from_hz, to_hz) in [(16000, 8000), (8000, 16000), (11025, 8000), (22050, 16000), (44101, 8000)] {
            for share in [0.05, 0.5, 0.96] {
                let frequency_hz = share * f64::from(u32::min(from_hz, to_hz)) / 2.0;
                let resampled = tone(frequency_hz, from_hz).resampled(to_hz).unwrap();
                let difference = largest_difference(&resampled, &tone(frequency_hz, to_hz));
                assert!(difference < 5e-4, "{from_hz} to {to_hz} Hz, at {frequency_hz} Hz: {difference}");
            }
        }
    }

    #[test]
    fn tones_above_the_new_nyquist_frequency_fall_by_90_db() {
        for from_hz in [11025, 16000, 44100, 48000] {
            for frequency_hz in [4001.0, 4100.0, 5400.0] {
                let resampled = tone(frequency_hz, from_hz).resampled(8000).unwrap();
                let level = largest_difference(&resampled, &tone(0.0, 8000));
                assert!(level < 3.1e-5, "from {from_hz} Hz, at {frequency_hz} Hz: {level}");
            }
        }
    }

    #[test]
    fn the_length_is_rounded_however_short_the_clip() {
        for (length, from_hz, expected) in
            [(0, 16000, 0), (1, 16000, 1), (3, 16000, 2), (1, 48000, 0), (100, 11025, 73), (1024, 16000, 512)]
        {
            assert_eq!(
                Audio::new(vec![0.5; length], from_hz).resampled(8000).unwrap().samples.len(),
                expected
            );
        }
    }

    #[test]
    fn a_reused_resampler_remembers_nothing() {
        let resample = || tone(440.0, 16000).resampled(8000).unwrap();
        let fresh = std::thread::spawn(resample).join().unwrap();
        Audio::new(vec![1.0; 1500], 16000).resampled(8000).unwrap();
        assert_eq!(resample(), fresh);
    }

    #[test]
    fn equal_rates_change_nothing_and_absurd_ones_are_refused() {
        assert_eq!(tone(3999.0, 8000).resampled(8000).unwrap(), tone(3999.0, 8000));
        assert!(tone(440.0, 8000).resampled(8).unwrap_err().to_string().contains("8 Hz is outside"));
        assert!(Audio::new(vec![0.0], 0).resampled(8000).is_err());
        assert!(Audio::new(vec![0.0; 1_000_000], 1000).resampled(768_000).is_err());
    }
}
