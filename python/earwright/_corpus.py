"""Corpora."""

from __future__ import annotations

import hashlib
import json
import numbers
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Floats, PathLike, optional_path, optional_whole, path_of, whole
from ._audio import Audio, sound_of
from ._features import features_of, looks_like_features
from ._progress import hosting, warn


@dataclass(frozen=True)
class Utterance:
    """One item of a corpus. `samples` is `[samples]` at `rate` hertz, and `speaker` is empty if unknown."""

    samples: Floats
    rate: int
    label: str
    speaker: str


class Corpus:
    """Labelled recordings in memory. Wherever one is taken, so is the path of a manifest.

    Each entry of `audio` is a path, or samples as `Model.recognize` takes them. `rate` is in hertz: one for all arrays,
    or one for each entry. `splits` are "train", "dev" or "test"; without them a fixed rule holds out whole `speakers`.

    A pickle holds the recordings or features that are in memory, but only the paths of manifests.
    """

    def __init__(
        self,
        audio: Iterable[Audio],
        labels: Iterable[str | int],
        *,
        rate: int | Iterable[int | None] | None = None,
        speakers: Iterable[str | int] | None = None,
        splits: Iterable[str] | None = None,
    ) -> None:
        recordings = column("audio", audio)
        count = len(recordings)
        if isinstance(rate, Iterable):
            rates = column("rate", rate, count)
        else:
            rates = [None if isinstance(own, str | os.PathLike) else rate for own in recordings]
        columns = annotations_of(labels, speakers, splits, count)
        sounds = [sound_of(own, rates[at], name=f"recording {at}") for at, own in enumerate(recordings)]
        if doubtful := [at for at, own in enumerate(recordings) if looks_like_features(own)]:
            shape = list(recordings[doubtful[0]].shape)
            warn(
                f"recording {doubtful[0]}: has shape {shape}, and is taken for {min(shape)} channels of audio; "
                "if these are features, use `Corpus.from_features`"
            )
        self._native = _native.Corpus(list(zip(sounds, *columns)))
        self._again: Callable[..., Corpus] = partial(from_contents, columns)
        self._is_in_memory = True

    @classmethod
    def from_features(
        cls,
        arrays: Iterable[ArrayLike | PathLike],
        labels: Iterable[str | int],
        speakers: Iterable[str | int] | None = None,
        splits: Iterable[str] | None = None,
    ) -> Corpus:
        """Labelled sequences of features, which take the place of audio and its front-end.

        Each of `arrays` is `[frames, dims]`, all of one width, or the path of a `.npy` file.
        """
        sequences = column("arrays", arrays)
        columns = annotations_of(labels, speakers, splits, len(sequences))
        features = [features_of(own, f"sequence {at}") for at, own in enumerate(sequences)]
        return cls._of(
            _native.Corpus.from_features(list(zip(features, *columns))), partial(from_contents, columns), True
        )

    @classmethod
    def from_manifest(cls, path: PathLike, *, dev: PathLike | None = None, test: PathLike | None = None) -> Corpus:
        """The corpus that a manifest lists. Its audio or features are read when they are needed.

        `dev` and `test` are those splits, where each has a manifest of its own.
        """
        dev, test, path = optional_path("dev", dev), optional_path("test", test), path_of("corpus", path)
        whole_paths = [None if own is None else Path(own).absolute() for own in (path, dev, test)]
        return cls._of(_native.Corpus.from_manifest(path, dev, test), partial(from_manifests, whole_paths))

    @classmethod
    def synthetic(cls, *, sentences: bool = False, seed: int = 0) -> Corpus:
        """The built-in synthetic speech: 16 confusable words, or sentences with their lexicon."""
        native = _native.Corpus.synthetic(whole("seed", seed), bool(sentences))
        return cls._of(native, partial(Corpus.synthetic, sentences=sentences, seed=seed))

    @classmethod
    def _of(cls, native: _native.Corpus, again: Callable[..., Corpus], is_in_memory: bool = False) -> Corpus:
        """`again` makes it anew, from its contents if it `is_in_memory`."""
        corpus = cls.__new__(cls)
        corpus._native, corpus._again, corpus._is_in_memory = native, again, is_in_memory
        return corpus

    @property
    def labels(self) -> list[str]:
        """The distinct labels, sorted."""
        return sorted({label for label, _, _ in self._native.items()})

    def read(self, split: str, *, rate: int | None = None) -> list[Utterance]:
        """The items of `split`, in order, at their own rates or resampled to `rate` hertz."""
        with hosting() as host:
            return [Utterance(*row) for row in self._native.read(host, split, optional_whole("rate", rate, 1))]

    def __getstate__(self) -> dict[str, Any]:
        contents = [self._native.contents()] if self._is_in_memory else []
        return vars(self) | {"_native": (contents, digest_of(self._native))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        contents, digest = state["_native"]
        native = state["_again"](*contents)._native
        if digest_of(native) != digest:
            raise ValueError("the corpus has other labels, speakers or splits than when it was pickled; read it again")
        vars(self).update(state, _native=native)

    def __len__(self) -> int:
        return len(self._native.items())

    def __repr__(self) -> str:
        counts = Counter(split for _, _, split in self._native.items())
        sizes = f"{counts['train']} train, {counts['dev']} dev and {counts['test']} test items"
        return f"<Corpus of {len(self.labels)} labels: {sizes}>"


def from_contents(columns: Any, contents: list[tuple[Floats, int | None]]) -> Corpus:
    """From each item's samples and their rate, or its features and `None`."""
    sounds = [_native.Sound("a recording", values, 1, rate, None) for values, rate in contents if rate]
    features = [_native.Features("a sequence", values) for values, rate in contents if not rate]
    native = (
        _native.Corpus(list(zip(sounds, *columns)))
        if sounds
        else _native.Corpus.from_features(list(zip(features, *columns)))
    )
    return Corpus._of(native, partial(from_contents, columns), True)


def from_manifests(paths: list[Any]) -> Corpus:
    return Corpus.from_manifest(paths[0], dev=paths[1], test=paths[2])


def digest_of(native: _native.Corpus) -> str:
    return hashlib.sha256(json.dumps(native.items()).encode()).hexdigest()


def native_corpus(corpus: Corpus | PathLike) -> _native.Corpus:
    if not isinstance(corpus, Corpus | str | os.PathLike):
        remedy = "give a manifest's path, or earwright.Corpus(audio, labels, rate=…)"
        raise TypeError(f"`corpus` is of type {type(corpus).__name__}; {remedy}")
    return (corpus if isinstance(corpus, Corpus) else Corpus.from_manifest(corpus))._native


def annotations_of(
    labels: Any, speakers: Any, splits: Any, count: int
) -> tuple[list[str], list[str], Sequence[str | None]]:
    """The label, speaker and split of each of `count` items."""
    return (
        names("labels", labels, count),
        [""] * count if speakers is None else names("speakers", speakers, count),
        [None] * count if splits is None else names("splits", splits, count),
    )


def column(name: str, values: Any, count: int | None = None) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"`{name}` is of type {type(values).__name__}; give a list with an entry for each recording")
    listed = list(values)
    if count is not None and len(listed) != count:
        raise ValueError(f"`{name}` has {len(listed)} entries, but there are {count} recordings; give one for each")
    return listed


def names(name: str, values: Any, count: int) -> list[str]:
    listed = column(name, values.tolist() if hasattr(values, "tolist") else values, count)
    for at, value in enumerate(listed):
        if not isinstance(value, str | numbers.Integral):
            raise TypeError(f"`{name}[{at}]` is {value!r}; give a string or a whole number")
    return [str(value) for value in listed]
