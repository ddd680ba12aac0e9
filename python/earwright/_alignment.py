"""When each word was spoken."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import _native
from ._arguments import Floats, PathLike, path_of

QUIETEST_MAGNITUDE = 1e-6


@dataclass(frozen=True)
class Interval:
    """A stretch of a recording. Silence has no `text`, and speech that a transcript lacks has `<unk>`.

    A word that was not spoken has no length.
    """

    start_seconds: float
    end_seconds: float
    text: str


class Alignment:
    """The best path of a recording through given words, from `Model.align`. It draws itself in a notebook.

    The tiers `words`, `phones` and `states` each cover the whole recording; `phones` is empty for whole-word models.
    `fit`, from 0 to 1, says how well the words suit the sound.
    """

    def __init__(self, native: _native.Alignment, spectrogram: Callable[[], Floats] | None, nyquist_hz: float) -> None:
        self._native, self._spectrogram, self._nyquist_hz = native, spectrogram, nyquist_hz
        self.fit = native.fit
        self.words, self.phones, self.states = ([Interval(*span) for span in tier] for tier in native.tiers())

    def write_textgrid(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes the tiers for Praat. A file that earwright did not write, or that was edited, needs `overwrite`."""
        self._native.write_text_grid(path_of("path", path), bool(overwrite))

    def __repr__(self) -> str:
        spoken = (
            f"{word.text} {word.start_seconds:.2f} to {word.end_seconds:.2f} s" for word in self.words if word.text
        )
        return f"<Alignment, fit {self.fit:.2f}: {', '.join(spoken)}>"

    def _repr_svg_(self) -> str | None:
        if self._spectrogram is None:
            return None
        words, phones, states = self._native.tiers()
        # A state's number is all that fits beside its word.
        units = phones or [(start, end, text.rpartition(".")[2]) for start, end, text in states]
        decibels = 20 * np.log10(np.maximum(self._spectrogram(), QUIETEST_MAGNITUDE))
        return _native.draw_alignment(decibels.tolist(), self._nyquist_hz, words, units, bool(phones))
