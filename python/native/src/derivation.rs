//! What a researcher's own gradient is compared with: autodiff and losses, at any array of a pass.

use earwright::math::constant;
use earwright::objective::Pass;
use earwright::{Compute, Parameters, Recogniser, Tensor};
use earwright_experiment::gradcheck;
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::caller::{carry_out, on_caller};
use crate::errors::Result;
use crate::loan::{lend, named};

#[pyclass(frozen, module = "earwright._native")]
pub struct Case(pub gradcheck::Case);

/// A case in `f64`, with its hard choices and its held values fixed.
struct Exact {
    case: gradcheck::Case,
    compute: Compute,
    start: Recogniser,
    parameters: Parameters,
}

#[pymethods]
impl Case {
    /// The system, the objective's kind, its settings as JSON, and the temperature.
    fn description(&self) -> Result<(&str, &str, String, f64)> {
        let gradcheck::Case { system, loss, temperature, .. } = &self.0;
        Ok((system, &loss.kind, serde_json::to_string(&loss.settings)?, *temperature))
    }

    /// What `function` returns for a view of the pass.
    fn visit(&self, py: Python, function: Py<PyAny>) -> PyResult<Py<PyAny>> {
        self.with_exact(py, move |exact| {
            lend(&exact.pass(&exact.parameters), |view| on_caller(move |py| function.call1(py, (view,)))).0
        })
    }

    /// The gradient of the summed loss at the array `name`, by autodiff.
    fn gradient(&self, py: Python, name: String) -> PyResult<Values> {
        self.with_exact(py, move |exact| {
            let base = exact.pass(&exact.parameters);
            let Array { flat, shape } = named(&base, &name).expect("Python has read it");
            let leaf = flat.autodiff().require_grad();
            let loss = exact.loss_with(&base, &name, leaf.clone());
            let gradient = loss.is_tracked().then(|| leaf.grad(&loss.backward())).flatten();
            Array { flat: gradient.unwrap_or_else(|| constant(&leaf).zeros_like()), shape }.values()
        })
    }

    /// The summed loss with each of `trials` in the place of the array `name`.
    fn losses(&self, py: Python, name: String, trials: Vec<Values>) -> PyResult<Vec<f64>> {
        self.with_exact(py, move |exact| {
            let base = exact.pass(&exact.parameters);
            let own = named(&base, &name).expect("Python has read it").flat;
            // This pass makes the hard choices that the trials repeat.
            exact.loss_with(&base, &name, own.clone());
            let loss =
                |trial: Values| exact.loss_with(&base, &name, trial.into_flat_like(&own)).into_scalar();
            trials.into_iter().map(loss).collect()
        })
    }
}

impl Case {
    fn with_exact<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Exact) -> T + Send + 'static,
    ) -> PyResult<T> {
        let case = self.0.clone();
        carry_out(py, 1, move || {
            let double = case.recogniser.parameters().compute().clone().double_precision();
            let compute = double.clone().holding_choices_of(&double);
            let (start, parameters) =
                (case.start.to(compute.clone()), case.recogniser.parameters().to(compute.clone()));
            Ok(work(&Exact { case, compute, start, parameters }))
        })
    }
}

impl Exact {
    fn pass<'a>(&'a self, parameters: &'a Parameters) -> Pass<'a> {
        self.compute.rewind_choices();
        Pass::of(&self.start, parameters, &self.case.examples, self.case.temperature)
    }

    /// `[1]`, with `flat` `[count]` in the place of the array `name` of `base`, and all that follows computed from it.
    fn loss_with(&self, base: &Pass, name: &str, flat: Tensor<1>) -> Tensor<1> {
        let mut parameters = self.parameters.clone();
        if parameters.get(name).is_some() {
            parameters.set_flat(name, flat.clone());
        }
        let mut pass = self.pass(&parameters);
        pass.held = base.held.clone();
        if let Some(stream) = name.strip_prefix("streams.").and_then(|number| number.parse::<usize>().ok()) {
            pass.streams[stream] = flat.reshape(pass.streams[stream].dims());
            pass.emissions = self.start.emissions(&parameters, &pass.streams, &pass.lengths);
            pass.rescore();
        } else if name == "emissions" {
            pass.emissions = flat.reshape(pass.emissions.dims());
            pass.rescore();
        } else if name == "scores" {
            pass.scores = flat.reshape(pass.scores.dims());
        }
        self.case.objective.loss(&pass).sum()
    }
}
