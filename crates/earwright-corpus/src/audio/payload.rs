//! The samples of a file in any container, checked against its header and the limits.

use super::container::Refusal;
use super::encoding::{Encoding, Layout};
use super::{Audio, MAX_SAMPLES};

/// Float files may overshoot a little; this far over, they were scaled like integers.
const LOUDEST_PLAUSIBLE_PEAK: f32 = 16.0;
/// The range of 32-bit integers. Far beyond it, a power spectrum overflows `f32`.
const LOUDEST_USABLE_PEAK: f32 = 2_147_483_648.0;

/// The stored samples, and how they disagree with the header.
pub(super) struct Payload<'a> {
    pub bytes: &'a [u8],
    pub missing_bytes: u64,
    pub stray_bytes: usize,
}

impl Payload<'_> {
    pub(super) fn decode(
        &self,
        layout: &Layout,
        sample_rate_hz: u32,
    ) -> Result<(Audio, Vec<String>), Refusal> {
        match self.bytes.len() / layout.frame_bytes() {
            0 => return Err(Refusal::Invalid("holds no samples; copy or record it again".to_owned())),
            1..=MAX_SAMPLES => {}
            _ => {
                return Err(Refusal::Invalid(format!(
                    "is longer than the limit of {MAX_SAMPLES} samples; split it"
                )));
            }
        }
        let audio = Audio::new(layout.decode_to_mono(self.bytes), sample_rate_hz);

        let mut warnings = Vec::new();
        let seconds = audio.seconds();
        if self.missing_bytes > 0 {
            let missing_seconds =
                self.missing_bytes as f64 / layout.frame_bytes() as f64 / f64::from(sample_rate_hz);
            warnings.push(format!(
                "is truncated: read {} samples, {seconds:.3} s of the {:.3} s that its header promises",
                audio.samples.len(),
                seconds + missing_seconds
            ));
        }
        if self.stray_bytes > 0 {
            warnings.push(format!(
            "read the {seconds:.3} s that its header promises, but not the {} bytes after them, which may be audio",
            self.stray_bytes
        ));
        }
        if matches!(layout.encoding, Encoding::Float32 | Encoding::Float64) {
            warnings.extend(check_float_range(&audio.samples)?);
        }
        Ok((audio, warnings))
    }
}

fn check_float_range(samples: &[f32]) -> Result<Option<String>, Refusal> {
    if let Some(index) =
        samples.iter().position(|sample| sample.is_nan() || sample.abs() > LOUDEST_USABLE_PEAK)
    {
        return Err(Refusal::damaged(format!("sample {index} is {:e}", samples[index])));
    }
    let peak = samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
    Ok((peak > LOUDEST_PLAUSIBLE_PEAK)
        .then(|| format!("peaks at {peak:.0} where full scale is 1; scale it down")))
}
