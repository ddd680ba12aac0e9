//! A number that changes over training.

use serde::{Deserialize, Serialize};

/// A constant, written as a number, or a ramp, written `{ from = 1.0, to = 0.1 }`.
///
/// A ramp is linear, unless it has `geometric = true`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Schedule(Form);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, or a ramp such as { from = 1.0, to = 0.1, geometric = true }"
)]
enum Form {
    Constant(f64),
    Ramp {
        from: f64,
        to: f64,
        #[serde(default)]
        geometric: bool,
    },
}

impl From<f64> for Schedule {
    fn from(constant: f64) -> Self {
        Self(Form::Constant(constant))
    }
}

impl Schedule {
    /// Equal differences in equal times.
    pub fn linear(from: f64, to: f64) -> Self {
        Self(Form::Ramp { from, to, geometric: false })
    }

    /// Equal ratios in equal times. Unless both ends are above 0, its values are NaN, which settings refuse.
    pub fn geometric(from: f64, to: f64) -> Self {
        Self(Form::Ramp { from, to, geometric: true })
    }

    /// The value when `progress`, from 0 to 1, of the training is done.
    pub fn at(self, progress: f64) -> f64 {
        match self.0 {
            Form::Constant(value) => value,
            Form::Ramp { from, to, geometric: false } => from * (1.0 - progress) + to * progress,
            Form::Ramp { from, to, .. } if from > 0.0 && to > 0.0 => {
                from.powf(1.0 - progress) * to.powf(progress)
            }
            Form::Ramp { .. } => f64::NAN,
        }
    }
}
