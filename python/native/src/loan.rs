//! Lends a pass to Python, which converts only what it asks for.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, PoisonError};

use earwright::burn::tensor::DType;
use earwright::frontend::FrontEnd;
use earwright::group::{DURATIONS, TRANSITIONS};
use earwright::math::values;
use earwright::objective::Pass;
use earwright::{Compute, Parameter, Parameters, Recogniser, Tensor};
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::errors::{Failure, Result, checked};
use crate::tape::Operation;

const RETURNED: &str = "this pass is over; copy what you want to keep before your function returns";

/// The pass while it is lent, and nothing afterwards. Nobody waits for the interpreter while holding the lock.
type Slot = Arc<Mutex<Option<Pass<'static>>>>;

/// While it lives, its views can read the pass.
struct Loan<'a>(Slot, PhantomData<&'a Pass<'a>>);

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// The arrays that Python has read and that want a gradient, `[count]` each, by name.
type Read = HashMap<String, Tensor<1>>;

/// Hands `borrower` a view of `pass`. Python may keep the view, but it is empty once this returns.
pub fn lend<T>(pass: &Pass, borrower: impl FnOnce(PassView) -> T) -> (T, Read) {
    #[expect(unsafe_code, reason = "a Python object cannot hold a borrow")]
    // SAFETY: the copy is reached only by `PassView::with`, under the lock, and nothing that borrows from it leaves
    // there. `Loan` removes it under the same lock before this function returns or unwinds.
    let copy = unsafe { std::mem::transmute::<Pass<'_>, Pass<'static>>(pass.clone()) };
    let loan = Loan(Arc::new(Mutex::new(Some(copy))), PhantomData);
    let view = PassView(loan.0.clone(), Arc::default());
    let result = borrower(view.clone());
    (result, std::mem::take(&mut view.1.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// What an objective's module may ask for when it is built.
pub fn sizes_json(recogniser: &Recogniser) -> String {
    let stream_dims = recogniser.front_end().stream_dims();
    let sizes = serde_json::json!({
        "features": stream_dims.iter().sum::<usize>(),
        "stream_dims": stream_dims,
        "words": recogniser.labels().len(),
        "states": recogniser.states(),
    });
    sizes.to_string()
}

/// The array of `pass` that Python calls `name`, still on the tape.
pub fn named(pass: &Pass, name: &str) -> Option<Array> {
    let stream =
        name.strip_prefix("streams.").and_then(|number| pass.streams.get(number.parse::<usize>().ok()?));
    match name {
        "scores" => Some(pass.scores.clone().into()),
        "emissions" => Some(pass.emissions.clone().into()),
        "magnitudes" => Some(pass.magnitudes().0.into()),
        "energies" => pass.energies().map(Array::from),
        "held.scores" => Some(pass.held.scores.clone().into()),
        "held.emissions" => Some(pass.held.emissions.clone().into()),
        "held.occupancies" => Some(pass.occupancies().into()),
        _ => {
            stream.map(|stream| stream.clone().into()).or_else(|| pass.parameters.get(name).map(Array::from))
        }
    }
}

#[pyclass(frozen, skip_from_py_object, module = "earwright._native")]
#[derive(Clone)]
pub struct PassView(Slot, Arc<Mutex<Read>>);

impl PassView {
    /// Panics once the pass is over.
    fn with<T>(&self, read: impl FnOnce(&Pass) -> T) -> T {
        let slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        read(slot.as_ref().unwrap_or_else(|| panic!("{RETURNED}")))
    }

    fn get<T>(&self, read: impl FnOnce(&Pass) -> T) -> Result<T> {
        checked(|| self.with(read))
    }
}

fn names<'a>(parameters: impl Iterator<Item = &'a Parameter>) -> Vec<String> {
    parameters.map(|parameter| parameter.name().into()).collect()
}

/// The parameters that the arcs' scores are made of.
fn arc_parameters(pass: &Pass) -> Vec<String> {
    names(pass.parameters.iter().filter(|parameter| [TRANSITIONS, DURATIONS].contains(&parameter.group())))
}

#[pymethods]
impl PassView {
    /// The values of that name, and whether their gradient is wanted.
    fn read(&self, name: &str) -> Result<(Values, bool)> {
        let array = self.get(|pass| named(pass, name))?;
        let array = array.ok_or_else(|| Failure::value(format!("this system has no `{name}`")))?;
        if array.flat.is_tracked() {
            self.1.lock().unwrap_or_else(PoisonError::into_inner).insert(name.into(), array.flat.clone());
        }
        Ok((array.values(), array.flat.is_tracked()))
    }

    fn lengths(&self) -> Result<Vec<usize>> {
        self.get(|pass| pass.lengths.frames().to_vec())
    }

    fn input_lengths(&self) -> Result<Vec<usize>> {
        self.get(|pass| pass.magnitudes().1.frames().to_vec())
    }

    /// Each utterance's (heading, cell).
    fn columns(&self) -> Result<Vec<Vec<(String, String)>>> {
        self.get(|pass| pass.columns.iter().map(|own| own.to_vec()).collect())
    }

    fn is_double(&self) -> Result<bool> {
        self.get(|pass| pass.scores.dtype() == DType::F64)
    }

    fn sizes(&self) -> Result<String> {
        self.get(|pass| sizes_json(pass.recogniser))
    }

    fn labels(&self) -> Result<Vec<usize>> {
        self.get(|pass| pass.labels.words().to_vec())
    }

    fn transcripts(&self) -> Result<Vec<Vec<usize>>> {
        self.get(|pass| pass.transcripts.clone())
    }

    fn speakers(&self) -> Result<Vec<Option<String>>> {
        self.get(|pass| pass.speakers.clone())
    }

    fn vocabulary(&self) -> Result<Vec<String>> {
        self.get(|pass| pass.recogniser.labels().to_vec())
    }

    fn temperature(&self) -> Result<f64> {
        self.get(|pass| pass.temperature)
    }

    fn progress(&self) -> Result<f64> {
        self.get(|pass| pass.progress)
    }

    fn stream_count(&self) -> Result<usize> {
        self.get(|pass| pass.streams.len())
    }

    fn parameter_names(&self) -> Result<Vec<String>> {
        self.get(|pass| names(pass.parameters.iter()))
    }

    /// An operation from emissions and the parameters that it names to the score of the right paths or of all, `[batch]`.
    fn paths(&self, are_right: bool, temperature: f64) -> Result<(Operation, Vec<String>)> {
        self.through_graph(move |pass, emissions| match are_right {
            true => pass.right_paths(emissions, temperature),
            false => pass.all_paths(emissions, temperature),
        })
    }

    /// The same for the paths of a phone n-gram.
    fn phone_paths(&self, order: usize, scale: f64) -> Result<(Operation, Vec<String>)> {
        self.through_graph(move |pass, emissions| pass.phone_paths(emissions, order, scale))
    }
}

impl PassView {
    fn through_graph(
        &self,
        total: impl Fn(&Pass, earwright::Tensor<3>) -> earwright::Tensor<1> + Send + Sync + 'static,
    ) -> Result<(Operation, Vec<String>)> {
        let view = self.clone();
        let scores = move |inputs: &[Array]| {
            view.with(|pass| {
                let mut parameters = Parameters::new(Compute::of(&inputs[0].flat));
                for (name, input) in arc_parameters(pass).iter().zip(&inputs[1..]) {
                    parameters.insert(name, &input.shape, values(&input.flat));
                    parameters.set_flat(name, input.flat.clone());
                }
                let (mut own, emissions) = (pass.clone(), inputs[0].tensor("emissions"));
                own.parameters = &parameters;
                total(&own, emissions).into()
            })
        };
        Ok((Operation::new(scores), self.get(arc_parameters)?))
    }
}
