//! From the frames that a recogniser heard to times in the whole recording.

use earwright::{FrameMatrix, Input, Recogniser};

/// A boundary lies halfway between two frames' centres. Where a pause was left out between them, it has two times.
pub(crate) struct Clock<'a> {
    magnitudes: &'a FrameMatrix,
    shift_seconds: f64,
    window_seconds: f64,
    seconds: f64,
}

impl<'a> Clock<'a> {
    /// For the `magnitudes` of a recording that lasts `seconds`.
    pub fn new(recogniser: &Recogniser, magnitudes: &'a FrameMatrix, seconds: f64) -> Self {
        let analyser = recogniser.analyser();
        let window_seconds = match recogniser.config().frontend.main_input() {
            Input::Features => analyser.shift_seconds(),
            _ => analyser.window_samples() as f64 / (2.0 * analyser.nyquist_hz()),
        };
        Self { magnitudes, shift_seconds: analyser.shift_seconds(), window_seconds, seconds }
    }

    /// When what begins at the `boundary` begins.
    pub fn start_of(&self, boundary: f64) -> f64 {
        self.time(boundary, boundary.floor() as usize)
    }

    /// When what ends at the `boundary` ends.
    pub fn end_of(&self, boundary: f64) -> f64 {
        self.time(boundary, (boundary.ceil() as usize).saturating_sub(1))
    }

    /// The time of the `boundary`, as seen from the `frame` beside it.
    fn time(&self, boundary: f64, frame: usize) -> f64 {
        let frames = self.magnitudes.frames();
        let frame = frame.min(frames - 1);
        // Rounded, so that a boundary has one time from both sides wherever nothing was left out.
        let place =
            ((self.magnitudes.place_in_recording(frame) - frame as f64) * 1024.0).round() / 1024.0 + boundary;
        if frames == 1 && self.seconds < self.window_seconds + self.shift_seconds {
            return self.seconds * boundary;
        }
        // The first and last frames reach the recording's ends, unless there was room for another.
        let start_seconds = place * self.shift_seconds;
        if boundary <= 0.0 && place < 1.0 {
            0.0
        } else if boundary >= frames as f64
            && start_seconds + self.window_seconds + self.shift_seconds > self.seconds
        {
            self.seconds
        } else {
            (start_seconds + (self.window_seconds - self.shift_seconds) / 2.0).clamp(0.0, self.seconds)
        }
    }
}
