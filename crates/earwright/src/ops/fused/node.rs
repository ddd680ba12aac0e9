//! Puts a pair of functions over slices on Burn's tape.

use std::fmt;
use std::sync::Arc;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{Shape, Tensor, TensorData};

type Taped = <Autodiff<Flex> as burn::backend::BackendTypes>::FloatTensorPrimitive;

/// From the inputs and the output's gradient to the inputs' gradients; those of constants may be empty.
type Pullback<const N: usize> = dyn Fn([&[f32]; N], &[f32]) -> [Vec<f32>; N] + Send + Sync;

const NOT_FLEX: &str = "a fused operation takes tensors on the flex device, without gradient checkpointing";

/// An input of any rank.
pub(super) struct Input {
    values: FlexTensor,
    /// Present if a gradient is wanted.
    taped: Option<Taped>,
    is_autodiff: bool,
}

impl Input {
    /// One that is absent.
    pub fn empty() -> Self {
        Self { values: flex_tensor(Vec::new(), [0].into()), taped: None, is_autodiff: false }
    }
}

impl<const D: usize> From<Tensor<D>> for Input {
    fn from(tensor: Tensor<D>) -> Self {
        if tensor.is_tracked() {
            let taped = tensor.try_into_primitive::<Autodiff<Flex>>().expect(NOT_FLEX);
            Self { values: taped.primitive().to_contiguous(), taped: Some(taped), is_autodiff: true }
        } else {
            let is_autodiff = tensor.is_autodiff();
            let values = tensor.without_autodiff().try_into_primitive::<Flex>().expect(NOT_FLEX);
            Self { values: values.to_contiguous(), taped: None, is_autodiff }
        }
    }
}

/// Runs `forward`, which is told which inputs want a gradient and returns the values of a tensor of
/// `shape` with their pullback. If no input wants one, nothing goes on the tape.
pub(super) fn apply<const N: usize, const D: usize, P>(
    inputs: [Input; N],
    shape: [usize; D],
    forward: impl FnOnce([&[f32]; N], [bool; N]) -> (Vec<f32>, P),
) -> Tensor<D>
where
    P: Fn([&[f32]; N], &[f32]) -> [Vec<f32>; N] + Send + Sync + 'static,
{
    let wanted = inputs.each_ref().map(|input| input.taped.is_some());
    let (values, pullback) = forward(inputs.each_ref().map(|input| slice(&input.values)), wanted);
    let output = flex_tensor(values, shape.into());
    if !wanted.contains(&true) {
        // A module after this one tells by its input whether it is in training.
        let output = Tensor::from_primitive::<Flex>(output);
        return if inputs.iter().any(|input| input.is_autodiff) { output.autodiff() } else { output };
    }

    let state =
        State { inputs: inputs.each_ref().map(|input| input.values.clone()), pullback: Arc::new(pullback) };
    let parents = inputs.map(|input| input.taped.unwrap_or_else(|| Taped::new(input.values)).node());
    Tensor::from_primitive::<Autodiff<Flex>>(
        match Node.prepare::<NoCheckpointing>(parents).compute_bound().stateful() {
            OpsKind::Tracked(node) => node.finish(state, output),
            OpsKind::UnTracked(node) => node.finish(output),
        },
    )
}

#[derive(Debug)]
struct Node;

#[derive(Clone)]
struct State<const N: usize> {
    inputs: [FlexTensor; N],
    pullback: Arc<Pullback<N>>,
}

impl<const N: usize> fmt::Debug for State<N> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("State").field("inputs", &self.inputs).finish_non_exhaustive()
    }
}

impl<const N: usize> Backward<Flex, N> for Node {
    type State = State<N>;

    fn backward(self, ops: Ops<State<N>, N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let State { inputs, pullback } = ops.state;
        let upstream = gradients.consume::<Flex>(&ops.node).to_contiguous();
        let by_input = pullback(inputs.each_ref().map(slice), slice(&upstream));
        for ((parent, input), gradient) in ops.parents.into_iter().zip(inputs).zip(by_input) {
            if let Some(parent) = parent {
                gradients.register::<Flex>(parent.id, flex_tensor(gradient, input.layout().shape().clone()));
            }
        }
    }
}

fn slice(tensor: &FlexTensor) -> &[f32] {
    tensor.as_slice().expect("a fused operation takes contiguous f32 tensors")
}

fn flex_tensor(values: Vec<f32>, shape: Shape) -> FlexTensor {
    FlexTensor::from_data(TensorData::new(values, shape))
}
