"""Recordings, from files and from arrays."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Floats, PathLike, on_host, optional_whole, packed, path_of, whole
from ._features import looks_like_features
from ._progress import warn

Audio = PathLike | ArrayLike

MAX_CHANNELS = 16
FEATURES_REMEDY = "use `Corpus.from_features`, and a model that was trained on such a corpus"


def read_audio(path: PathLike, *, channel: int | None = None) -> tuple[Floats, int]:
    """A file's samples, `[samples]` in float32 with full scale at 1, and their rate in hertz.

    Channels are mixed, unless `channel` names one, counted from 1.
    """
    sound = sound_of(path_of("path", path), None, channel)
    return sound.samples(), sound.rate_hz


def sound_of(audio: Audio, rate: int | None, channel: int | None = None, name: str = "the audio") -> _native.Sound:
    """Messages call an array `name`, and a file by its path."""
    channel = optional_whole("channel", channel, 1)
    if isinstance(audio, str | os.PathLike):
        if rate is not None:
            raise ValueError(f"{audio}: a file tells its own rate; remove `rate`")
        if _native.Features.is_named_by(os.fsdecode(audio)):
            raise ValueError(f"{audio}: holds features, but audio is needed here; {FEATURES_REMEDY}")
        sound = _native.Sound.read(os.fsdecode(audio), channel)
    else:
        try:
            samples = interleaved(name, audio)
            sound = _native.Sound(name, samples, samples.shape[1], rate_hz(rate), channel)
        except ValueError as error:
            if not looks_like_features(audio):
                raise
            raise ValueError(f"{error}. If these are features, {FEATURES_REMEDY}") from None
    for warning in sound.warnings:
        warn(warning)
    return sound


def rate_hz(rate: Any) -> int:
    if rate is None:
        raise ValueError("samples need their rate; give `rate` in hertz, such as rate=16000")
    return whole("rate", int(rate) if isinstance(rate, float) and rate.is_integer() else rate, 1)


def interleaved(name: str, audio: Any) -> Floats:
    """`[samples, channels]` in float32, with full scale at 1."""
    samples = on_host(audio)
    is_pcm = samples.dtype.kind == "i" and samples.dtype.itemsize in (2, 4)
    if not is_pcm and samples.dtype.kind != "f":
        found = f"holds {samples.dtype}" if samples.ndim else f"is of type {type(audio).__name__}"
        raise TypeError(f"{name}: {found}; give a path, or samples as floats, int16 or int32")
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.ndim != 2 or not 1 <= min(samples.shape) <= MAX_CHANNELS:
        raise ValueError(
            f"{name}: has shape {list(samples.shape)}; give one recording, of up to {MAX_CHANNELS} channels"
        )
    elif samples.shape[0] < samples.shape[1]:
        samples = samples.T
    with np.errstate(over="ignore"):
        floats = packed(samples, np.float32)
    return floats / np.float32(2 ** (8 * samples.dtype.itemsize - 1)) if is_pcm else floats


def each_recording(recordings: Any) -> list[Audio]:
    """A path, an array or a list of numbers is one recording. Anything else holds several."""
    if isinstance(recordings, (str, bytes, os.PathLike)) or hasattr(recordings, "shape"):
        return [recordings]
    several = list(recordings)
    return [several] if several and isinstance(several[0], (int, float)) else several
