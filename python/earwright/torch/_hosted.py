"""What all of a user's parts share: a module whose numbers earwright holds, its random draws, and its backward pass."""

import inspect
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .._arguments import Floats
from .._progress import warn
from .._signature import parameters_of
from ._bridge import to_numpy

# A module's arrays are exchanged in place, and PyTorch has one generator.
TURN = threading.RLock()


def is_module(candidate: object) -> bool:
    return isinstance(candidate, nn.Module)


def is_module_class(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, nn.Module)


def constructor_of(defined: Any) -> list[inspect.Parameter]:
    return [] if inspect.unwrap(defined.__init__) is nn.Module.__init__ else parameters_of(defined.__init__)[1:]


class Turn:
    """Runs a user's code with gradients on, whatever the caller of earwright has set, and leaves its generator alone.

    It gets one thread. The other cores are busy with other shards, and PyTorch's idle threads would spin on them.
    """

    def __enter__(self) -> None:
        TURN.acquire()
        self.threads, self.generator = torch.get_num_threads(), torch.default_generator.get_state()
        self.modes: list[Any] = [] if torch.is_grad_enabled() else [torch.inference_mode(False), torch.enable_grad()]
        for mode in self.modes:
            mode.__enter__()
        if self.threads != 1:
            torch.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        if self.threads != 1:
            torch.set_num_threads(self.threads)
        for mode in reversed(self.modes):
            mode.__exit__(None, None, None)
        torch.default_generator.set_state(self.generator)
        TURN.release()


def seed_draws(seed: int | None, name: str) -> None:
    """Outside training there is no seed, and every pass draws the same."""
    torch.default_generator.manual_seed(((seed or 0) * 0x9E3779B1 + zlib.crc32(name.encode())) % 2**63)


@dataclass(frozen=True)
class Slot:
    """A parameter or buffer: the tensor that it started as, and each dictionary and key that holds it."""

    name: str
    start: Tensor
    places: list[tuple[dict[str, Any], str]]
    is_buffer: bool

    @property
    def is_trainable(self) -> bool:
        return not self.is_buffer and self.start.requires_grad

    def put(self, tensor: Tensor) -> None:
        for holder, key in self.places:
            holder[key] = tensor

    def get(self) -> Tensor:
        holder, key = self.places[0]
        tensor: Tensor = holder[key]
        return tensor


class Hosted:
    """A module that is given its parameters and buffers for each pass. Their names begin with `prefix`."""

    def __init__(self, module: nn.Module, prefix: str) -> None:
        self.module = module
        slots: dict[int, Slot] = {}
        # Floats that are not saved follow only the precision.
        self.constants: list[Slot] = []
        for path, owner in module.named_modules(remove_duplicate=False):
            holders: list[dict[str, Any]] = [owner._parameters, owner._buffers, vars(owner)]
            for holder, key, tensor in ((own, *entry) for own in holders for entry in own.items()):
                if not isinstance(tensor, Tensor):
                    continue
                name = f"{prefix}{path}.{key}" if path else prefix + key
                if nn.parameter.is_lazy(tensor) or tensor.is_complex() or tensor.device.type != "cpu":
                    raise TypeError(f"`{name}` is lazy, complex or not on the processor; make it a plain real tensor")
                slot = Slot(name, tensor, [], is_buffer=holder is not owner._parameters)
                if holder is not holders[2] and key not in owner._non_persistent_buffers_set and tensor.numel():
                    slots.setdefault(id(tensor), slot).places.append((holder, key))
                elif tensor.is_floating_point():
                    slot.places.append((holder, key))
                    self.constants.append(slot)
        self.slots = list(slots.values())

    def starting_arrays(self) -> list[tuple[str, Floats, bool]]:
        for slot in self.slots:
            if not slot.start.isfinite().all():
                remedy = "give it finite values, or register it with persistent=False"
                raise ValueError(f"`{slot.name}` cannot be saved, since it is not finite; {remedy}")
        # One number is stored as an array of one.
        return [(own.name, np.atleast_1d(to_numpy(own.start, torch.float32)), own.is_trainable) for own in self.slots]

    @contextmanager
    def holding(self, arrays: Sequence[Tensor], dtype: torch.dtype, is_training: bool) -> Iterator[None]:
        """Inside, the module has these `arrays`, one for each slot."""
        if self.module.training != is_training:
            self.module.train(is_training)
        try:
            for slot, array in zip(self.slots, arrays):
                shaped = array if array.shape == slot.start.shape else array.reshape(slot.start.shape)
                if not slot.start.is_floating_point():
                    shaped = shaped.round().to(slot.start.dtype)
                # A buffer may be changed in place.
                slot.put(shaped.clone() if slot.is_buffer else shaped)
            for slot in self.constants:
                slot.put(slot.start.to(dtype))
            yield
        finally:
            for slot in self.slots + self.constants:
                slot.put(slot.start)

    def moved(self, arrays: Sequence[Tensor]) -> list[tuple[str, Floats]]:
        """While it holds `arrays`: the buffers that are no longer as they were given."""
        pairs = ((slot.name, array, slot.get()) for slot, array in zip(self.slots, arrays) if slot.is_buffer)
        moved = []
        for name, given, now in pairs:
            if now.numel() != given.numel():
                raise ValueError(f"the buffer `{name}` changed its size; give it its full size in the constructor")
            if not torch.equal(now.to(given.dtype).flatten(), given.flatten()):
                moved.append((name, to_numpy(now, given.dtype)))
        return moved

    def is_frozen(self, arrays: Sequence[Tensor]) -> bool:
        """Whether it has parameters, and none of these is being trained."""
        return any(slot.is_trainable for slot in self.slots) and not any(array.requires_grad for array in arrays)


