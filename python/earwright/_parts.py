"""The decorators that make a PyTorch module a layer, a front-end or an emission model."""

import json
from collections.abc import Callable
from typing import Any

from . import _native
from ._code import remember
from ._signature import Signature, claim, source_of

# The sizes that a constructor may ask for by name, and those that otherwise go to its first parameters.
SIZES = {
    "layer": (["features", "bins_hz", "centres_hz"], ["features"]),
    "frontend": (["features", "bins_hz", "sample_rate"], ["features"]),
    "emission": (["features", "states", "stream_dims"], ["features", "states"]),
}


def layer(name: str | type | None = None) -> Any:
    """Lets experiments name a module's class wherever a layer may stand, and returns the class.

        @earwright.layer("gate")                  # { kind = "gate", start = 0.5 }
        class Gate(torch.nn.Module):
            def __init__(self, features, start=0.0):
                super().__init__()
                self.logits = torch.nn.Parameter(torch.full((features,), start))

            def forward(self, x, lengths):
                return x * self.logits.sigmoid()

    The constructor takes the input's width and then the settings; by name also `bins_hz`, and as a filter-bank
    `centres_hz`. `forward` goes from `[batch, frames, features]`, zero in the padding, to `[batch, frames, any]`, or
    to one frame in so many. It may leave out `lengths`. The parameters and buffers are the group `name`.
    """
    return registering("layer", name)


def frontend(name: str | type | None = None, *, input: str = "magnitudes") -> Any:
    """The same for `frontend.trunk`, in place of the filters, cepstra and deltas. It may return a list of streams.

    It takes the magnitudes `[batch, frames, bins]`, or with `input="samples"` the waveform, one frame shift to a row.
    The constructor may also take `bins_hz` and `sample_rate`.
    """
    if input not in ("magnitudes", "samples"):
        raise ValueError(f"`input` is {input!r}; use magnitudes or samples")
    return registering("frontend", name, takes_samples=input == "samples")


def emission(name: str | type | None = None) -> Any:
    """The same for `model.emission`: from the streams side by side to log scores, `[batch, frames, states]`.

    The constructor takes their width, the number of states and then the settings; by name also `stream_dims`.
    """
    return registering("emission", name)


def registering(role: str, name: str | type | None, takes_samples: bool = False) -> type | Callable[[type], type]:
    def register(defined: type) -> type:
        from .torch._hosted import constructor_of, is_module_class
        from .torch._part import Builder

        if not is_module_class(defined):
            raise TypeError(f"{defined!r} is no class of module; put @earwright.{role} above a torch.nn.Module's class")
        kind = name if isinstance(name, str) else defined.__name__
        signature = Signature.of(constructor_of(defined), *SIZES[role])
        description = {
            "role": role,
            "source": source_of(defined),
            "signature": signature.description(kind),
            "takes_samples": takes_samples,
        }
        claim(kind, has_group=True)
        _native.register_module(kind, json.dumps(description), Builder(kind, role, defined, signature))
        remember(kind, role, defined)
        return defined

    return register if name is None or isinstance(name, str) else register(name)
