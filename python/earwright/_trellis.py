"""Soft Viterbi as PyTorch's and JAX's functions share it."""

from collections.abc import Iterable
from typing import Any

from ._arguments import indices, temperature_of
from ._graph import Graph, native_graphs
from ._native import Operation
from ._shards import Sharded, Team, alone, in_shards


def lengths_of(lengths: Any, shape: tuple[int, ...]) -> list[int]:
    """Without any, every frame of a batch of that `shape` is real."""
    if lengths is not None:
        return indices("lengths", lengths, lowest=1)
    return [shape[1]] * shape[0] if len(shape) == 3 else [1]


def soft_viterbi(
    lengths: list[int], graphs: Graph | Iterable[Graph], temperature: float, team: Team = alone
) -> Operation | Sharded:
    (natives, is_shared), temperature = native_graphs(graphs), temperature_of(temperature)

    def operation_for(rows: slice) -> Operation:
        return Operation.soft_viterbi(lengths[rows], natives if is_shared else natives[rows], is_shared, temperature)

    return in_shards(operation_for, lengths, [0], team)


def expected_cost(
    lengths: list[int], graphs: Graph | Iterable[Graph], temperature: float, team: Team
) -> Operation | Sharded:
    natives, is_shared = native_graphs(graphs)

    def operation_for(rows: slice) -> Operation:
        return Operation.expected_cost(lengths[rows], natives if is_shared else natives[rows], is_shared, temperature)

    return in_shards(operation_for, lengths, [0, 1], team)
