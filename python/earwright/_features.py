"""Stored features, from files and from arrays."""

import os
from typing import Any

import numpy as np

from . import _native
from ._arguments import on_host, packed

# Recordings with more channels, or with several and fewer samples, are rare.
MAX_USUAL_CHANNELS = 8
MIN_USUAL_SAMPLES = 1000


def features_of(features: Any, name: str = "the features") -> _native.Features:
    """Messages call an array `name`, and a file by its path."""
    if isinstance(features, str | os.PathLike):
        return _native.Features.read(os.fsdecode(features))
    try:
        values = on_host(features)
    except ValueError as error:
        raise ValueError(f"{name}: is no array ({error}); give every frame the same width") from None
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name}: holds {values.dtype}; give real numbers, as [frames, dims]")
    if values.ndim != 2:
        remedy = "give stored features as [frames, dims], and not audio"
        raise ValueError(f"{name}: has shape {list(values.shape)}; {remedy}")
    with np.errstate(over="ignore"):
        return _native.Features(name, packed(values, np.float32))


def looks_like_features(audio: Any) -> bool:
    """Whether an array that was given as audio is more likely `[frames, dims]`."""
    shape = tuple(getattr(audio, "shape", ()))
    if len(shape) != 2:
        return False
    return bool(min(shape) > MAX_USUAL_CHANNELS or (min(shape) > 1 and max(shape) < MIN_USUAL_SAMPLES))
