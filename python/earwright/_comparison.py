"""Whether two systems differ by more than chance."""

import json
from dataclasses import dataclass
from pathlib import Path

from . import _native
from ._arguments import PathLike, optional_path

# A folder and its system, or a file of hypotheses.
Side = tuple[Path, str | None]


@dataclass(frozen=True)
class Comparison:
    """Two systems on the same test items, which have `total` words. Over several `seeds`, the counts are sums.

    `difference` is the first's error rate less the second's, in points. Its 95 % `interval` counts the chance in the
    `speakers`, and in the seeds if there are several. `detectable` is the smallest true difference that such a `test`
    would show four times in five. `p_value` is two-sided, and `p_value_holm` corrects it if the experiment planned this
    pair. The `verdict` says whether the first is `better` or `worse`, or that it is `undecided`.
    """

    systems: tuple[str, str]
    errors: tuple[int, int]
    total: int
    p_value: float
    difference: float
    interval: tuple[float, float]
    test: str
    verdict: str = "undecided"
    detectable: float | None = None
    seeds: int = 1
    speakers: int = 0
    p_value_holm: float | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        (first, second), (low, high) = self.systems, self.interval
        counts = f"{first} makes {self.errors[0]} errors and {second} {self.errors[1]}, of {self.total}"
        seeds = f" over {self.seeds} seeds" if self.seeds > 1 else ""
        corrected = "" if self.p_value_holm is None else f" ({self.p_value_holm:.2g} corrected)"
        figures = f"{self.difference:+.2f} points ({low:+.2f} to {high:+.2f}), p = {self.p_value:.2g}{corrected}"
        verdict = "undecided" if self.verdict == "undecided" else f"{first} is {self.verdict}"
        reach = "" if self.detectable is None else f"; smallest detectable difference: {self.detectable:.2f} points"
        lines = [f"{counts}{seeds}: {figures}", f"verdict: {verdict}{reach}"]
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])


def compare_sides(
    first: Side,
    second: Side,
    reference: PathLike | None = None,
    speakers: PathLike | None = None,
    allow_missing: bool = False,
) -> Comparison:
    files = optional_path("reference", reference), optional_path("speakers", speakers)
    found = json.loads(_native.compare((first, second), *files, bool(allow_missing)))
    difference = found["difference"]

    def name(path: Path, system: str | None) -> str:
        if system is None:
            return str(path)
        return f"{system} of {path.name}" if first[1] == second[1] and first[0] != second[0] else system

    return Comparison(
        systems=(name(*first), name(*second)),
        errors=tuple(found["errors"]),
        total=found["total"],
        p_value=found["p_value"],
        difference=difference["points"],
        interval=tuple(difference["interval"]),
        test=found["test"],
        verdict=found["verdict"],
        detectable=difference.get("detectable"),
        seeds=difference["seeds"],
        speakers=difference["speakers"],
        p_value_holm=found.get("p_value_holm"),
        warnings=tuple(found.get("warnings", ())),
    )
