"""Corpora."""

from __future__ import annotations

import numbers
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
        return cls._of(_native.Corpus.from_features(list(zip(features, *columns))))

    @classmethod
    def from_manifest(cls, path: PathLike, *, dev: PathLike | None = None, test: PathLike | None = None) -> Corpus:
        """The corpus that a manifest lists. Its audio or features are read when they are needed.

        `dev` and `test` are those splits, where each has a manifest of its own.
        """
        splits = optional_path("dev", dev), optional_path("test", test)
        return cls._of(_native.Corpus.from_manifest(path_of("corpus", path), *splits))

    @classmethod
    def synthetic(cls, *, sentences: bool = False, seed: int = 0) -> Corpus:
        """The built-in synthetic speech: 16 confusable words, or sentences with their lexicon."""
        return cls._of(_native.Corpus.synthetic(whole("seed", seed), bool(sentences)))

    @classmethod
    def _of(cls, native: _native.Corpus) -> Corpus:
        corpus = cls.__new__(cls)
        corpus._native = native
        return corpus

    @property
    def labels(self) -> list[str]:
        """The distinct labels, sorted."""
        return sorted({label for label, _, _ in self._native.items()})

    def read(self, split: str, *, rate: int | None = None) -> list[Utterance]:
        """The items of `split`, in order, at their own rates or resampled to `rate` hertz."""
        with hosting() as host:
            return [Utterance(*row) for row in self._native.read(host, split, optional_whole("rate", rate, 1))]

    def __len__(self) -> int:
        return len(self._native.items())

    def __repr__(self) -> str:
        counts = Counter(split for _, _, split in self._native.items())
        sizes = f"{counts['train']} train, {counts['dev']} dev and {counts['test']} test items"
        return f"<Corpus of {len(self.labels)} labels: {sizes}>"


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
