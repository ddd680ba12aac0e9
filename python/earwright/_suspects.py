"""The parts whose own backward pass was found wrong while gradients were checked.

A check of the whole recogniser names groups of parameters, and so cannot name a part that has none.
"""

from collections.abc import Iterator
from contextlib import contextmanager

TOLERANCE = 1e-3

# While a check is under way: each part's worst relative error, by its kind.
watchers: list[dict[str, float]] = []


@contextmanager
def watching() -> Iterator[dict[str, float]]:
    """Gives the errors above the tolerance. A corner can cause one, so they only explain a check that has failed."""
    watchers.append({})
    try:
        yield watchers[-1]
    finally:
        watchers.pop()


def note(kind: str, relative_error: float) -> None:
    if relative_error > watchers[-1].get(kind, TOLERANCE):
        watchers[-1][kind] = relative_error


def name_of(kind: str) -> str:
    return f"the `backward` of `{kind}`"
