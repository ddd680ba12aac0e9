"""From Python's values to the `KEY=VALUE` of `--set` and `--vary`."""

import json
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

Settings = Mapping[str, Any]


def changes(settings: Settings | None) -> list[str]:
    return [f"{key}={toml(key, value)}" for key, value in entries("set", settings)]


def axes(vary: Settings | None) -> dict[str, list[Any]]:
    for key, values in entries("vary", vary):
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"`vary` has {values!r} for `{key}`; give a list of the values to try")
    return {key: list(values) for key, values in entries("vary", vary)}


def entries(name: str, settings: Settings | None) -> list[tuple[str, Any]]:
    if settings is None:
        return []
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) and "=" not in key for key in settings):
        raise TypeError(f"`{name}` is {settings!r}; give a dict from keys, such as 'model.states', to values")
    return list(settings.items())


def toml(key: str, value: Any) -> str:
    match value.tolist() if hasattr(value, "tolist") else value:
        case bool(flag):
            return str(flag).lower()
        case numbers.Integral() as number:
            return str(int(number))
        case numbers.Real() as number:
            return repr(float(number))
        case str() | os.PathLike() as text:
            return quoted(os.fspath(text))
        case Mapping() as table:
            return "{" + ", ".join(f"{quoted(str(name))} = {toml(key, own)}" for name, own in table.items()) + "}"
        case list() | tuple() | range() as values:
            return "[" + ", ".join(toml(key, own) for own in values) + "]"
    raise TypeError(f"`{key}` is set to {value!r}; give a number, a string, a path, a list or a dict")


def quoted(text: str) -> str:
    # JSON's escapes are TOML's, but for this one character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
