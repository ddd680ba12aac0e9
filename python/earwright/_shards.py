"""Runs an operation on a large batch in shards, on several threads."""

from collections import deque
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ._arguments import Floats
from ._native import Operation, Tape

Result = TypeVar("Result")
# Calls a function on each of its threads at once, and returns when all have.
Team = Callable[[Callable[[], None]], None]

# Enough to pay for a call and for waking a thread.
MIN_FRAMES = 900


def alone(work: Callable[[], None]) -> None:
    work()


def in_shards(
    operation_for: Callable[[slice], Operation], lengths: list[int], batched: Container[int], team: Team
) -> "Operation | Sharded":
    """`operation_for` gives the operation on some utterances, and `batched` the places of the inputs that have a row
    for each. The cuts ignore the size of the `team`, so the results do too."""
    most = min(len(lengths), sum(lengths) // MIN_FRAMES)
    if most < 2:
        return operation_for(slice(None))
    count = 2 ** (most.bit_length() - 1)
    bounds = [len(lengths) * part // count for part in range(count + 1)]
    return Sharded(operation_for, [slice(*pair) for pair in pairwise(bounds)], batched, team)


@dataclass(frozen=True)
class Sharded:
    operation_for: Callable[[slice], Operation]
    rows: list[slice]
    batched: Container[int]
    team: Team

    def apply(self, inputs: list[Floats], wanted: Sequence[bool]) -> "tuple[Floats, Tape | ShardedTape | None]":
        def of_shard(shard: int) -> tuple[Floats, Tape | None]:
            # The last shard takes whatever is left, so that a batch of the wrong size does not fit.
            rows = self.rows[shard] if shard + 1 < len(self.rows) else slice(self.rows[shard].start, None)
            own = [values[rows] if at in self.batched else values for at, values in enumerate(inputs)]
            return self.operation_for(rows).apply(own, wanted)

        try:
            outputs, tapes = zip(*self.each(of_shard))
        except (ValueError, IndexError):
            outputs = ()
        if not outputs:
            # The whole batch is refused in its own shapes.
            return self.operation_for(slice(None)).apply(inputs, wanted)
        # An output that a shard's graphs lack is impossible.
        widths = [output.shape[-1] for output in outputs]
        whole = np.empty((self.rows[-1].stop, *outputs[0].shape[1:-1], max(widths)), outputs[0].dtype)
        for rows, output, width in zip(self.rows, outputs, widths):
            whole[rows, ..., :width], whole[rows, ..., width:] = output, -np.inf
        return whole, ShardedTape(self, tapes, widths) if any(wanted) else None

    def each(self, work: Callable[[int], Result]) -> list[Result]:
        """The results of `work` for every shard. Each thread takes the next that is waiting."""
        waiting, results = deque(range(len(self.rows))), {}

        def work_off() -> None:
            while True:
                try:
                    shard = waiting.popleft()
                except IndexError:
                    return
                results[shard] = work(shard)

        self.team(work_off)
        return [results[shard] for shard in sorted(results)]


@dataclass(frozen=True)
class ShardedTape:
    sharded: Sharded
    tapes: Sequence[Tape]
    widths: list[int]

    def backward(self, upstream: Floats) -> list[Floats | None]:
        def of_shard(shard: int) -> list[Floats | None]:
            return self.tapes[shard].backward(upstream[self.sharded.rows[shard], ..., : self.widths[shard]])

        def joined(at: int, parts: Sequence[Floats | None]) -> Floats | None:
            present = [part for part in parts if part is not None]
            if not present:
                return None
            return np.concatenate(present) if at in self.sharded.batched else np.sum(present, 0)

        return [joined(at, parts) for at, parts in enumerate(zip(*self.sharded.each(of_shard)))]
