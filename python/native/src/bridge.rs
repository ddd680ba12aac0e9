//! What all parts in Python share: their arrays among the parameters, and their place on Burn's tape.

use std::sync::Arc;

use earwright::math::{constant, values};
use earwright::{Parameters, Tensor, ops};
use pyo3::prelude::*;

use crate::array::{Array, Values};
use crate::caller::on_caller;

/// Each array's name, its starting values, and whether it is trainable.
pub type StartingArrays = Vec<(String, Values, bool)>;

/// What a part's forward pass hands back.
#[derive(FromPyObject)]
pub struct Outcome {
    pub values: Values,
    /// The names and new values of the buffers that it changed.
    moved: Vec<(String, Values)>,
    /// From the gradient at the values to one for each input, or `None` there. Absent if no gradient is wanted.
    pullback: Option<Py<PyAny>>,
}

pub fn insert(arrays: StartingArrays, parameters: &mut Parameters) {
    for (name, own, is_trainable) in arrays {
        let Array { flat, shape } = own.into_array();
        match is_trainable {
            true => parameters.insert(&name, &shape, values(&flat)),
            false => parameters.insert_statistics(&name, &shape, values(&flat)),
        }
    }
}

impl Outcome {
    /// The values, `[count]`, as a function of `inputs`. Python's backward pass is called when Burn's gets there.
    pub fn on_tape(self, inputs: Vec<Tensor<1>>, parameters: &Parameters) -> Tensor<1> {
        let like = parameters.compute().floats([0.0], [1]);
        for (name, values) in self.moved {
            parameters.move_statistics(&name, values.into_flat_like(&like));
        }
        let (shape, output) = (self.values.shape().to_vec(), self.values.into_flat_like(&like));
        let Some(pullback) = self.pullback.map(Arc::new) else { return output };
        ops::with_pullback(output, inputs, move |upstream| {
            let (pullback, upstream) =
                (pullback.clone(), Array { flat: constant(&upstream), shape: shape.clone() }.values());
            let gradients: Vec<Option<Values>> =
                on_caller(move |py| pullback.bind(py).call1((upstream,))?.extract());
            gradients.into_iter().map(|gradient| Some(gradient?.into_flat_like(&like))).collect()
        })
    }
}
