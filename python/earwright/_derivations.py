"""A researcher's own gradient, beside autodiff and finite differences."""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arguments import Floats, on_host, packed
from ._pass import Pass

Derivation = Callable[..., Mapping[str, Any]]

# The tolerances, the floor and the differences are those of the built-in checks.
AUTODIFF_TOLERANCE = 1e-9
DIFFERENCES_TOLERANCE = 1e-6
FLOOR_SHARE = 1e-3
DIRECTIONS = 8
STEP = 2e-6
STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}


@dataclass(frozen=True)
class Parting:
    """Where a derivation and autodiff differ most in the array `name`: the `index`, and the three values there.

    `differing` of its `size` values differ. If yours is autodiff's times one number throughout, that is the `factor`.
    """

    name: str
    index: tuple[int, ...]
    derived: float
    autodiff: float
    finite_differences: float
    differing: int
    size: int
    factor: float | None

    def __str__(self) -> str:
        values = f"yours {self.derived:.6g}, autodiff {self.autodiff:.6g}, differences {self.finite_differences:.6g}"
        hint = "" if self.factor is None else f". Yours is {self.factor:.6g} times autodiff's throughout"
        return f"{self.name}: {self.differing} of {self.size} values differ, most at {list(self.index)}: {values}{hint}"


class Outcome(NamedTuple):
    """For one array: the relative error and its tolerance against each witness."""

    name: str
    errors: dict[str, tuple[float, float]]
    parting: Parting | None


def derivation_of_each(
    cases: list[_native.Case], derivation: Derivation | Mapping[str, Derivation] | None
) -> list[tuple[_native.Case, Derivation]]:
    if derivation is None:
        return []
    kind_of = [case.description()[1] for case in cases]
    kinds = ", ".join(dict.fromkeys(kind_of))
    if callable(derivation):
        if len(set(kind_of)) > 1:
            raise ValueError(f"the experiment descends {kinds}; give `derivation` as a dict, by the objective's kind")
        derivation = {kind_of[0]: derivation}
    if not isinstance(derivation, Mapping) or not all(map(callable, derivation.values())):
        raise TypeError(f"`derivation` is {derivation!r}; give a function, or a dict of them")
    if unknown := [kind for kind in derivation if kind not in kind_of]:
        raise ValueError(f"the experiment does not descend `{unknown[0]}`; choose from {kinds}")
    return [(case, derivation[kind]) for case, kind in zip(cases, kind_of) if kind in derivation]


def compare(case: _native.Case, function: Derivation) -> Iterator[Outcome]:
    system, kind, settings, temperature = case.description()
    arrays = case.visit(lambda view: derive(view, function, json.loads(settings)))
    by_autodiff = {name: case.gradient(name) for name in arrays}
    floor = FLOOR_SHARE * float(np.sqrt(sum(np.sum(gradient**2) for gradient in by_autodiff.values())))
    for name, (values, derived) in arrays.items():
        autodiff, title = by_autodiff[name], f"{name} ({system}, {kind}, temperature {temperature:g})"
        directions = np.random.default_rng(0).choice([-1.0, 1.0], (DIRECTIONS, *values.shape))
        predicted = (directions * derived).reshape(DIRECTIONS, -1).sum(1)
        measured = slopes(case, name, values, directions)
        error = relative_error(derived, autodiff, floor)
        errors = {
            "autodiff": (error, AUTODIFF_TOLERANCE),
            "finite-differences": (relative_error(predicted, measured, floor), DIFFERENCES_TOLERANCE),
        }
        if error <= AUTODIFF_TOLERANCE:
            yield Outcome(title, errors, None)
            continue
        gaps = np.nan_to_num(np.abs(derived - autodiff), nan=np.inf)
        index = tuple(map(int, np.unravel_index(gaps.argmax(), gaps.shape)))
        alone = np.zeros_like(values)
        alone[index] = 1
        parting = Parting(
            name=title,
            index=index,
            derived=float(derived[index]),
            autodiff=float(autodiff[index]),
            finite_differences=float(slopes(case, name, values, alone[None])[0]),
            differing=int(np.sum(gaps > AUTODIFF_TOLERANCE * np.abs(autodiff).max())),
            size=gaps.size,
            factor=common_factor(derived, autodiff),
        )
        yield Outcome(title, errors, parting)


def derive(view: _native.PassView, function: Derivation, settings: dict[str, Any]) -> dict[str, tuple[Floats, Floats]]:
    """Each array that `function` names, with its gradient."""
    taken = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    gradients = function(Pass(view), **{key: value for key, value in settings.items() if takes_any or key in taken})
    if not isinstance(gradients, Mapping) or not gradients:
        raise TypeError(f"the derivation returned {type(gradients).__name__}; return a dict, such as {{'scores': …}}")
    streams = [f"streams.{number}" for number in range(view.stream_count())]
    known, arrays = ["scores", "emissions", *streams, *view.parameter_names()], {}
    for name, gradient in gradients.items():
        if name not in known:
            raise ValueError(f"the derivation returned {name!r}, which a pass lacks; choose from {', '.join(known)}")
        values, derived = view.read(name)[0], packed(on_host(gradient), np.float64)
        if derived.shape != values.shape:
            raise ValueError(
                f"the derivation's `{name}` has shape {list(derived.shape)}; it needs {list(values.shape)}"
            )
        arrays[name] = values, derived
    return arrays


def slopes(case: _native.Case, name: str, values: Floats, directions: Floats) -> Floats:
    """The summed loss's slope along each of `directions`, by fourth-order central differences."""
    trials = [values + steps * STEP * direction for direction in directions for steps in STENCIL]
    return np.reshape(case.losses(name, trials), (-1, len(STENCIL))) @ list(STENCIL.values()) / STEP


def relative_error(ours: Floats, theirs: Floats, floor: float) -> float:
    """NaN if both are zero throughout, which proves nothing."""
    with np.errstate(invalid="ignore"):
        return float(np.linalg.norm(ours - theirs) / np.max([np.linalg.norm(ours), np.linalg.norm(theirs), floor]))


def common_factor(derived: Floats, autodiff: Floats) -> float | None:
    if not autodiff.any():
        return None
    factor = float(np.sum(derived * autodiff) / np.sum(autodiff**2))
    return factor if relative_error(derived, factor * autodiff, 0.0) <= DIFFERENCES_TOLERANCE else None
