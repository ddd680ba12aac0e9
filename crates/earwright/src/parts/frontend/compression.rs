//! How the filters' energies are compressed.

use std::f64::consts::{LN_10, LOG10_E};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::ENERGY_FLOOR;
use crate::Parameters;
use crate::group::COMPRESSION;
use crate::ops::pcen::pcen_of_logs;

/// Logarithms of exponents and offsets stay in this range, in which no power of an energy overflows.
const LOG_RANGE: [f64; 2] = [-7.0, 1.0];

/// The function of each channel's energy `E` that is passed on. Its values for each channel are trainable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Compression {
    /// `log10 E`, with nothing to train.
    #[default]
    Log,
    /// `(Eʳ − 1) / (r ln 10)`, which tends to the logarithm as `r` falls. `r` starts at 0.1.
    Root,
    /// Per-channel energy normalisation, `(E / Mᵅ + δ)ʳ − δʳ`, where `M[t] = (1 − s) M[t−1] + s E[t]`.
    /// It starts at α = 0.8, δ = 2, r = 0.5 and s = 0.04.
    Pcen,
}

impl Compression {
    pub(super) fn init(self, channels: usize, parameters: &mut Parameters) {
        for (name, start) in self.starting_values() {
            parameters.insert(&format!("{COMPRESSION}.{name}"), &[channels], vec![start; channels]);
        }
    }

    /// From log10 energies `[batch, frames, channels]` to the same shape.
    pub(super) fn forward(self, parameters: &Parameters, log_energies: Tensor<3>) -> Tensor<3> {
        let value = |name: &str| parameters[format!("{COMPRESSION}.{name}").as_str()].flat().unsqueeze::<3>();
        match self {
            Self::Log => log_energies,
            Self::Root => {
                let root = value("log_root").exp();
                ((log_energies * LN_10 * root.clone()).exp() - 1.0) / root * LOG10_E
            }
            Self::Pcen => {
                let values = ["log_alpha", "log_offset", "log_root", "smoothing_logit"].map(value);
                pcen_of_logs(log_energies * LN_10, values, ENERGY_FLOOR)
            }
        }
    }

    pub(super) fn constrain(self, parameters: &mut Parameters) {
        for (name, _) in self.starting_values() {
            let name = format!("{COMPRESSION}.{name}");
            parameters.set_flat(&name, parameters[name.as_str()].flat().clamp(LOG_RANGE[0], LOG_RANGE[1]));
        }
    }

    fn starting_values(self) -> Vec<(&'static str, f64)> {
        let logs =
            |values: &[(&'static str, f64)]| values.iter().map(|&(name, value)| (name, value.ln())).collect();
        match self {
            Self::Log => Vec::new(),
            Self::Root => logs(&[("log_root", 0.1)]),
            Self::Pcen => logs(&[
                ("log_alpha", 0.8),
                ("log_offset", 2.0),
                ("log_root", 0.5),
                ("smoothing_logit", 0.04 / 0.96),
            ]),
        }
    }
}