@dataclass(frozen=True)
class Outcome:
    """What a forward pass hands to the compiled part."""

    values: Floats
    moved: list[tuple[str, Floats]]
    pullback: Callable[[Floats], list[Floats | None]] | None


@dataclass(frozen=True)
class Pullback:
    """From the gradient at the `output` of the part `kind` to those at its `inputs`, by name."""

    kind: str
    output: Tensor
    inputs: dict[str, Tensor]

    def __call__(self, upstream: Floats) -> list[Floats | None]:
        leaves = [tensor for tensor in self.inputs.values() if tensor.requires_grad]
        with Turn():
            # Given `grad_outputs`, PyTorch would import SymPy, which takes as long as a short run.
            weighted = (self.output * torch.from_numpy(upstream).to(self.output.dtype)).sum()
            found = iter(torch.autograd.grad(weighted, leaves, allow_unused=True))
        gradients = [(name, own, next(found) if own.requires_grad else None) for name, own in self.inputs.items()]
        return [None if own is None else self.finite(name, leaf, own, upstream) for name, leaf, own in gradients]

    def finite(self, name: str, leaf: Tensor, gradient: Tensor, upstream: Floats) -> Floats:
        """An impossible score passes no gradient. Values that are not finite are for training to report."""
        values = to_numpy(gradient, leaf.dtype)
        if np.isfinite(values).all():
            return values
        values = np.where(np.isfinite(leaf.numpy(force=True)), values, 0).astype(values.dtype)
        if self.output.isfinite().all() and np.isfinite(upstream).all() and not np.isfinite(values).all():
            remedy = "look for a root or logarithm of 0, a division by 0, or −∞, in the padding too"
            raise ValueError(f"`{self.kind}` has finite values, but its gradient at `{name}` is not finite; {remedy}")
        return values


def warn_of_strays(kind: str, output: Tensor, known: Iterable[Tensor], namespaces: Iterable[dict[str, Any]]) -> None:
    """Warns of the tensors that `output` wants a gradient for, and that earwright cannot train."""
    ours, strays = {id(tensor) for tensor in known}, []
    waiting, seen = [output.grad_fn], set()
    while waiting:
        node = waiting.pop()
        if node is not None and node not in seen:
            seen.add(node)
            waiting += [source for source, _ in node.next_functions]
            strays += [node.variable] if hasattr(node, "variable") and id(node.variable) not in ours else []
    if strays:
        names = {id(tensor): name for namespace in namespaces for name, tensor in named_tensors(namespace)}
        listed = ", ".join(
            f"`{names[id(own)]}`" if id(own) in names else f"one of shape {list(own.shape)}" for own in strays
        )
        warn(
            f"`{kind}` uses parameters that earwright does not train: {listed}; make it a torch.nn.Module that has "
            "them as attributes, or detach them"
        )


def named_tensors(namespace: dict[str, Any]) -> Iterator[tuple[str, Tensor]]:
    for name, value in list(namespace.items()):
        if isinstance(value, Tensor):
            yield name, value
        elif isinstance(value, nn.Module):
            yield from value.named_parameters(name)
        elif isinstance(value, list | tuple | dict):
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            yield from named_tensors(
                {f"{name}[{key!r}]": own for key, own in entries if isinstance(own, Tensor | nn.Module)}
            )


def namespaces_of(function: Any) -> list[dict[str, Any]]:
    """Where the names that a function or a module uses are defined."""
    plain = inspect.unwrap(type(function).forward if isinstance(function, nn.Module) else function)
    own = [getattr(function, "__dict__", {}), getattr(function, "keywords", {})]
    if not inspect.isfunction(plain):
        return own
    defaults = {own.name: own.default for own in parameters_of(plain)}
    return [plain.__globals__, dict(inspect.getclosurevars(plain).nonlocals), defaults, *own]
