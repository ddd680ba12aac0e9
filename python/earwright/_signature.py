"""What a part's function or constructor takes: sizes from earwright, and settings from the experiment."""

import inspect
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _native
from ._progress import warn

RESERVED_SETTINGS = {"kind": "names the part"}
BUILT_IN_GROUPS = frozenset(
    """centres bandwidths gains responses compression projection deltas means variances weights transitions durations
    exponents stream_weights speaker_warp speaker_gains speaker_features speaker_means speaker_scales""".split()
)

registered: set[str] = set()


@dataclass(frozen=True)
class Signature:
    """`sizes` has the name of the size that each parameter is given. The other parameters are `settings`."""

    sizes: dict[str, str]
    settings: list[inspect.Parameter]
    takes_any: bool

    @staticmethod
    def of(
        parameters: list[inspect.Parameter], offered: Collection[str] = (), leading: Collection[str] = ()
    ) -> "Signature":
        """A parameter that has the name of an `offered` size gets it. Those of the `leading` sizes that none names go
        to the first other parameters."""
        named = [own for own in parameters if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)]
        sizes = {own.name: own.name for own in named if own.name in offered}
        others = [own.name for own in named if own.name not in sizes and own.default is own.empty]
        sizes |= dict(zip(others, (size for size in leading if size not in sizes)))
        takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters)
        return Signature(sizes, [own for own in named if own.name not in sizes], takes_any)

    def __or__(self, other: "Signature") -> "Signature":
        return Signature(self.sizes | other.sizes, self.settings + other.settings, self.takes_any or other.takes_any)

    def arguments(self, settings: dict[str, Any], sizes: dict[str, Any]) -> dict[str, Any]:
        """The keywords for a call."""
        names = {own.name for own in self.settings}
        own = {name: value for name, value in settings.items() if self.takes_any or name in names}
        return own | {name: sizes[size] for name, size in self.sizes.items()}

    def description(self, kind: str, reserved: dict[str, str] = RESERVED_SETTINGS) -> dict[str, Any]:
        """The settings' names, those that need a value, and the defaults that a file can hold."""
        for own in self.settings:
            if own.name in reserved:
                raise ValueError(f"`{kind}` has a setting `{own.name}`, which {reserved[own.name]}; rename it")
        return {
            "names": None if self.takes_any else [own.name for own in self.settings],
            "required": [own.name for own in self.settings if own.default is own.empty],
            "defaults": {own.name: own.default for own in self.settings if is_storable(own.default)},
        }


def parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def is_storable(value: Any) -> bool:
    """Whether a run's files can hold it, and give it back the same. Other defaults are left to the function."""
    if type(value) is list:
        return all(map(is_storable, value))
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 2**63)


def claim(kind: str, has_group: bool) -> None:
    """Refuses a name that cannot be a group's, and warns of one that is built in."""
    if has_group and (not kind or "." in kind or kind in BUILT_IN_GROUPS):
        raise ValueError(f"a part's name is that of its group, so it cannot be {kind!r}; choose another, with no dot")
    if kind not in registered and _native.is_registered(kind):
        warn(f"`{kind}` replaces any built-in part of its sort and name in every experiment; rename it to keep both")
    registered.add(kind)


def source_of(defined: type) -> str:
    """What must be imported to have it: a module of a package, or a file, named without its folder."""
    module = sys.modules.get(defined.__module__)
    if "." in defined.__module__:
        return defined.__module__
    file = getattr(module, "__file__", None)
    return Path(file).name if file else f"the code of class {defined.__name__}"
