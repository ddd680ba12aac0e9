//! The samples between two times.

use std::ops::Range;

use super::waveform::Audio;

/// As in Kaldi. A later end suggests another unit or another file.
const MAX_OVERSHOOT_SECONDS: f64 = 0.5;

impl Audio {
    /// The samples from `round(start × rate)` up to `round(end × rate)`, as a manifest cuts them. `None` is the
    /// audio's own start or end, and an end up to 0.5 s past that is taken as it.
    ///
    /// A refusal continues a sentence that starts with the name of the audio.
    pub fn cut(&self, start_seconds: Option<f64>, end_seconds: Option<f64>) -> Result<Audio, String> {
        Ok(Self::new(self.samples[self.span(start_seconds, end_seconds)?].to_vec(), self.sample_rate_hz))
    }

    /// The places of the samples that [`Audio::cut`] takes; at least one.
    pub(crate) fn span(&self, start: Option<f64>, end: Option<f64>) -> Result<Range<usize>, String> {
        let seconds = self.seconds();
        let (start, end) = (start.unwrap_or(0.0), end.unwrap_or(seconds));
        for (name, time, latest) in [("start", start, seconds), ("end", end, seconds + MAX_OVERSHOOT_SECONDS)]
        {
            if !(0.0..=latest).contains(&time) {
                return Err(format!(
                    "lasts {seconds:.3} s, but the {name} is {time}; give times in seconds, within the file"
                ));
            }
        }
        if end < start {
            return Err(format!(
                "cannot end at {end} s, before the start at {start} s; both count from the file's start"
            ));
        }
        let index =
            |time: f64| ((time * f64::from(self.sample_rate_hz)).round() as usize).min(self.samples.len());
        Some(index(start)..index(end))
            .filter(|span| !span.is_empty())
            .ok_or_else(|| format!("has no sample between {start} and {end} s; widen the span"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_is_rounded_to_samples_and_needs_times_within_the_audio() {
        let audio = Audio::new((0..1000_i16).map(f32::from).collect(), 1000);
        assert_eq!(audio.cut(Some(0.0104), Some(0.0126)).unwrap().samples, [10.0, 11.0, 12.0]);
        assert_eq!(audio.cut(None, Some(1.4)).unwrap(), audio);
        for (start, end, cause) in [
            (-0.1, 0.5, "the start is -0.1"),
            (0.1, f64::NAN, "the end is NaN"),
            (0.1, 1.6, "the end is 1.6"),
            (0.5, 0.2, "before the start"),
            (0.5, 0.5, "no sample between"),
        ] {
            assert!(audio.cut(Some(start), Some(end)).unwrap_err().contains(cause), "{cause}");
        }
    }
}
