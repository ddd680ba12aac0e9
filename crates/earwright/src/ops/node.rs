//! Puts a function and its pullback on Burn's tape: a kernel over slices, or anything that another framework computes.

use std::fmt;
use std::sync::Arc;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{Device, Shape, Tensor, TensorData};

use crate::math::constant;

type Taped = <Autodiff<Flex> as burn::backend::BackendTypes>::FloatTensorPrimitive;

/// From the output's gradient to those of the inputs that want one.
type Pullback<const N: usize> = dyn Fn(FlexTensor) -> [Option<FlexTensor>; N] + Send + Sync;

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
/// `shape` with their pullback. That takes the inputs and the output's gradient, and may leave those of constants empty.
/// If no input wants one, nothing goes on the tape.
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

    let kept = inputs.each_ref().map(|input| input.values.clone());
    record(inputs, output, move |upstream| {
        let mut by_input = pullback(kept.each_ref().map(slice), slice(&upstream.to_contiguous()));
        let mut shaped =
            |at: usize| flex_tensor(std::mem::take(&mut by_input[at]), kept[at].layout().shape().clone());
        std::array::from_fn(|at| wanted[at].then(|| shaped(at)))
    })
}

/// `output` `[count]` as a differentiable function of `inputs` `[any]`, in any precision and on any device.
///
/// It lets code that Burn cannot see, such as another framework's, take part in a gradient. During the backward pass,
/// `pullback` is given the gradient at the output. It returns one for each input, or `None` for zeros and for a constant.
///
/// ```
/// use earwright::{Compute, math::values, ops};
///
/// let x = Compute::default().double_precision().floats([3.0], [1]).autodiff().require_grad();
/// let square = Compute::of(&x).floats([9.0], [1]);
/// let square = ops::with_pullback(square, vec![x.clone()], |upstream| vec![Some(upstream * 6.0)]);
/// assert_eq!(values(&x.grad(&(square * 0.5).sum().backward()).unwrap()), [3.0]);
/// ```
pub fn with_pullback(
    output: Tensor<1>,
    inputs: Vec<Tensor<1>>,
    pullback: impl Fn(Tensor<1>) -> Vec<Option<Tensor<1>>> + Send + Sync + 'static,
) -> Tensor<1> {
    let counts: Vec<Option<usize>> =
        inputs.iter().map(|input| input.is_tracked().then(|| input.dims()[0])).collect();
    let tracked: Vec<Tensor<1>> = inputs.into_iter().filter(Tensor::is_tracked).collect();
    if tracked.is_empty() {
        return output;
    }
    // A node has a fixed number of parents, so the inputs become one.
    let (device, joined) = (constant(&output).device(), Tensor::cat(tracked, 0));
    let own_device = device.clone();
    let output = record([moved(joined, &Device::flex()).into()], on_flex(output), move |upstream| {
        let upstream = moved(Tensor::from_primitive::<Flex>(upstream), &own_device);
        let zeros = |count: usize| Tensor::zeros([count], (&own_device, upstream.dtype()));
        let gradients = pullback(upstream.clone()).into_iter().zip(&counts);
        let wanted = gradients
            .filter_map(|(gradient, count)| count.map(|count| gradient.unwrap_or_else(|| zeros(count))));
        [Some(on_flex(Tensor::cat(wanted.collect(), 0)))]
    });
    moved(output, &device)
}

fn moved(tensor: Tensor<1>, device: &Device) -> Tensor<1> {
    if tensor.device() == *device { tensor } else { tensor.to_device(device) }
}

fn on_flex(tensor: Tensor<1>) -> FlexTensor {
    moved(constant(&tensor), &Device::flex()).try_into_primitive::<Flex>().expect(NOT_FLEX)
}

fn record<const N: usize, const D: usize>(
    inputs: [Input; N],
    output: FlexTensor,
    pullback: impl Fn(FlexTensor) -> [Option<FlexTensor>; N] + Send + Sync + 'static,
) -> Tensor<D> {
    let parents = inputs.map(|input| input.taped.unwrap_or_else(|| Taped::new(input.values)).node());
    Tensor::from_primitive::<Autodiff<Flex>>(
        match Node.prepare::<NoCheckpointing>(parents).compute_bound().stateful() {
            OpsKind::Tracked(node) => node.finish(State(Arc::new(pullback)), output),
            OpsKind::UnTracked(node) => node.finish(output),
        },
    )
}

#[derive(Debug)]
struct Node;

#[derive(Clone)]
struct State<const N: usize>(Arc<Pullback<N>>);

impl<const N: usize> fmt::Debug for State<N> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("State").finish_non_exhaustive()
    }
}

impl<const N: usize> Backward<Flex, N> for Node {
    type State = State<N>;

    fn backward(self, ops: Ops<State<N>, N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let by_input = (ops.state.0)(gradients.consume::<Flex>(&ops.node));
        for (parent, gradient) in ops.parents.into_iter().zip(by_input) {
            if let Some((parent, gradient)) = parent.zip(gradient) {
                gradients.register::<Flex>(parent.id, gradient);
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
