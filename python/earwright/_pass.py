"""What an objective sees."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from . import _native
from ._arguments import Floats, packed, temperature_of, whole

Values = TypeVar("Values")
LONGEST_PHONE_NGRAM = 6


class Pass(Generic[Values]):
    """What the recogniser computed for some utterances: torch tensors in an objective, NumPy arrays in a derivation.

    Each attribute is converted when it is first read, and only until the function returns. Numbers are float32 in
    training, and float64 when gradients are checked.
    """

    def __init__(self, view: _native.PassView) -> None:
        self._view = view
        self._arrays: dict[str, Values] = {}

    @property
    def scores(self) -> Values:
        """Each word's log score, `[batch, words]`. For sentences the columns are the transcript and its best rivals,
        and −∞ where the search found too few."""
        return self._array("scores")

    @property
    def emissions(self) -> Values:
        """Each state's log score in each frame, `[batch, frames, states]`."""
        return self._array("emissions")

    @cached_property
    def streams(self) -> list[Values]:
        """Each stream's features, `[batch, frames, dims]`."""
        return [self._array(f"streams.{number}") for number in range(self._view.stream_count())]

    @property
    def magnitudes(self) -> Values:
        """A constant: what the front-end was given, `[batch, frames, bins]`, or stored features in its place."""
        return self._array("magnitudes")

    @property
    def energies(self) -> Values:
        """The filters' log10 energies, or as `frontend.compression` has them, `[batch, frames, channels]`."""
        return self._array("energies")

    @cached_property
    def input_lengths(self) -> Values:
        """The lengths of those two, `[batch]`. They differ from `lengths` only if the front-end has a stride."""
        return self._constant(np.array(self._view.input_lengths(), np.int64))

    @cached_property
    def columns(self) -> Mapping[str, list[str]]:
        """The manifest's other columns by their headings: each utterance's cell, as text."""
        return Columns([dict(own) for own in self._view.columns()])

    @property
    def parameters(self) -> Mapping[str, Values]:
        """The recogniser's arrays by name, such as `centres` or `means.0`, for penalties."""
        return Parameters(self)

    @cached_property
    def lengths(self) -> Values:
        """How many frames of each utterance are real, `[batch]`. The rest is padding."""
        return self._constant(np.array(self._view.lengths(), np.int64))

    @cached_property
    def mask(self) -> Values:
        """True in the real frames, `[batch, frames]`."""
        lengths = np.array(self._view.lengths())
        return self._constant(np.arange(lengths.max()) < lengths[:, None])

    @cached_property
    def labels(self) -> Values:
        """Which column of the scores was said, `[batch]`."""
        return self._constant(np.array(self._view.labels(), np.int64))

    @property
    def occupancies(self) -> Values:
        """A constant: the probability of each state in each frame given what was said, `[batch, frames, states]`."""
        return self._array("held.occupancies")

    @property
    def held_scores(self) -> Values:
        """The scores as a constant. Unlike `detach()`, it is held fixed under finite differences too."""
        return self._array("held.scores")

    @property
    def held_emissions(self) -> Values:
        """The emissions as such a constant."""
        return self._array("held.emissions")

    @property
    def vocabulary(self) -> list[str]:
        """The words. For isolated words, it is the order of the scores' columns."""
        return self._view.vocabulary()

    @property
    def transcripts(self) -> list[list[int]]:
        """Each utterance's words, as places in the vocabulary."""
        return self._view.transcripts()

    @property
    def speakers(self) -> list[str | None]:
        """Who said each utterance, if that is known."""
        return self._view.speakers()

    @property
    def temperature(self) -> float:
        """The trellis's temperature."""
        return self._view.temperature()

    @property
    def progress(self) -> float:
        """How much of the training is done, from 0 to 1."""
        return self._view.progress()

    def right_paths(self, emissions: Values, temperature: float | None = None) -> Values:
        """From any `emissions` `[batch, frames, states]` to the score of the paths through what was said, `[batch]`.

        The `temperature` is the pass's own unless one is given.
        """
        return self._paths(True, emissions, temperature)

    def all_paths(self, emissions: Values, temperature: float | None = None) -> Values:
        """The same for the paths of all words or sentences together."""
        return self._paths(False, emissions, temperature)

    def phone_paths(self, emissions: Values, order: int = 3, scale: float = 1.0) -> Values:
        """The same for all strings of phones, under an n-gram of the training text: lattice-free MMI's denominator.

        The emissions and transitions count `scale` times.
        """
        operation, names = self._view.phone_paths(whole("order", order, 2, LONGEST_PHONE_NGRAM), float(scale))
        return self._apply(operation, emissions, [self._array(name) for name in names])

    def _paths(self, are_right: bool, emissions: Values, temperature: float | None) -> Values:
        chosen = self.temperature if temperature is None else temperature_of(temperature)
        operation, names = self._view.paths(are_right, chosen)
        return self._apply(operation, emissions, [self._array(name) for name in names])

    def _array(self, name: str) -> Values:
        if name not in self._arrays:
            self._arrays[name] = self._converted(name, *self._view.read(name))
        return self._arrays[name]

    # The three ways in which frameworks differ. Here they are NumPy's.

    def _constant(self, values: Any) -> Any:
        return values

    def _converted(self, name: str, values: Floats, wants_gradient: bool) -> Any:
        return values

    def _apply(self, operation: _native.Operation, emissions: Any, parameters: list[Any]) -> Any:
        inputs = [packed(values, np.float64) for values in (emissions, *parameters)]
        return operation.apply(inputs, [False] * len(inputs))[0]


class Columns(dict[str, list[str]]):
    def __init__(self, rows: list[dict[str, str]]) -> None:
        super().__init__({heading: [row.get(heading, "") for row in rows] for own in rows for heading in own})

    def __missing__(self, heading: str) -> list[str]:
        known = f"choose from {', '.join(self)}" if self else "give a manifest that has it, to `gradcheck` too"
        raise KeyError(f"the corpus has no further column {heading!r}; {known}")


class Parameters(Mapping[str, Any]):
    def __init__(self, owner: Pass[Any]) -> None:
        self._owner, self._names = owner, owner._view.parameter_names()

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(f"there is no parameter {name!r}; choose from {', '.join(self._names)}")
        return self._owner._array(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
