"""A compiled operation as one node of autograd."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd import forward_ad

from .._curvature import Curvature
from .._native import Operation
from .._shards import Sharded
from ._call import Call, Gradients, to_numpy
from ._higher import Output, gradients

__all__ = ["apply", "floats", "to_numpy"]


def floats(name: str, values: Any) -> Tensor:
    if not isinstance(values, Tensor) or not values.is_floating_point():
        found = f"holds {values.dtype}" if isinstance(values, Tensor) else f"is of type {type(values).__name__}"
        raise TypeError(f"`{name}` {found}; give a torch tensor of floats")
    return values


def apply(
    operation: Operation | Sharded,
    *inputs: Tensor,
    name: str,
    curvature: Curvature | None = None,
) -> Tensor:
    """The result is on the first input's device, in float64 if any input is and else in float32.

    Without a `curvature`, forward mode and second derivatives raise an error that has the operation's `name`.
    """
    dtype = torch.float64 if any(tensor.dtype == torch.float64 for tensor in inputs) else torch.float32
    call = Call(operation, dtype, name, curvature)
    if is_transformed():
        return Output.apply(call, *inputs)
    if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs):
        return Node.apply(call, *inputs)
    return call.output(inputs, [False] * len(inputs))[0]


def is_transformed() -> bool:
    """Whether a tensor may carry a direction or a hidden batch, which `requires_grad` does not tell."""
    return forward_ad._current_level >= 0 or torch._C._are_functorch_transforms_active()


class Node(torch.autograd.Function):
    """The quick way: the forward pass keeps a tape, which the first backward pass uses up."""

    @staticmethod
    def forward(ctx: Any, call: Call, *inputs: Tensor) -> Tensor:
        output, ctx.tape = call.output(inputs, ctx.needs_input_grad[1:])
        ctx.call, ctx.devices = call, [tensor.device for tensor in inputs]
        # Autograd frees these unless the graph is retained. It refuses those that were made in inference mode.
        ctx.save_for_backward(*[tensor.clone() if tensor.is_inference() else tensor for tensor in inputs])
        return output

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Gradients:
        tape, ctx.tape = ctx.tape, None
        if tape is None or torch.is_grad_enabled() or is_transformed():
            return None, *gradients(ctx.call, ctx.saved_tensors, upstream, ctx.needs_input_grad[1:], tape)
        return None, *ctx.call.gradients(tape, upstream, ctx.devices)
