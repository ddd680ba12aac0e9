"""A compiled operation as one node of autograd. Numbers cross as NumPy arrays, so nothing links to torch."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from .._arguments import Floats
from .._native import Operation
from .._shards import Sharded


def floats(name: str, values: Any) -> Tensor:
    if not isinstance(values, Tensor) or not values.is_floating_point():
        found = f"holds {values.dtype}" if isinstance(values, Tensor) else f"is of type {type(values).__name__}"
        raise TypeError(f"`{name}` {found}; give a torch tensor of floats")
    return values


def apply(operation: Operation | Sharded, *inputs: Tensor) -> Tensor:
    """The result is on the first input's device, in float64 if any input is and else in float32."""
    dtype = torch.float64 if any(tensor.dtype == torch.float64 for tensor in inputs) else torch.float32
    if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs):
        return Node.apply(operation, dtype, *inputs)
    output, _ = operation.apply([to_numpy(tensor, dtype) for tensor in inputs], [False] * len(inputs))
    return torch.from_numpy(output).to(inputs[0].device)


def to_numpy(tensor: Tensor, dtype: torch.dtype) -> Floats:
    if tensor.dtype != dtype or not tensor.is_contiguous():
        tensor = tensor.detach().to(dtype).contiguous()
    return tensor.numpy(force=True)


class Node(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, operation: Operation | Sharded, dtype: torch.dtype, *inputs: Tensor) -> Tensor:
        output, ctx.tape = operation.apply([to_numpy(tensor, dtype) for tensor in inputs], ctx.needs_input_grad[2:])
        ctx.devices = [tensor.device for tensor in inputs]
        return torch.from_numpy(output).to(ctx.devices[0])

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        gradients = zip(ctx.tape.backward(to_numpy(upstream, upstream.dtype)), ctx.devices)
        return None, None, *(None if own is None else torch.from_numpy(own).to(device) for own, device in gradients)
