//! The trainable [operations](crate::ops) as Burn modules, to sit in a module of your own.
//!
//! Each comes from its config's `init`, or from a trained [`Recogniser`](crate::Recogniser). They train with Burn's
//! optimisers, which know nothing of the recogniser's bounds and floors, or of steps in units of σ.
//!
//! ```
//! use earwright::burn::tensor::{Device, Tensor};
//! use earwright::frontend::AudioConfig;
//! use earwright::nn::{GaussianFilterbankConfig, GaussianMixturesConfig, WordModelsConfig};
//! use earwright::{Lengths, ops};
//!
//! let device = Device::flex().autodiff();
//! let filters = GaussianFilterbankConfig::new(AudioConfig::default(), 12).init(&device)?;
//! let words = WordModelsConfig::new(3, 2).init(&device)?;
//! let mixtures = GaussianMixturesConfig::new(words.states(), 2, vec![12]).init(&device)?;
//!
//! let (magnitudes, lengths) = (Tensor::ones([2, 9, 129], &device), Lengths::new([9, 7]));
//! let emissions = mixtures.forward(filters.forward(magnitudes));
//! let scores = words.forward(emissions, &lengths, 1.0);
//! let gradients = ops::mce_loss(scores, &[0, 2], 2.0, 0.01).mean().backward();
//! assert!(filters.log_centres.grad(&gradients).is_some());
//! # Ok::<(), earwright::Error>(())
//! ```

mod filterbank;
mod leaf;
mod mixtures;
mod stft;
mod waveform_filterbank;
mod words;

use burn::module::Param;
use burn::tensor::{Device, Tensor};
pub use filterbank::{GaussianFilterbank, GaussianFilterbankConfig};
pub use leaf::{Leaf, LeafConfig, Pcen, PcenConfig};
pub use mixtures::{GaussianMixtures, GaussianMixturesConfig, StreamMixtures};
pub use stft::{TrainableStft, TrainableStftConfig};
pub use waveform_filterbank::{WaveformFilterbank, WaveformFilterbankConfig};
pub use words::{WordModels, WordModelsConfig};

use crate::{Lengths, Parameters};

/// The stored array `name` as a module's, in the usual precision of `device`.
fn param<const D: usize>(parameters: &Parameters, name: &str, device: &Device) -> Param<Tensor<D>> {
    Param::from_data(parameters.tensor::<D>(name).into_data().convert::<f32>(), device)
}

/// These `values` as a module's array, `[count]`.
fn param_of(values: impl IntoIterator<Item = f64>, device: &Device) -> Param<Tensor<1>> {
    let values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
    Param::from_data(&values[..], device)
}

/// Every frame of `values` `[batch, frames, width]`, for an operation that takes each on its own.
fn all_frames(values: &Tensor<3>) -> Lengths {
    let [batch, frames, _] = values.dims();
    Lengths::new(vec![frames; batch])
}
