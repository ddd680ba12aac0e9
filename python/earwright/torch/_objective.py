"""Calls a user's objective for the compiled part."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn

from .. import _native
from .._arguments import Floats
from .._pass import Pass
from .._signature import Signature
from ._bridge import apply, floats, to_numpy
from ._hosted import Hosted, Outcome, Pullback, Turn, is_module_class, namespaces_of, seed_draws, warn_of_strays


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
        return apply(operation, floats("emissions", emissions), *parameters, name="a pass's paths")


@dataclass
class Evaluator:
    kind: str
    # A function, a module, or a module's class.
    function: Callable[..., Any]
    constructor: Signature
    call: Signature
    has_scores: bool
    whole_batch: bool
    # The latest module, by its constructor's arguments.
    built: dict[str, Hosted] = field(default_factory=dict)
    has_looked_for_strays: bool = False

    def start(self, settings_json: str, sizes_json: str, seed: int) -> list[tuple[str, Floats, bool]]:
        """Its module's starting arrays."""
        self.built.clear()
        with Turn():
            return self.hosted(json.loads(settings_json), sizes_json, seed).starting_arrays()

    def evaluate(self, view: _native.PassView, settings_json: str, seed: int | None) -> tuple[Outcome, list[str]]:
        """The losses, and the names of the arrays whose gradients their pullback gives. Only training has a `seed`."""
        seen, settings = TorchPass(view, self.has_scores), json.loads(settings_json)
        with Turn():
            has_arrays = isinstance(self.function, nn.Module) or is_module_class(self.function)
            hosted = self.hosted(settings, view.sizes(), None) if has_arrays else None
            function = hosted.module if hosted else self.function
            arrays = [seen._array(slot.name) for slot in hosted.slots] if hosted else []
            is_training = seed is not None and not (hosted and hosted.is_frozen(arrays))
            dtype = torch.float64 if view.is_double() else torch.float32
            with hosted.holding(arrays, dtype, is_training) if hosted else nullcontext():
                seed_draws(seed, self.kind)
                losses = self.checked(function(seen, **self.call.arguments(settings, {})), seen)
                moved = hosted.moved(arrays) if hosted and is_training else []
        if seen.leaves and not self.has_looked_for_strays:
            self.has_looked_for_strays = True
            warn_of_strays(self.kind, losses, seen.leaves.values(), namespaces_of(function))
        pullback = Pullback(self.kind, losses, seen.leaves) if seen.leaves else None
        return Outcome(to_numpy(losses, torch.float64), moved, pullback), list(seen.leaves)

    def hosted(self, settings: dict[str, Any], sizes_json: str, seed: int | None) -> Hosted:
        arguments = self.constructor.arguments(settings, json.loads(sizes_json))
        key = json.dumps(arguments)
        if key not in self.built:
            seed_draws(seed, self.kind)
            module = self.function if isinstance(self.function, nn.Module) else self.function(**arguments)
            self.built = {key: Hosted(module, f"{self.kind}.")}
        return self.built[key]

    def checked(self, losses: Any, seen: TorchPass) -> Tensor:
        batch = len(seen._view.lengths())
        if not isinstance(losses, Tensor) or not losses.is_floating_point():
            found = losses.dtype if isinstance(losses, Tensor) else type(losses).__name__
            raise TypeError(f"`{self.kind}` returned {found}; return a torch tensor of floats, [batch]")
        if self.whole_batch and losses.ndim == 0:
            losses = losses.expand(batch)
        if losses.shape != (batch,):
            remedy = f"return a loss for each utterance, [{batch}], and leave the mean to training"
            otherwise = "" if self.whole_batch else ", or ask for `whole_batch=True`"
            raise ValueError(f"`{self.kind}` returned the shape {list(losses.shape)}; {remedy}{otherwise}")
        if seen.leaves and not losses.requires_grad:
            remedy = "look for `detach`, `no_grad`, `item` or NumPy on its way"
            raise ValueError(f"`{self.kind}` returned a loss that is detached, so it would train nothing; {remedy}")
        return losses
