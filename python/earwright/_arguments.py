"""Checks of the numbers and arrays that users pass, worded so that they name the argument."""

import math
import numbers
import operator
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

PathLike = str | os.PathLike[str]
Floats = NDArray[np.floating[Any]]

LARGEST_INDEX = 2**31 - 1


def whole(name: str, value: Any, lowest: int = 0, highest: int = LARGEST_INDEX) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"`{name}` is {value!r}; give a whole number") from None
    if not lowest <= number <= highest:
        raise ValueError(f"`{name}` is {number}; it must be from {lowest} to {highest}")
    return number


def optional_whole(name: str, value: Any, lowest: int = 0) -> int | None:
    return None if value is None else whole(name, value, lowest)


def real(name: str, value: Any, lowest: float = -math.inf, highest: float = math.inf) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` is {value!r}; give a plain number")
    if not lowest <= float(value) <= highest:
        raise ValueError(f"`{name}` is {value}; it must be from {lowest:g} to {highest:g}")
    return float(value)


def temperature_of(value: Any) -> float:
    return real("temperature", value, 0.0, 1e6)


def indices(name: str, values: Any, lowest: int = 0) -> list[int]:
    """From a list, a range, or an array or tensor of one dimension."""
    plain = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(plain, str | bytes) or not isinstance(plain, Iterable):
        raise TypeError(f"`{name}` is {plain!r}; give a list of whole numbers")
    listed = list(plain)
    # A batch of targets has thousands, and this spares a call for each.
    if set(map(type, listed)) == {int} and lowest <= min(listed) and max(listed) <= LARGEST_INDEX:
        return listed
    return [whole(f"{name}[{at}]", value, lowest) for at, value in enumerate(listed)]


def texts(name: str, values: Any) -> list[str]:
    """From one string, or several."""
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not all(isinstance(value, str) for value in listed):
        raise TypeError(f"`{name}` is {values!r}; give a string, or a list of them")
    return listed


def boosts(boost: Any) -> list[tuple[str, float]]:
    if not isinstance(boost, Mapping) or not all(isinstance(phrase, str) for phrase in boost):
        raise TypeError("`boost` must map words or phrases to numbers, as in {'new york': 5.0}")
    return [(words, own if type(own) is float else real(f"boost[{words!r}]", own)) for words, own in boost.items()]


def path_of(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"`{name}` is of type {type(value).__name__}; give a path")
    return os.fsdecode(value)


def optional_path(name: str, value: Any) -> str | None:
    return None if value is None else path_of(name, value)


def packed(values: Any, dtype: Any) -> Floats:
    """Row-major, aligned and in this machine's byte order, as the compiled part reads arrays."""
    return np.require(np.asarray(values), dtype, ["C", "A"])


def on_host(values: Any) -> NDArray[Any]:
    """Anything like an array, a torch tensor on any device included. NumPy has no bfloat16, so that is widened."""
    if hasattr(values, "detach"):
        tensor = values.detach().cpu()
        values = tensor.float() if str(tensor.dtype).endswith("bfloat16") else tensor
    array = np.asarray(values)
    return array.astype(np.float32) if array.dtype.name == "bfloat16" else array
