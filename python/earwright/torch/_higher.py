"""An operation and its derivatives as nodes of autograd, for all but a plain backward pass.

Each node's derivatives are other nodes, so every mode is right or raises, however they are nested. The arguments of
each are the call, the operation's inputs, and then what its class says.
"""

from typing import Any

import torch
from torch import Tensor

from ._call import Call, Gradients

THIRD = "third derivatives"


class Transformable(torch.autograd.Function):
    """In the form that torch.func needs, which takes longer to call."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.call, *tensors = inputs
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @classmethod
    def vmap(cls, info: Any, dims: tuple[Any, ...], call: Any, *tensors: Any) -> tuple[Any, Any]:
        if not info.batch_size:
            raise ValueError("earwright's operations do not support `vmap` over an empty dimension")
        rows = [
            cls.apply(call, *(own if dim is None else own.select(dim, at) for own, dim in zip(tensors, dims[1:])))
            for at in range(info.batch_size)
        ]
        if isinstance(rows[0], Tensor):
            return torch.stack(rows), 0
        stacked = tuple(None if column[0] is None else torch.stack(column) for column in zip(*rows))
        return stacked, tuple(None if own is None else 0 for own in stacked)


class Output(Transformable):
    @staticmethod
    def forward(call: Call, *inputs: Tensor) -> Tensor:
        return call.output(inputs, [False] * len(inputs))[0]

    @staticmethod
    def backward(ctx: Any, upstream: Tensor | None) -> Gradients:
        return None, *gradients(ctx.call, ctx.saved_tensors, upstream, ctx.needs_input_grad[1:])

    @staticmethod
    def jvp(ctx: Any, _: None, *directions: Tensor | None) -> Tensor:
        return Slopes.apply(ctx.call, *ctx.saved_tensors, *directions)


class Backward:
    """A call's backward pass to the `wanted` inputs. The first to run it uses up the `tape`, if there is one."""

    def __init__(self, call: Call, wanted: tuple[bool, ...], tape: Any) -> None:
        self.call, self.wanted, self.tape = call, wanted, tape


class Gradient(Transformable):
    """Then the output's gradient."""

    @staticmethod
    def forward(backward: Backward, *tensors: Tensor) -> Gradients:
        *inputs, upstream = tensors
        tape, backward.tape = backward.tape or backward.call.output(inputs, backward.wanted)[1], None
        found = backward.call.gradients(tape, upstream, [tensor.device for tensor in inputs])
        return tuple(
            like.new_zeros(like.shape, dtype=backward.call.dtype) if own is None and is_wanted else own
            for own, like, is_wanted in zip(found, inputs, backward.wanted)
        )

    @staticmethod
    def backward(ctx: Any, *directions: Tensor | None) -> Gradients:
        call, (*inputs, upstream) = ctx.call.call, ctx.saved_tensors
        call.needed("second derivatives, nor the forward mode that is made of two backward passes")
        by_input = bends(call, inputs, directions, upstream, ctx.needs_input_grad[1:-1])
        return None, *by_input, Slopes.apply(call, *inputs, *directions) if ctx.needs_input_grad[-1] else None

    @staticmethod
    def jvp(ctx: Any, _: None, *directions: Tensor | None) -> Gradients:
        call, wanted, (*inputs, upstream) = ctx.call.call, ctx.call.wanted, ctx.saved_tensors
        bent = bends(call, inputs, directions[:-1], upstream, wanted)
        return tuple(map(added, bent, gradients(call, inputs, directions[-1], wanted)))


class Slopes(Transformable):
    """Then a direction for each."""

    @staticmethod
    def forward(call: Call, *tensors: Any) -> Tensor:
        return call.slopes(*halves(tensors))

    @staticmethod
    def backward(ctx: Any, upstream: Tensor | None) -> Gradients:
        (inputs, directions), wanted = halves(ctx.saved_tensors), halves(ctx.needs_input_grad[1:])
        by_input = bends(ctx.call, inputs, directions, upstream, wanted[0])
        return None, *by_input, *gradients(ctx.call, inputs, upstream, wanted[1])

    @staticmethod
    def jvp(ctx: Any, *_: Any) -> Tensor:
        raise ctx.call.lacks("forward mode over forward mode")


class Bends(Transformable):
    """Then a direction for each, and the output's gradient. It gives the Hessian times the directions."""

    @staticmethod
    def forward(call: Call, *tensors: Any) -> tuple[Tensor, ...]:
        return call.bends(*halves(tensors[:-1]), tensors[-1])

    @staticmethod
    def backward(ctx: Any, *others: Tensor | None) -> Gradients:
        # The Hessian is symmetric. All but the directions lie behind a barrier.
        *tensors, upstream = ctx.saved_tensors
        by_direction = bends(ctx.call, halves(tensors)[0], others, upstream, halves(ctx.needs_input_grad[1:-1])[1])
        return None, *[None] * len(others), *by_direction, None

    @staticmethod
    def jvp(ctx: Any, *_: Any) -> Gradients:
        raise ctx.call.lacks("forward mode over a second derivative")


class Barrier(Transformable):
    """The identity. Autograd comes here only if a third derivative is asked for, which `Bends` cannot tell."""

    @staticmethod
    def forward(call: Call, tensor: Tensor) -> Tensor:
        return tensor.clone()

    @staticmethod
    def backward(ctx: Any, _: Any) -> Gradients:
        raise ctx.call.lacks(THIRD)

    @staticmethod
    def jvp(ctx: Any, *_: Any) -> Tensor:
        raise ctx.call.lacks(THIRD)


def gradients(call: Call, inputs: Any, upstream: Tensor | None, wanted: Any, tape: Any = None) -> Gradients:
    if upstream is None or not any(wanted):
        return (None,) * len(inputs)
    return Gradient.apply(Backward(call, tuple(wanted), tape), *inputs, upstream)


def bends(call: Call, inputs: Any, directions: Gradients, upstream: Tensor | None, wanted: Any) -> Gradients:
    if upstream is None or not any(wanted) or all(own is None for own in directions):
        return (None,) * len(inputs)
    *inputs, upstream = (Barrier.apply(call, tensor) for tensor in (*inputs, upstream))
    found = Bends.apply(call, *inputs, *directions, upstream)
    return tuple(own if is_wanted else None for own, is_wanted in zip(found, wanted))


def halves(values: Any) -> tuple[Any, Any]:
    return values[: len(values) // 2], values[len(values) // 2 :]


def added(first: Tensor | None, second: Tensor | None) -> Tensor | None:
    if first is None or second is None:
        return second if first is None else first
    return Sum.apply(None, first, second)


class Sum(Transformable):
    """Inside `jvp` a plain sum would drop the directions of an outer forward mode."""

    @staticmethod
    def forward(_: None, first: Tensor, second: Tensor) -> Tensor:
        return first + second

    @staticmethod
    def backward(ctx: Any, upstream: Tensor | None) -> Gradients:
        return None, upstream, upstream

    @staticmethod
    def jvp(ctx: Any, _: None, first: Tensor | None, second: Tensor | None) -> Tensor | None:
        return added(first, second)
