"""Trained models, and the features of a recording."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import _native
from ._alignment import Alignment
from ._arguments import Floats, PathLike, boosts, optional_path, path_of, real, texts, whole
from ._audio import Audio, each_recording, sound_of
from ._corpus import Corpus, native_corpus
from ._decoder import Boost, vocabulary_paths
from ._decoding import MAX_HYPOTHESES
from ._features import features_of
from ._filters import Filters
from ._progress import hosting
from ._settings import Settings, changes


@dataclass(frozen=True)
class Recognition:
    """What a model heard: its `words` with spaces between them, their log `score`, and a `confidence` from 0 to 1."""

    words: str
    score: float
    confidence: float


class Model:
    """A recogniser, from `earwright.load` or `Run.model`.

    Its methods take `audio` as a path, or as samples together with their `rate` in hertz. Samples are floats with full
    scale at 1, or int16 or int32, and have the shape `[samples]`, `[samples, channels]` or `[channels, samples]`.
    Channels are mixed, unless `channel` names one, counted from 1.

    A model that was trained on a corpus of features takes those instead: `[frames, dims]`, or a `.npy` file's path.
    """

    def __init__(self, native: _native.Model) -> None:
        self._native = native
        self._description: dict[str, Any] = json.loads(native.description())

    def _given(self, audio: Audio, rate: int | None, channel: int | None) -> _native.Sound | _native.Features:
        if "feature_dims" not in self._description["settings"]["frontend"]:
            return sound_of(audio, rate, channel)
        if rate is not None or channel is not None:
            raise ValueError(
                "the model takes stored features, and not audio; give [frames, dims], without `rate` or `channel`"
            )
        return features_of(audio)

    @property
    def labels(self) -> list[str]:
        """The words that it tells apart, in the order of its scores."""
        return list(self._description["labels"])

    @property
    def settings(self) -> dict[str, Any]:
        """The sections `audio`, `frontend`, `model` and `decoder`, as an experiment file has them."""
        return json.loads(self._native.description())["settings"]

    @property
    def units(self) -> list[tuple[str | None, range]]:
        """Each word or phone with its states, which are columns of the emissions. Silence has no name."""
        return [(name, range(first, end)) for name, first, end in self._description["units"]]

    @property
    def parameters(self) -> dict[str, Floats]:
        """A copy of every array, by its name."""
        return {name: values for name, values, _ in self._native.parameters()}

    @property
    def filters(self) -> Filters | None:
        """Its filter-bank, if it has one."""
        if (bank := self._native.filters()) is None:
            return None
        hertz, (start, now), gaussians = bank
        centres_hz, widths_hz, _ = np.reshape(gaussians, (-1, 3)).T
        return Filters(np.array(hertz), np.array(now), np.array(start), centres_hz, widths_hz)

    def with_vocabulary(
        self,
        *,
        lexicon: PathLike | None = None,
        language_model: PathLike | None = None,
        grammar: PathLike | None = None,
        symbols: PathLike | None = None,
        language_weight: float | None = None,
        insertion_penalty: float | None = None,
        beam: float | None = None,
    ) -> Model:
        """A model that listens for other words, and can be saved so.

        A `lexicon` alone adds its words. With an ARPA `language_model` too, only the words that both have are heard.
        In place of that, a `grammar` is OpenFst text, with any table of its `symbols`.
        """
        given = {"language_weight": language_weight, "insertion_penalty": insertion_penalty, "beam": beam}
        weights = [None if value is None else real(name, value) for name, value in given.items()]
        paths = vocabulary_paths(lexicon, language_model, grammar, symbols)
        with hosting(threads=1) as host:
            return Model(self._native.with_vocabulary(host, paths, weights))

    def _listening(self, boost: Boost | None, vocabulary: dict[str, Any]) -> _native.Model:
        native = self.with_vocabulary(**vocabulary)._native if vocabulary else self._native
        return native if boost is None else native.with_boosts(boosts(boost))

    def recognize(
        self,
        audio: Audio,
        rate: int | None = None,
        *,
        channel: int | None = None,
        start: float | None = None,
        end: float | None = None,
        boost: Boost | None = None,
        **vocabulary: Any,
    ) -> Recognition:
        """What is said in a recording, or from `start` to `end` in seconds. Digital silence has no words.

        `boost` maps words or phrases to what each occurrence adds to the log score. `vocabulary` is what
        `with_vocabulary` takes, which reads its files once for many calls.
        """
        return self.n_best(audio, rate, count=1, channel=channel, start=start, end=end, boost=boost, **vocabulary)[0]

    recognise = recognize

    def n_best(
        self,
        audio: Audio,
        rate: int | None = None,
        *,
        count: int = 5,
        channel: int | None = None,
        start: float | None = None,
        end: float | None = None,
        boost: Boost | None = None,
        **vocabulary: Any,
    ) -> list[Recognition]:
        """Up to `count` different hypotheses, the best first."""
        count, sound = whole("count", count, 1, MAX_HYPOTHESES), self._given(audio, rate, channel)
        native = self._listening(boost, vocabulary)
        with hosting(threads=1) as host:
            return [Recognition(*heard) for heard in native.recognise(host, sound, count, (start, end))]

    def align(
        self,
        audio: Audio,
        words: str | Iterable[str],
        rate: int | None = None,
        *,
        channel: int | None = None,
        lexicon: PathLike | None = None,
        strict: bool = False,
    ) -> Alignment:
        """When each of `words`, a sentence or a list, was spoken. A `lexicon` spells those that the model lacks.

        A model of sentences passes over words that were not spoken and speech that they lack, and warns of both,
        unless it is `strict`.
        """
        said, sound = texts("words", words), self._given(audio, rate, channel)
        with hosting(threads=1) as host:
            native = self._native.align(host, sound, said, optional_path("lexicon", lexicon), bool(strict))
        rate_hz = self.settings["audio"]["sample_rate_hz"]
        picture = partial(spectrogram, sound, rate_hz) if isinstance(sound, _native.Sound) else None
        return Alignment(native, picture, rate_hz / 2)

    def adapt(
        self,
        recordings: Audio | Iterable[Audio],
        rate: int | None = None,
        *,
        transcripts: str | Iterable[str] | None = None,
        set: Settings | None = None,
        channel: int | None = None,
        threads: int | None = None,
    ) -> Model:
        """A model for the speaker of a recording or a list of them. `transcripts`, one for each, are optional.

        `set` changes settings, as in `{"adapt.rounds": 3, "model.speaker.warp": 0.05}`.
        """
        sounds = [self._given(audio, rate, channel) for audio in each_recording(recordings)]
        if not sounds:
            raise ValueError("there are no recordings; give one or more of the speaker")
        said = None if transcripts is None else texts("transcripts", transcripts)
        if said is not None and len(said) != len(sounds):
            raise ValueError(f"there are {len(sounds)} recordings and {len(said)} transcripts; give one for each")
        with hosting(threads=threads) as host:
            return Model(self._native.adapt(host, sounds, said, changes(set)))

    def log_probabilities(self, words: str | Iterable[str]) -> list[float]:
        """The language model's natural log probability of each of `words` in turn, and then of the sentence's end."""
        return self._native.log_probabilities([word for text in texts("words", words) for word in text.split()])

    def features(self, audio: Audio, rate: int | None = None, *, channel: int | None = None) -> Floats:
        """`[frames, dims]` in float32, the streams side by side."""
        with hosting(threads=1) as host:
            return self._native.analyse(host, self._given(audio, rate, channel), True)

    def magnitudes(self, audio: Audio, rate: int | None = None, *, channel: int | None = None) -> Floats:
        """The STFT magnitudes that its front-end takes, `[frames, bins]` in float32, or the stored features."""
        with hosting(threads=1) as host:
            return self._native.analyse(host, self._given(audio, rate, channel), False)

    def evaluate(
        self,
        corpus: Corpus | PathLike,
        split: str = "test",
        *,
        adapt: bool = False,
        threads: int | None = None,
        boost: Boost | None = None,
        **vocabulary: Any,
    ) -> dict[str, Any]:
        """Its score on one split, or on "all" items, with the keys that `results.json` has, such as `errors`.

        With `adapt` it first adapts to each speaker's audio, as a model from an `adapt` stage always does.
        `boost` and `vocabulary` are those of `recognize`.
        """
        native = self._listening(boost, vocabulary)
        with hosting(threads=threads) as host:
            return json.loads(native.evaluate(host, native_corpus(corpus), split, adapt))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes a file that `load` and every command take.

        A file that earwright did not write, or that was edited since, is replaced only with `overwrite`.
        """
        self._native.save(path_of("path", path), bool(overwrite))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_bytes, (self._native.to_bytes(),)

    def __repr__(self) -> str:
        kind = "sentences" if self._description["is_connected"] else "isolated words"
        dims, rate_hz = self.settings["frontend"].get("feature_dims"), self.settings["audio"]["sample_rate_hz"]
        takes = f"features of {sum(dims)} dimensions" if dims else f"{rate_hz} Hz"
        return f"<Model of {kind}: {len(self.labels)} labels, {takes}>"


def spectrogram(sound: _native.Sound, rate_hz: int) -> Floats:
    """Of the whole recording, whatever pauses a model leaves out."""
    usual = _native.Model.usual(changes({"audio.sample_rate_hz": rate_hz}))
    return usual.analyse(_native.Host(lambda *notice: None, 1), sound, False)


def from_bytes(contents: bytes) -> Model:
    return Model(_native.Model(contents))


def load(path: PathLike) -> Model:
    """Reads a file from a run's `models` folder."""
    return Model(_native.Model.load(path_of("path", path)))


def features(
    audio: Audio, rate: int | None = None, *, set: Settings | None = None, channel: int | None = None
) -> Floats:
    """The usual cepstra and deltas, `[frames, dims]`. `set` changes settings, as in `{"frontend.cepstra": 19}`."""
    return Model(_native.Model.usual(changes(set))).features(audio, rate, channel=channel)


def magnitudes(
    audio: Audio, rate: int | None = None, *, set: Settings | None = None, channel: int | None = None
) -> Floats:
    """STFT magnitudes, `[frames, bins]`: 129 bins at 8 kHz, unless `set` has, say, another `audio.sample_rate_hz`."""
    return Model(_native.Model.usual(changes(set))).magnitudes(audio, rate, channel=channel)
