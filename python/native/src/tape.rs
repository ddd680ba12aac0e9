//! Runs an operation on a tape of its own, so that another framework's autodiff can call it.

use std::sync::{Arc, Mutex, PoisonError};

use earwright::Compute;
use earwright::math::constant;
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::errors::{Result, checked};

type Function = Arc<dyn Fn(&[Array]) -> Array + Send + Sync>;

/// A differentiable function from some arrays to one. It refuses their shapes by panicking.
#[pyclass(frozen, module = "earwright._native")]
pub struct Operation(Function);

/// One application of an operation.
#[pyclass(frozen, module = "earwright._native")]
pub struct Tape {
    function: Function,
    /// Constants.
    inputs: Vec<Array>,
    wanted: Vec<bool>,
    /// Burn uses a record up, so a second backward pass makes another.
    record: Mutex<Option<Record>>,
}

struct Record {
    leaves: Vec<Array>,
    output: Array,
}

impl Operation {
    pub fn new(function: impl Fn(&[Array]) -> Array + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }

    /// The output, and a tape if any input's gradient is `wanted`.
    pub fn run(&self, inputs: Vec<Values>, wanted: Vec<bool>) -> (Values, Option<Tape>) {
        let inputs: Vec<Array> = inputs.into_iter().map(Values::into_array).collect();
        if !wanted.contains(&true) {
            return ((self.0)(&inputs).values(), None);
        }
        let mut tape = Tape { function: self.0.clone(), inputs, wanted, record: Mutex::new(None) };
        let record = tape.new_record();
        let output = record.output.values();
        tape.record = Mutex::new(Some(record));
        (output, Some(tape))
    }
}

#[pymethods]
impl Tape {
    /// From the output's gradient to each input's. `None` if it was not wanted, or the output does not depend on it.
    fn backward(&self, py: Python, upstream: Values) -> Result<Vec<Option<Values>>> {
        py.detach(|| checked(|| self.gradients(upstream)))
    }
}

impl Tape {
    fn new_record(&self) -> Record {
        let leaf = |(input, &is_wanted): (&Array, &bool)| match is_wanted {
            true => Array { flat: input.flat.clone().autodiff().require_grad(), ..input.clone() },
            false => input.clone(),
        };
        let leaves: Vec<Array> = self.inputs.iter().zip(&self.wanted).map(leaf).collect();
        Record { output: (self.function)(&leaves), leaves }
    }

    fn take_record(&self) -> Option<Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn gradients(&self, upstream: Values) -> Vec<Option<Values>> {
        let Record { leaves, output } = self.take_record().unwrap_or_else(|| self.new_record());
        let (given, needed) = (upstream.shape(), &output.shape);
        assert!(given == needed, "the gradient has shape {given:?}, but the output {needed:?}");
        let weights = upstream.into_flat_like(&constant(&output.flat));
        let mut all = output.flat.is_tracked().then(|| (output.flat * weights).sum().backward());
        let gradient = |(leaf, &is_wanted): (Array, &bool)| {
            let flat = leaf.flat.grad_remove(all.as_mut().filter(|_| is_wanted)?)?;
            Some(Array { flat, ..leaf }.values())
        };
        leaves.into_iter().zip(&self.wanted).map(gradient).collect()
    }
}

impl Drop for Tape {
    /// Burn frees abandoned records only at the end of some backward pass, and a program may never make one.
    fn drop(&mut self) {
        if self.take_record().map(drop).is_some() {
            let leaf = Compute::default().floats([0.0], [1]).autodiff().require_grad();
            drop(leaf.sum().backward());
        }
    }
}
