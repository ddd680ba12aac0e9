"""Runs a user's layer, front-end or emission model for the compiled part."""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn

from .. import _suspects
from .._arguments import Floats
from .._signature import Signature, parameters_of
from ._bridge import to_numpy
from ._hosted import Hosted, Outcome, Pullback, Turn, namespaces_of, seed_draws, warn_of_strays

# Of the trial batch. Every usual stride divides both, and the second leaves padding.
TRIAL_FRAMES = [192, 96]
TRIAL_JITTER = 0.1
DIFFERENCE_STEP = 1e-7

# Each registered layer that exists, and how it would be written in an experiment.
written_as: WeakKeyDictionary[nn.Module, dict[str, Any]] = WeakKeyDictionary()


@dataclass
class Behaviour:
    """What a trial shows of a module."""

    widths: list[int] = field(default_factory=list)
    stride: int = 1
    moves_buffers: bool = False
    # In use, and in training.
    draws: list[bool] = field(default_factory=lambda: [False, False])
    sees_padding: bool = False


class Part:
    """One module at its place in a recogniser."""

    def __init__(self, kind: str, module: nn.Module, prefix: str) -> None:
        self.kind, self.prefix, self.hosted = kind, prefix, Hosted(module, prefix)
        self.names = [slot.name for slot in self.hosted.slots]
        taken = parameters_of(module.forward)
        self.takes_lengths = any(own.name == "lengths" or own.default is own.empty for own in taken[1:])
        self.behaviour = Behaviour()

    @property
    def widths(self) -> list[int]:
        return self.behaviour.widths

    @property
    def stride(self) -> int:
        return self.behaviour.stride

    @property
    def acts_when_frozen(self) -> bool:
        acts = self.behaviour.moves_buffers or self.behaviour.draws[True]
        return acts and not any(slot.is_trainable for slot in self.hosted.slots)

    def forward(self, inputs: list[Floats], wanted: list[bool], lengths: list[int], seeds: list[int] | None) -> Outcome:
        """`inputs` are the frames and then the arrays. Only training has `seeds`, one for each utterance."""
        behaviour = self.behaviour
        with Turn():
            x, *arrays = tensors = [torch.from_numpy(own).requires_grad_(want) for own, want in zip(inputs, wanted)]
            # A frozen module must give what it will give in use, and so keeps to its running statistics.
            is_training = seeds is not None and not (behaviour.moves_buffers and self.hosted.is_frozen(arrays))
            measures_shard = is_training and behaviour.moves_buffers
            with self.hosted.holding(arrays, x.dtype, is_training), torch.set_grad_enabled(any(wanted)):
                if (behaviour.draws[is_training] or behaviour.sees_padding) and not measures_shard:
                    output = self.one_by_one(x, lengths, seeds if is_training else None)
                else:
                    seed_draws(seeds[0] if seeds else None, self.prefix)
                    output = self.checked(x, lengths)
                moved = self.hosted.moved(arrays) if measures_shard else []
            if _suspects.watchers and output.requires_grad and x.dtype == torch.float64 and seeds is None:
                _suspects.note(self.kind, self.backward_error(tensors, lengths))
        named = dict(zip(["its input", *self.names], tensors))
        return Outcome(
            to_numpy(output, x.dtype), moved, Pullback(self.kind, output, named) if output.requires_grad else None
        )

    def backward_error(self, tensors: list[Tensor], lengths: list[int]) -> float:
        """On the first utterance, how far its gradient is from a central difference along a random direction."""

        def output(x: Tensor, *arrays: Tensor) -> Tensor:
            with self.hosted.holding(arrays, x.dtype, False):
                seed_draws(None, self.prefix)
                return self.checked(x, lengths[:1])

        at = [tensors[0][:1, : lengths[0]], *tensors[1:]]
        weights, steps = (
            torch.randn_like(middle := output(*at)),
            [torch.randn_like(own) * own.requires_grad for own in at],
        )
        moving = [(own, step) for own, step in zip(at, steps) if own.requires_grad]
        gradients = torch.autograd.grad(middle, [own for own, _ in moving], weights, materialize_grads=True)
        ours = sum((gradient * step).sum().item() for gradient, (_, step) in zip(gradients, moving))
        above, below = (
            output(*(own + way * DIFFERENCE_STEP * step for own, step in zip(at, steps))) for way in (1, -1)
        )
        theirs = ((above - below) * weights).sum().item() / (2 * DIFFERENCE_STEP)
        return abs(ours - theirs) / max(abs(ours), abs(theirs), DIFFERENCE_STEP)

    def one_by_one(self, x: Tensor, lengths: list[int], seeds: list[int] | None) -> Tensor:
        """Alone, an utterance has no padding, and has the draws to itself."""
        outputs = []
        for at, (frames, length) in enumerate(zip(x, lengths)):
            seed_draws(seeds[at] if seeds else None, self.prefix)
            outputs.append(self.checked(frames[None, :length], [length])[0])
        padded = nn.utils.rnn.pad_sequence(outputs, batch_first=True)
        missing = -(-x.shape[1] // self.stride) - padded.shape[1]
        return nn.functional.pad(padded, (0, 0, 0, missing)) if missing else padded

    def checked(self, x: Tensor, lengths: list[int]) -> Tensor:
        streams = self.streams(x, lengths)
        promised = [(len(x), -(-x.shape[1] // self.stride), width) for width in self.widths]
        if [own.shape for own in streams] != promised:
            found = ", ".join(str(list(own.shape)) for own in streams)
            remedy = (
                f"return {', '.join(str(list(own)) for own in promised)}, and pad so that no frame is lost at the edges"
            )
            raise ValueError(f"`{self.kind}` returned the shape {found} for {list(x.shape)}; {remedy}")
        return streams[0] if len(streams) == 1 else torch.cat(streams, 2)

    def streams(self, x: Tensor, lengths: list[int]) -> list[Tensor]:
        # The copy may be changed in place, as `ReLU(inplace=True)` does.
        arguments = (x.clone(), torch.tensor(lengths)) if self.takes_lengths else (x.clone(),)
        output = self.hosted.module(*arguments)
        streams = list(output) if isinstance(output, Sequence) else [output]
        if not streams or not all(
            isinstance(own, Tensor) and own.is_floating_point() and own.ndim == 3 for own in streams
        ):
            found = [list(own.shape) if isinstance(own, Tensor) else type(own).__name__ for own in streams]
            raise TypeError(f"`{self.kind}` returned {found}; return a tensor of floats, [batch, frames, any]")
        return streams

    def tried(self, features: int) -> Behaviour:
        """Runs it on random frames, with its parameters moved: those that start at 0 would hide what they do."""
        found, (frames, shorter) = Behaviour(), TRIAL_FRAMES
        x = torch.rand(2, frames, features) + 0.5
        x[1, shorter:] = 0
        arrays = [slot.start.detach().float().clone() for slot in self.hosted.slots]
        for slot, array in zip(self.hosted.slots, arrays):
            if slot.is_trainable:
                array.add_(TRIAL_JITTER * torch.rand_like(array)).requires_grad_()
        for is_training in (True, False):
            before = torch.default_generator.get_state()
            with self.hosted.holding(arrays, x.dtype, is_training):
                streams = self.streams(x.requires_grad_(), TRIAL_FRAMES)
                found.moves_buffers |= is_training and bool(self.hosted.moved(arrays))
            found.draws[is_training] = not torch.equal(before, torch.default_generator.get_state())
        found.widths = [own.shape[2] for own in streams]
        found.stride = max(1, round(frames / max(1, streams[0].shape[1])))
        self.behaviour = found
        with self.hosted.holding(arrays, x.dtype, False):
            padded, alone = self.checked(x, TRIAL_FRAMES), self.checked(x[1:, :shorter], [shorter])[0]
        gap = (padded[1, : len(alone)] - alone).abs().max()
        found.sees_padding = not (gap <= 1e-5 * alone.abs().max() and bool(padded.isfinite().all()))
        if any(array.requires_grad for array in arrays) and not padded.requires_grad:
            remedy = "look for `detach`, `no_grad` or NumPy on its way"
            raise ValueError(f"`{self.kind}` returned a tensor that is detached, so it would learn nothing; {remedy}")
        warn_of_strays(self.kind, padded, [x, *arrays], namespaces_of(self.hosted.module))
        return found


class Builder:
    """Makes the modules of one registered class."""

    def __init__(self, kind: str, role: str, defined: Any, signature: Signature) -> None:
        self.kind, self.role, self.defined, self.signature = kind, role, defined, signature
        self.behaviours: dict[tuple[str, str], Behaviour] = {}
        if role == "layer":
            self.note_instances()

    def __call__(self, settings_json: str, sizes_json: str, prefix: str, seed: int) -> tuple[Part, list[Any]]:
        """The module, and its starting arrays."""
        sizes, key = json.loads(sizes_json), (settings_json, sizes_json)
        with Turn():
            seed_draws(seed, prefix)
            part = Part(self.kind, self.defined(**self.signature.arguments(json.loads(settings_json), sizes)), prefix)
            if key not in self.behaviours:
                seed_draws(None, self.kind)
                self.behaviours[key] = part.tried(sizes["features"])
            part.behaviour = self.behaviours[key]
        if self.role != "frontend" and len(part.widths) > 1:
            raise TypeError(f"`{self.kind}` returned several tensors, as only a front-end may; return one")
        if self.role == "emission" and (part.widths, part.stride) != ([sizes["states"]], 1):
            remedy = f"return a score for each of the {sizes['states']} states in every frame"
            raise ValueError(f"`{self.kind}` returned {part.widths[0]} values for one frame in {part.stride}; {remedy}")
        return part, part.hosted.starting_arrays()

    def note_instances(self) -> None:
        """Lets `to_model` learn the settings of a layer that its user made."""
        construct, builder = self.defined.__init__, self

        @functools.wraps(construct)
        def noting(module: nn.Module, *arguments: Any, **keywords: Any) -> None:
            construct(module, *arguments, **keywords)
            if type(module) is builder.defined:
                given = dict(zip((own.name for own in parameters_of(construct)[1:]), arguments)) | keywords
                settings = {name: value for name, value in given.items() if name not in builder.signature.sizes}
                written_as[module] = {"kind": builder.kind} | settings

        self.defined.__init__ = noting
