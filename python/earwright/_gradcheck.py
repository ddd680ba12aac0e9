"""Checking an experiment's gradients."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from . import _native, _suspects
from ._arguments import PathLike, optional_path, temperature_of
from ._corpus import Corpus
from ._derivations import Derivation, Parting, compare, derivation_of_each
from ._progress import Watcher, hosting
from ._settings import Settings
from ._setup import Setup
from ._tables import Table, paragraph

MAX_FAILURES_SHOWN = 12


@dataclass(frozen=True)
class Check:
    """One gradient against one witness.

    Autodiff's is set against "oracle", "finite-differences" and, for the fused path, "composed". Yours is set against
    autodiff and finite differences, as "derivation: autodiff" and "derivation: finite-differences". A loss that depends
    on its batch fails against "other-batch".
    """

    name: str
    against: str
    relative_error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether the error is a number within the tolerance."""
        return self.relative_error <= self.tolerance


@dataclass(frozen=True, repr=False)
class Findings:
    """Every check, why any witness was `skipped`, and the `partings` of a wrong derivation. It shows itself."""

    checks: list[Check]
    skipped: list[str]
    partings: list[Parting]

    @property
    def passed(self) -> bool:
        """Whether every check did."""
        return bool(self.checks) and not self.failures

    @property
    def failures(self) -> list[Check]:
        """The checks that did not."""
        return [check for check in self.checks if not check.passed]

    def __bool__(self) -> bool:
        return self.passed

    def _parts(self) -> list[Table | str]:
        def summary(witness: str) -> list[str]:
            own = [check for check in self.checks if check.against == witness]
            worst = max(own, key=lambda check: (math.isnan(check.relative_error), check.relative_error))
            return [witness, f"{sum(check.passed for check in own)}/{len(own)}", *errors(worst)]

        def errors(check: Check) -> list[str]:
            return [f"{check.relative_error:.1e}", f"{check.tolerance:.0e}"]

        witnesses = dict.fromkeys(check.against for check in self.checks)
        parts: list[Table | str] = [
            f"{len(self.checks) - len(self.failures)} of {len(self.checks)} gradient checks passed",
            Table(["against", "passed", "worst relative error", "tolerance"], [summary(own) for own in witnesses]),
        ]
        if shown := self.failures[:MAX_FAILURES_SHOWN]:
            rows = [[check.name, check.against, *errors(check)] for check in shown]
            parts.append(Table(["failed", "against", "relative error", "tolerance"], rows, text_columns=2))
        return [*parts, *map(str, self.partings[:MAX_FAILURES_SHOWN]), *self.skipped]

    def __repr__(self) -> str:
        return "\n\n".join(part if isinstance(part, str) else part.text() for part in self._parts())

    def _repr_html_(self) -> str:
        return "".join(paragraph(part) if isinstance(part, str) else part.html() for part in self._parts())


def gradcheck(
    experiment: PathLike = "quickstart",
    *,
    derivation: Derivation | Mapping[str, Derivation] | None = None,
    set: Settings | None = None,
    only: str | Iterable[str] | None = None,
    temperatures: Iterable[float] = (),
    follow: bool = False,
    corpus: Corpus | PathLike | None = None,
    lexicon: PathLike | None = None,
    language_model: PathLike | None = None,
    export: PathLike | None = None,
    device: str = "flex",
    threads: int | None = None,
    progress: Watcher = True,
) -> Findings:
    """Checks the gradient of each objective that an experiment descends, as `earwright gradcheck` does.

    A `derivation` is your own analytic gradient, or a dict of them by the objectives' kinds. It takes a `Pass` of NumPy
    arrays and any of the objective's settings. It returns the gradient of the summed loss at one or more of "scores",
    "emissions", "streams.0" and so on, or parameters such as "means.0", as a dict. Each is the whole derivative: that
    at the emissions includes what flows through the scores.

    The checks are made on a few short items of `corpus`, or else of synthetic speech. With `follow`, the experiment is
    trained on all of it and checked after every epoch. `export` is a folder for a notebook of autodiff's comparisons.
    """
    if follow and derivation is not None:
        raise ValueError("a `derivation` is checked on the small problem alone; remove it or `follow`")
    setup = Setup(
        experiment, corpus=corpus, lexicon=lexicon, language_model=language_model, set=set, only=only, device=device
    )
    chosen = [temperature_of(temperature) for temperature in temperatures]
    with hosting(progress, threads) as host, _suspects.watching() as suspects:
        text, cases = _native.gradcheck(host, setup, chosen, bool(follow), optional_path("export", export))
    found = json.loads(text)
    checks = [
        # JSON has null for NaN.
        Check(
            own["name"],
            own["against"],
            math.nan if own["relative_error"] is None else own["relative_error"],
            own["tolerance"],
        )
        for own in found["checks"]
    ]
    if not all(check.passed for check in checks):
        for kind, error in suspects.items():
            checks.insert(0, Check(_suspects.name_of(kind), "finite-differences", error, _suspects.TOLERANCE))
    skipped = [f"the {own['against']} is skipped for {own['name']}: {own['reason']}" for own in found["skipped"]]
    partings = []
    for case, function in derivation_of_each(cases, derivation):
        for name, errors, parting in compare(case, function):
            checks += [Check(name, f"derivation: {witness}", *error) for witness, error in errors.items()]
            partings += [parting] if parting else []
    return Findings(checks, skipped, partings)
