//! A PyTorch module as a layer, a front-end or an emission model.

use std::sync::{Arc, OnceLock};

use earwright::acoustic::EmissionModel;
use earwright::frontend::{Analyser, FrontEnd, Layer, LayerSetup, LayerValues};
use earwright::registry::{self, Part};
use earwright::{Error, Input, Lengths, Parameters, Tensor};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::array::Array;
use crate::bridge::{self, Outcome, StartingArrays};
use crate::caller::{on_caller, try_on_caller};
use crate::errors::Result;
use crate::signature::Signature;

/// What the decorator knows of a class.
#[derive(Deserialize)]
struct Class {
    role: Role,
    source: String,
    signature: Signature,
    takes_samples: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Role {
    Layer,
    Frontend,
    Emission,
}

/// One use of a class in a recogniser's settings.
struct Module {
    part: Part,
    takes_samples: bool,
    /// From the settings and the sizes as JSON, a prefix for its names and a seed, to a [`Built`] and its arrays.
    build: Arc<Py<PyAny>>,
    built: OnceLock<Arc<Built>>,
}

#[derive(FromPyObject)]
struct Built {
    /// Of each tensor that it returns. They cross side by side.
    widths: Vec<usize>,
    stride: usize,
    acts_when_frozen: bool,
    /// Of its arrays.
    names: Vec<String>,
    /// From the input and the arrays, which of those want a gradient, the lengths and in training the seeds, to an [`Outcome`].
    forward: Py<PyAny>,
}

#[pyfunction]
pub fn register_module(kind: &str, class_json: &str, build: Py<PyAny>) -> Result<()> {
    let (Class { role, source, signature, takes_samples }, build) =
        (serde_json::from_str(class_json)?, Arc::new(build));
    let module = move |part: &Part| {
        let part = signature.filled(part)?;
        Ok::<_, Error>((
            Module { part: part.clone(), takes_samples, build: build.clone(), built: OnceLock::new() },
            part,
        ))
    };
    match role {
        Role::Layer => registry::register_layer_with(kind, move |part| {
            module(part).map(|(own, part)| (Box::new(own) as _, part))
        }),
        Role::Frontend => registry::register_front_end_with(kind, move |part| {
            module(part).map(|(own, part)| (Box::new(own) as _, part))
        }),
        Role::Emission => registry::register_emission_model_with(kind, move |part| {
            module(part).map(|(own, part)| (Box::new(own) as _, part))
        }),
    }
    registry::note_source(kind, &source);
    Ok(())
}

/// `code_json` is a [`registry::Code`].
#[pyfunction]
pub fn note_code(kind: &str, code_json: &str) -> Result<()> {
    registry::note_code(kind, serde_json::from_str(code_json)?);
    Ok(())
}

#[pyfunction]
pub fn is_registered(kind: &str) -> bool {
    registry::is_registered(kind)
}

impl Module {
    /// Builds it for these `sizes`, and adds its arrays under names that begin with `prefix`.
    fn start(&self, sizes: Value, prefix: String, parameters: &mut Parameters) -> earwright::Result<&Built> {
        let (build, settings) = (self.build.clone(), Value::Object(self.part.settings.clone()));
        let arguments = (settings.to_string(), sizes.to_string(), prefix, parameters.run_seed());
        let built =
            try_on_caller(move |py| build.bind(py).call1(arguments)?.extract::<(Built, StartingArrays)>());
        let (built, arrays) = built.map_err(|exception| {
            Error::setting("kind", format!("is `{}`, which raised {exception}", self.part.kind))
        })?;
        bridge::insert(arrays, parameters);
        Ok(self.built.get_or_init(|| Arc::new(built)))
    }

    fn built(&self) -> &Arc<Built> {
        self.built.get().expect("a part is started before it is used")
    }

    /// From `input` `[batch, frames, width]` to `[batch, ⌈frames / stride⌉, all its widths]`.
    fn run(&self, parameters: &Parameters, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        let (built, [batch, frames, _]) = (self.built().clone(), input.dims());
        let shape = [batch, frames.div_ceil(built.stride), built.widths.iter().sum()];
        let arrays = built.names.iter().map(|name| Array::from(&parameters[name.as_str()]));
        let inputs: Vec<Array> = [Array::from(input)].into_iter().chain(arrays).collect();
        let arguments = (
            inputs.iter().map(Array::values).collect::<Vec<_>>(),
            inputs.iter().map(|input| input.flat.is_tracked()).collect::<Vec<_>>(),
            lengths.frames().to_vec(),
            parameters.utterance_seeds(batch),
        );
        let outcome: Outcome = on_caller(move |py| built.forward.bind(py).call1(arguments)?.extract());
        outcome.on_tape(inputs.into_iter().map(|input| input.flat).collect(), parameters).reshape(shape)
    }
}

impl Layer for Module {
    fn init(&self, setup: &mut LayerSetup) -> earwright::Result<usize> {
        let sizes = json!({ "features": setup.input_dims(), "bins_hz": setup.bins_hz(), "centres_hz": setup.centres_hz() });
        let (prefix, parameters) = setup.prefix_and_parameters();
        Ok(self.start(sizes, prefix, parameters)?.widths.iter().sum())
    }

    fn forward(&self, own: &LayerValues, input: Tensor<3>, lengths: &Lengths) -> Tensor<3> {
        self.run(own.parameters(), input, lengths)
    }

    fn stride(&self) -> usize {
        self.built().stride
    }

    fn acts_when_frozen(&self) -> bool {
        self.built().acts_when_frozen
    }
}

impl FrontEnd for Module {
    fn init(&mut self, analyser: &Analyser, parameters: &mut Parameters) -> earwright::Result<()> {
        let sizes = json!({
            "features": if self.takes_samples { analyser.shift_samples() } else { analyser.bins() },
            "bins_hz": analyser.bins_hz(),
            "sample_rate": (2.0 * analyser.nyquist_hz()) as u32,
        });
        self.start(sizes, format!("{}.", self.part.kind), parameters).map(drop)
    }

    fn input(&self) -> Input {
        if self.takes_samples { Input::Samples } else { Input::Magnitudes }
    }

    fn stride(&self) -> usize {
        self.built().stride
    }

    fn stream_dims(&self) -> Vec<usize> {
        self.built().widths.clone()
    }

    fn forward(&self, parameters: &Parameters, input: Tensor<3>, lengths: &Lengths) -> Vec<Tensor<3>> {
        self.run(parameters, input, lengths).split_with_sizes(self.built().widths.clone(), 2)
    }
}

impl EmissionModel for Module {
    fn init(
        &self,
        states: usize,
        stream_dims: &[usize],
        parameters: &mut Parameters,
    ) -> earwright::Result<()> {
        let sizes = json!({ "features": stream_dims.iter().sum::<usize>(), "states": states, "stream_dims": stream_dims });
        self.start(sizes, format!("{}.", self.part.kind), parameters).map(drop)
    }

    fn forward(&self, parameters: &Parameters, streams: &[Tensor<3>], lengths: &Lengths) -> Tensor<3> {
        self.run(
            parameters,
            lengths.zero_padding(Tensor::cat(streams.to_vec(), 2), parameters.compute()),
            lengths,
        )
    }
}
