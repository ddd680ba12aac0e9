"""Calls a user's objective for the compiled part, and differentiates it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._arguments import Floats
from .._pass import Pass
from ._bridge import apply, floats, to_numpy


class TorchPass(Pass[Tensor]):
    def __init__(self, view: _native.PassView, has_scores: bool) -> None:
        super().__init__(view)
        self._has_scores = has_scores
        self.leaves: dict[str, Tensor] = {}

    def _constant(self, values: Any) -> Tensor:
        return torch.from_numpy(values)

    def _converted(self, name: str, values: Floats, wants_gradient: bool) -> Tensor:
        if name in ("scores", "held.scores") and not self._has_scores:
            raise ValueError("the objective reads the scores; remove its `needs_scores=False`")
        tensor = torch.from_numpy(values)
        if wants_gradient:
            self.leaves[name] = tensor.requires_grad_()
        return tensor

    def _apply(self, operation: _native.Operation, emissions: Any, parameters: list[Any]) -> Tensor:
        return apply(operation, floats("emissions", emissions), *parameters)


@contextmanager
def one_thread() -> Iterator[None]:
    """The other cores are busy with other shards, and PyTorch's idle threads would spin on them."""
    usual = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(usual)


@dataclass(frozen=True)
class Evaluator:
    kind: str
    function: Callable[..., Any]
    has_scores: bool

    def __call__(self, view: _native.PassView, settings_json: str) -> tuple[Floats, list[tuple[str, Floats]]]:
        """The losses, and the gradient of their sum at each array that the function read."""
        seen = TorchPass(view, self.has_scores)
        # The caller of `run` may have turned gradients off.
        with torch.inference_mode(False), torch.enable_grad(), one_thread():
            losses = self.checked(self.function(seen, **json.loads(settings_json)), batch=len(view.lengths()))
            is_on_tape = losses.requires_grad and seen.leaves
            leaves = list(seen.leaves.values())
            found = torch.autograd.grad(losses.sum(), leaves, allow_unused=True) if is_on_tape else ()
        values = to_numpy(losses, torch.float64)
        gradients = [
            (name, self.finite(name, leaf, gradient, values))
            for (name, leaf), gradient in zip(seen.leaves.items(), found)
            if gradient is not None
        ]
        return values, gradients

    def checked(self, losses: Any, batch: int) -> Tensor:
        if not isinstance(losses, Tensor) or not losses.is_floating_point():
            found = losses.dtype if isinstance(losses, Tensor) else type(losses).__name__
            raise TypeError(f"`{self.kind}` returned {found}; return a torch tensor of floats, [batch]")
        if losses.shape != (batch,):
            remedy = f"return a loss for each utterance, [{batch}], and leave the mean to training"
            raise ValueError(f"`{self.kind}` returned the shape {list(losses.shape)}; {remedy}")
        return losses

    def finite(self, name: str, leaf: Tensor, gradient: Tensor, losses: Floats) -> Floats:
        """An impossible score passes no gradient. Losses that are not finite are for training to report."""
        values = to_numpy(gradient, gradient.dtype)
        if np.isfinite(values).all():
            return values
        values = np.where(np.isfinite(leaf.numpy(force=True)), values, 0)
        if np.isfinite(losses).all() and not np.isfinite(values).all():
            remedy = "look for a root or logarithm of 0, a division by 0, or −∞, in the padding too"
            raise ValueError(f"`{self.kind}` has finite losses, but its gradient at `{name}` is not finite; {remedy}")
        return values
