"""The decorator that makes a function an objective."""

import inspect
import json
from collections.abc import Callable
from typing import Any, TypeVar, overload

from . import _native
from ._progress import warn

Function = TypeVar("Function", bound=Callable[..., Any])

RESERVED_SETTINGS = {"kind": "names the objective", "weight": "multiplies any objective"}

registered: set[str] = set()


@overload
def objective(function: Function, /) -> Function: ...


@overload
def objective(
    *, name: str | None = None, needs_scores: bool = True, needs_rivals: bool = True
) -> Callable[[Function], Function]: ...


def objective(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    needs_scores: bool = True,
    needs_rivals: bool = True,
) -> Any:
    """Lets experiments name a function of torch tensors as an objective, and returns the function as it is.

        @earwright.objective                    # { kind = "rivals", margin = 1.0 }
        def rivals(p, margin=1.0):
            scores = p.scores / p.lengths[:, None]
            own = scores.gather(1, p.labels[:, None])
            return torch.nn.functional.softplus(scores - own + margin).sum(1)

    It takes a `Pass` and its settings, and returns a loss for each utterance, `[batch]`. A batch comes in several
    shards, so an utterance's loss must not depend on the others. Defining it again replaces it.

    `needs_scores=False` spares the trellis if it never reads `p.scores`, and `needs_rivals=False` the search for rival
    sentences if it reads only the transcript's.
    """

    def register(function: Function) -> Function:
        if not callable(function):
            raise TypeError(f"{function!r} is no function; to name an objective, write @earwright.objective(name=…)")
        from .torch._objective import Evaluator

        kind = name or getattr(function, "__name__", "<unnamed>")
        if kind.startswith("<"):
            raise ValueError("the function has no name; give it one, as in earwright.objective(name='mine')(function)")
        signature = settings_of(kind, function) | {
            "needs_scores": bool(needs_scores),
            "needs_rivals": bool(needs_rivals),
        }
        if kind not in registered and _native.is_objective(kind):
            warn(f"`{kind}` replaces the built-in objective of that name in every experiment; rename it to keep both")
        _native.register_objective(kind, json.dumps(signature), Evaluator(kind, function, needs_scores))
        registered.add(kind)
        return function

    return register if function is None else register(function)


def settings_of(kind: str, function: Callable[..., Any]) -> dict[str, Any]:
    """The names of the parameters after the pass, those that need a value, and the defaults that a file can hold."""
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters[0].kind in (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD):
        raise TypeError(f"`{kind}` takes no pass; write def {kind}(p, …)")
    named = [own for own in parameters[1:] if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)]
    for own in named:
        if own.name in RESERVED_SETTINGS:
            raise ValueError(f"`{kind}` has a setting `{own.name}`, which {RESERVED_SETTINGS[own.name]}; rename it")
    takes_any = parameters[-1].kind is inspect.Parameter.VAR_KEYWORD
    return {
        "names": None if takes_any else [own.name for own in named],
        "required": [own.name for own in named if own.default is own.empty],
        "defaults": {own.name: own.default for own in named if is_storable(own.default)},
    }


def is_storable(value: Any) -> bool:
    """Whether a run's files can hold it, and give it back the same. Other defaults are left to the function."""
    if type(value) is list:
        return all(map(is_storable, value))
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 2**63)
