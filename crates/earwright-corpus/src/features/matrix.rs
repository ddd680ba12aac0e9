//! The feature vectors of one utterance.

use std::path::Path;

use crate::Error;

/// 1 GiB of `f32`.
const MAX_VALUES: usize = 1 << 28;

/// A vector of numbers for each frame of an utterance.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Features {
    /// `[frames, dims]`, one frame after another.
    pub values: Vec<f32>,
    /// The numbers in a frame.
    pub dims: usize,
}

impl Features {
    /// Wraps one or more whole frames of `dims` finite numbers each, and refuses anything else.
    pub fn new(values: Vec<f32>, dims: usize) -> Result<Features, Error> {
        let features = Self { values, dims };
        features.check().map_err(|problem| Error::unusable(Path::new("the array of features"), problem))?;
        Ok(features)
    }

    /// The number of frames.
    pub fn frames(&self) -> usize {
        self.values.len().checked_div(self.dims).unwrap_or(0)
    }

    /// A refusal continues a sentence that starts with the name of the features.
    pub(crate) fn check(&self) -> Result<(), String> {
        let (count, dims) = (self.values.len(), self.dims);
        if dims > 0 && !count.is_multiple_of(dims) {
            return Err(format!(
                "has {count} values, which are no whole number of frames of {dims}; give every frame the same width"
            ));
        }
        refuse_empty(count / dims.max(1), dims)?;
        let Some(at) = self.values.iter().position(|value| !value.is_finite()) else { return Ok(()) };
        Err(format!(
            "has {} at {}; give finite numbers, as by adding a floor before taking a logarithm",
            self.values[at],
            place(at, dims)
        ))
    }

    /// Rounds `values`, which come one frame after another. NaN and infinity are left to [`Self::check`].
    pub(super) fn narrowed(values: impl Iterator<Item = f64>, dims: usize) -> Result<Self, String> {
        let mut narrow = Vec::with_capacity(values.size_hint().0);
        for (at, value) in values.enumerate() {
            if value.is_finite() && (value as f32).is_infinite() {
                let place = place(at, dims);
                return Err(format!(
                    "has {value:e} at {place}, which overflows float32; scale the features down"
                ));
            }
            narrow.push(value as f32);
        }
        Ok(Self { values: narrow, dims })
    }
}

/// The number of values in a matrix whose header claims this shape, if it is neither empty nor too large.
pub(super) fn count_values(frames: usize, dims: usize) -> Result<usize, String> {
    refuse_empty(frames, dims)?;
    frames.checked_mul(dims).filter(|&count| count <= MAX_VALUES).ok_or_else(|| {
        format!(
            "claims {frames} frames of {dims} dimensions, more than the limit of {MAX_VALUES} values; \
             split it, or write it again if it is damaged"
        )
    })
}

pub(super) fn truncated(found_bytes: usize, claimed_bytes: usize) -> String {
    format!(
        "is truncated: it has {found_bytes} of the {claimed_bytes} bytes that its header claims; copy or write it again"
    )
}

pub(super) fn damaged(cause: &str) -> String {
    format!("is damaged: {cause}; copy or write it again")
}

fn refuse_empty(frames: usize, dims: usize) -> Result<(), String> {
    match (frames, dims) {
        (1.., 1..) => Ok(()),
        (1.., 0) => Err("has no dimensions; give each frame at least one number".to_owned()),
        (0, _) => Err("has no frames; give at least one, or leave the utterance out".to_owned()),
    }
}

fn place(at: usize, dims: usize) -> String {
    format!("frame {}, dimension {} (counted from 0)", at / dims, at % dims)
}
