"""Forward mode and second derivatives, from an operation's ordinary passes.

Soft Viterbi's slope along a direction is the mean cost of its paths, if the direction says what each frame and arc
costs. The gradient of that slope is the Hessian times the direction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from . import _native, _trellis
from ._arguments import Floats
from ._graph import Graph, native_graphs
from ._shards import Team

# One for each input, of its shape. `None` is zero.
Directions = Sequence[Floats | None]

# The compiled part takes a lower one for 0.
MIN_TEMPERATURE = 1e-20
# The marks' rounding errors grow with the inverse square of the temperature.
MIN_MARKED_TEMPERATURE = 1e-4


class Curvature(Protocol):
    def slopes(self, inputs: list[Floats], directions: Directions) -> Floats:
        """The output's derivative along the `directions`."""

    def bends(self, inputs: list[Floats], directions: Directions, upstream: Floats) -> Directions:
        """The gradient at each input of those slopes, weighted by `upstream` and summed."""


@dataclass(frozen=True)
class Linear:
    """Of a linear `operation` on one array."""

    operation: _native.Operation

    def slopes(self, inputs: list[Floats], directions: Directions) -> Floats:
        return self.operation.apply(filled(inputs, directions), [False])[0]

    def bends(self, inputs: list[Floats], directions: Directions, upstream: Floats) -> Directions:
        return [None]


@dataclass
class OfSoftViterbi:
    """The inputs are the emissions, and perhaps the arc scores."""

    lengths: list[int]
    graphs: Graph | list[Graph]
    temperature: float
    team: Team

    def slopes(self, inputs: list[Floats], directions: Directions) -> Floats:
        if self.temperature < MIN_TEMPERATURE:
            return self._along_best_paths(inputs, filled(inputs, directions))
        if self._is_expected_cost(directions):
            return self._expected_cost(inputs, directions, False)[0]
        return np.sum([costs for costs, _ in self._marked_passes(inputs, directions, False)], 0)

    def bends(self, inputs: list[Floats], directions: Directions, upstream: Floats) -> Directions:
        if self.temperature < MIN_TEMPERATURE:
            return [None] * len(inputs)
        if self._is_expected_cost(directions):
            by_emission, _, *by_arc = self._expected_cost(inputs, directions, True)[1].backward(upstream)
            return [by_emission, *by_arc]
        sums = [np.zeros(values.shape) for values in inputs]
        for costs, tape in self._marked_passes(inputs, directions, True):
            weights = np.where(costs == 0, 0, upstream) * costs / self.temperature
            by_emission, *by_arc = tape.backward(interleaved(-weights, weights))
            sums[0] += by_emission[..., ::2] + by_emission[..., 1::2]
            if by_arc and by_arc[0] is not None:
                sums[1] += by_arc[0][::2]
        return sums

    def _is_expected_cost(self, directions: Directions) -> bool:
        """That has a kernel, but pools a graph's outputs and has no costs on arcs."""
        has_one_output = all(native.counts()[1] == 1 for native in native_graphs(self.graphs)[0])
        return has_one_output and not any(own is not None and own.any() for own in directions[1:])

    def _expected_cost(self, inputs: list[Floats], directions: Directions, wants_tape: bool) -> tuple[Floats, Any]:
        operation = _trellis.expected_cost(self.lengths, self.graphs, self.temperature, self.team)
        arrays = [inputs[0], filled(inputs, directions)[0], *inputs[1:]]
        return operation.apply(arrays, [wants_tape, False, wants_tape][: len(arrays)])

    @cached_property
    def _marked_graphs(self) -> Graph | list[Graph]:
        natives, is_shared = native_graphs(self.graphs)
        marked = [Graph._of(native.marked()) for native in natives]
        return marked[0] if is_shared else marked

    def _marked_passes(
        self, inputs: list[Floats], directions: Directions, wants_tape: bool
    ) -> Iterator[tuple[Floats, Any]]:
        """Each output's mean cost and the tape, for the positive costs and then the negative, since a mark is a
        logarithm. The costs come from differences of scores, and so need float64."""
        if self.temperature < MIN_MARKED_TEMPERATURE:
            raise NotImplementedError(
                f"`soft_viterbi` has no forward mode or second derivatives at temperature {self.temperature:g} for "
                f"arc scores or several outputs; use 0, or at least {MIN_MARKED_TEMPERATURE:g}"
            )
        operation = _trellis.soft_viterbi(self.lengths, self._marked_graphs, self.temperature, self.team)
        plain, costs = ([own.astype(np.float64) for own in arrays] for arrays in (inputs, filled(inputs, directions)))
        for sign in (1, -1):
            with np.errstate(divide="ignore", invalid="ignore"):
                marks = [self.temperature * np.log(np.maximum(sign * own, 0)) for own in costs]
                marks[0] += plain[0]
            scores, tape = operation.apply(list(map(interleaved, plain, marks)), [wants_tape] * len(plain))
            unmarked = np.where(scores[:, ::2] == -np.inf, 0, scores[:, ::2])
            yield sign * np.exp((scores[:, 1::2] - unmarked) / self.temperature), tape

    def _along_best_paths(self, inputs: list[Floats], directions: list[Floats]) -> Floats:
        """From each output's gradient in turn. Each utterance gets arc scores of its own, to keep its share apart."""
        batch, graphs = len(self.lengths), self.graphs
        if len(inputs) > 1:
            each = graphs if isinstance(graphs, list) else [graphs] * batch
            graphs = [graph.with_arc_score_offset(at * len(inputs[1])) for at, graph in enumerate(each)]
            inputs, directions = ([arrays[0], np.tile(arrays[1], batch)] for arrays in (inputs, directions))
        scores, tape = _trellis.soft_viterbi(self.lengths, graphs, 0.0, self.team).apply(inputs, [True] * len(inputs))
        assert tape is not None
        slopes = np.zeros_like(scores)
        for output in range(scores.shape[1]):
            chosen = np.zeros_like(scores)
            chosen[:, output] = 1
            for counts, direction in zip(tape.backward(chosen), directions):
                if counts is not None:
                    slopes[:, output] += (counts * np.where(counts == 0, 0, direction)).reshape(batch, -1).sum(1)
        return slopes


def filled(inputs: list[Floats], directions: Directions) -> list[Floats]:
    return [np.zeros_like(values) if own is None else own for values, own in zip(inputs, directions)]


def interleaved(even: Floats, odd: Floats) -> Floats:
    """Along the last dimension."""
    return np.stack([even, odd], -1).reshape(*even.shape[:-1], 2 * even.shape[-1])
