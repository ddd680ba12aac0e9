//! A Python function as an objective.

use std::sync::Arc;

use earwright::math::{constant, divide};
use earwright::objective::{Objective, Pass};
use earwright::registry::{Part, register_objective_with};
use earwright::{Error, Tensor};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::array::Values;
use crate::caller::on_caller;
use crate::errors::Result;
use crate::loan::{lend, named};

/// What the decorator knows of a function.
#[derive(Deserialize)]
struct Signature {
    /// Every setting that it takes, or `None` if it takes any.
    names: Option<Vec<String>>,
    required: Vec<String>,
    defaults: Map<String, Value>,
    needs_scores: bool,
    needs_rivals: bool,
}

struct Function {
    signature: Signature,
    /// From a view and the settings as JSON to the losses, and the gradient of their sum at each array that it read.
    evaluate: Py<PyAny>,
}

struct PythonObjective {
    function: Arc<Function>,
    settings_json: String,
}

#[pyfunction]
pub fn register_objective(kind: &str, signature_json: &str, evaluate: Py<PyAny>) -> Result<()> {
    let function = Arc::new(Function { signature: serde_json::from_str(signature_json)?, evaluate });
    register_objective_with(kind, move |part| {
        let part = function.signature.filled(part)?;
        let settings_json = Value::Object(part.settings.clone()).to_string();
        Ok((Box::new(PythonObjective { function: function.clone(), settings_json }), part))
    });
    Ok(())
}

/// Whether `kind` is taken by an objective that needs no setting, as every built-in one does.
#[pyfunction]
pub fn is_objective(kind: &str) -> bool {
    Part::new(kind, Map::new()).objective().is_ok()
}

impl Signature {
    /// `part`, checked and with its defaults.
    fn filled(&self, part: &Part) -> earwright::Result<Part> {
        let kind = &part.kind;
        for (key, value) in &part.settings {
            if let Some(names) = self.names.as_ref().filter(|names| !names.contains(key)) {
                let suggestion = Error::suggestion(key, names.iter().map(String::as_str));
                let known = if names.is_empty() { "none".into() } else { names.join(", ") };
                return Err(Error::setting(
                    key,
                    format!("is no setting of `{kind}`{suggestion}; it takes {known}"),
                ));
            }
            if self.defaults.get(key).is_some_and(Value::is_number) && value.is_string() {
                return Err(Error::setting(
                    key,
                    format!("is the text {value}; `{kind}` takes a number there"),
                ));
            }
        }
        if let Some(missing) = self.required.iter().find(|name| !part.settings.contains_key(*name)) {
            return Err(Error::setting(missing, format!("is missing; `{kind}` has no default for it")));
        }
        let mut settings = self.defaults.clone();
        settings.extend(part.settings.clone());
        Ok(Part::new(kind, settings))
    }
}

impl Objective for PythonObjective {
    /// Python's losses, plus a term that is zero and has their gradient. Unlike a kernel's node, that works on every
    /// device and in `f64`. It is exact because training and checks weigh all utterances of a pass alike.
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let (function, settings_json) = (self.function.clone(), self.settings_json.clone());
        let (losses, gradients): (Values, Vec<(String, Values)>) = lend(pass, |view| {
            on_caller(move |py| function.evaluate.bind(py).call1((view, settings_json))?.extract())
        });

        let losses = losses.into_flat_like(&pass.compute().floats([0.0], [1]));
        let product = |(name, gradient): (String, Values)| {
            let input = named(pass, &name).expect("Python has read it").flat;
            let is_impossible = constant(&input).is_finite().bool_not();
            let gradient = gradient.into_flat_like(&input);
            (input.mask_fill(is_impossible, 0.0) * gradient).sum()
        };
        let Some(linear) = gradients.into_iter().map(product).reduce(Tensor::add) else { return losses };
        let zero = linear.clone() - constant(&linear);
        losses + divide(zero, pass.lengths.frames().len() as f64)
    }

    /// Calls take turns, and each costs about as much as a usual shard.
    fn shard_scale(&self) -> usize {
        4
    }

    fn needs_scores(&self) -> bool {
        self.function.signature.needs_scores
    }

    fn needs_rivals(&self) -> bool {
        self.function.signature.needs_rivals
    }
}
