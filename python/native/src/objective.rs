//! A Python function or module as an objective.

use std::sync::Arc;

use earwright::objective::{Objective, Pass};
use earwright::registry::register_objective_with;
use earwright::{Error, Parameters, Recogniser, Tensor};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use crate::bridge::{self, Outcome, StartingArrays};
use crate::caller::{on_caller, try_on_caller};
use crate::errors::Result;
use crate::loan::{lend, sizes_json};
use crate::signature::Signature;

/// What the decorator knows of it.
#[derive(Deserialize)]
struct Description {
    signature: Signature,
    is_module: bool,
    needs_scores: bool,
    needs_rivals: bool,
    whole_batch: bool,
}

struct Function {
    description: Description,
    /// Has `start`, from the settings and the sizes as JSON and a seed to its arrays, and `evaluate`, from a view, the
    /// settings and in training a seed to an [`Outcome`] and the names of the arrays that its pullback serves.
    evaluator: Py<PyAny>,
}

struct PythonObjective {
    function: Arc<Function>,
    settings_json: String,
}

#[pyfunction]
pub fn register_objective(kind: &str, description_json: &str, evaluator: Py<PyAny>) -> Result<()> {
    let function = Arc::new(Function { description: serde_json::from_str(description_json)?, evaluator });
    register_objective_with(kind, move |part| {
        let part = function.description.signature.filled(part)?;
        let settings_json = Value::Object(part.settings.clone()).to_string();
        Ok((Box::new(PythonObjective { function: function.clone(), settings_json }), part))
    });
    Ok(())
}

impl Objective for PythonObjective {
    fn loss(&self, pass: &Pass) -> Tensor<1> {
        let (function, settings_json) = (self.function.clone(), self.settings_json.clone());
        let seed = pass.parameters.utterance_seeds(1).map(|seeds| seeds[0]);
        let ((outcome, names), mut read): ((Outcome, Vec<String>), _) = lend(pass, |view| {
            let evaluate = move |py: Python| {
                function.evaluator.bind(py).call_method1("evaluate", (view, settings_json, seed))?.extract()
            };
            on_caller(evaluate)
        });
        let inputs = names.iter().map(|name| read.remove(name).expect("Python has read it"));
        outcome.on_tape(inputs.collect(), pass.parameters)
    }

    fn init(&self, recogniser: &Recogniser, parameters: &mut Parameters) -> earwright::Result<()> {
        if !self.function.description.is_module {
            return Ok(());
        }
        let (function, arguments) =
            (self.function.clone(), (self.settings_json.clone(), sizes_json(recogniser), parameters.seed()));
        let arrays = try_on_caller(move |py| {
            function.evaluator.bind(py).call_method1("start", arguments)?.extract::<StartingArrays>()
        });
        bridge::insert(
            arrays.map_err(|exception| Error::setting("kind", format!("raised {exception}")))?,
            parameters,
        );
        Ok(())
    }

    /// Calls take turns, and each costs about as much as a usual shard.
    fn shard_scale(&self) -> usize {
        4
    }

    fn needs_whole_batch(&self) -> bool {
        self.function.description.whole_batch
    }

    fn needs_scores(&self) -> bool {
        self.function.description.needs_scores
    }

    fn needs_rivals(&self) -> bool {
        self.function.description.needs_rivals
    }
}
