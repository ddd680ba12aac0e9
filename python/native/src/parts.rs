//! A recogniser's parts for another framework's modules. Each operation takes one array, and then all the parameters.

use earwright::frontend::{AudioConfig, FilterbankConfig, FrontEnd};
use earwright::group::{BANDWIDTHS, CENTRES, GAINS};
use earwright::registry::Part;
use earwright::{Compute, Parameters, Recogniser, Tensor};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::array::Array;
use crate::errors::Result;
use crate::model::{Model, replaced};
use crate::operations::lengths_of;
use crate::tape::Operation;

/// From `[batch, frames, bins]`, or stored features in their place, to the streams side by side, `[batch, frames, dims]`.
#[pyfunction]
pub fn front_end(model: &Model, lengths: Vec<usize>) -> Operation {
    operation(model, move |recogniser, parameters, input| {
        assert!(recogniser.front_end().other_inputs().is_empty(), "the model takes more than one input");
        let main = match &recogniser.config().frontend.feature_dims[..] {
            [] => frames_of_width(input, "magnitudes", recogniser.analyser().bins()),
            dims => frames_of_width(input, "features", dims.iter().sum()),
        };
        Tensor::cat(recogniser.streams(parameters, main, &lengths_of(&lengths)), 2).into()
    })
}

/// From those to `[batch, frames, states]`.
#[pyfunction]
pub fn emission_model(model: &Model, lengths: Vec<usize>) -> Operation {
    operation(model, move |recogniser, parameters, input| {
        let widths = recogniser.front_end().stream_dims();
        let streams = frames_of_width(input, "features", widths.iter().sum()).split_with_sizes(widths, 2);
        recogniser.emissions(parameters, &streams, &lengths_of(&lengths)).into()
    })
}

/// From those to `[batch, outputs]`.
#[pyfunction]
pub fn trellis(model: &Model, lengths: Vec<usize>, temperature: f64) -> Operation {
    operation(model, move |recogniser, parameters, input| {
        recogniser
            .trellis(parameters)
            .scores(input.tensor("emissions"), &lengths_of(&lengths), temperature)
            .into()
    })
}

fn operation(
    model: &Model,
    part: impl Fn(&Recogniser, &Parameters, &Array) -> Array + Send + Sync + 'static,
) -> Operation {
    let recogniser = model.0.recogniser().clone();
    Operation::new(move |inputs| part(&recogniser, &replaced(&recogniser, &inputs[1..]), &inputs[0]))
}

/// Panics unless `input` is `[batch, frames, width]`.
fn frames_of_width(input: &Array, name: &str, width: usize) -> Tensor<3> {
    let (tensor, shape) = (input.tensor(name), &input.shape);
    assert!(shape[2] == width, "the {name} have shape {shape:?}, but the model takes [_, _, {width}]");
    tensor
}

/// From the settings of the audio and of a filter-bank to the bins in hertz and on the filters' scale, and the
/// logarithms of the filters' centres, βs and gains.
#[pyfunction]
pub fn gaussian_filters(audio_json: &str, filterbank_json: &str) -> Result<[Vec<f64>; 5]> {
    fn settings<T: DeserializeOwned>(json: &str) -> Result<T> {
        Ok(Part::new("GaussianFilterbank", serde_json::from_str::<serde_json::Value>(json)?).read()?)
    }
    let (analyser, bank) =
        (settings::<AudioConfig>(audio_json)?.init()?, settings::<FilterbankConfig>(filterbank_json)?);
    let mut parameters = Parameters::new(Compute::default().double_precision());
    bank.init(&analyser, &mut parameters)?;
    let positions = analyser.bins_hz().into_iter().map(|hertz| bank.scale.position(hertz)).collect();
    let [centres, betas, gains] = [CENTRES, BANDWIDTHS, GAINS].map(|name| parameters[name].values());
    Ok([analyser.bins_hz(), positions, centres, betas, gains])
}
