"""Tells a run what each registered part is made of."""

import functools
import importlib.metadata
import inspect
import json
import platform
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from . import _native
from ._fingerprint import Fingerprint, Written, digest

# By kind and then by role, since an objective and a layer may share a name.
parts: dict[str, dict[str, Any]] = {}
written: dict[tuple[int, str], Written] = {}
# The text of each function or class when it was first seen, since its file may change.
sources: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def remember(kind: str, role: str, part: Any) -> None:
    parts.setdefault(kind, {})[role] = part
    source_of(part if inspect.isfunction(part) or inspect.isclass(part) else type(part))


@contextmanager
def recording() -> Iterator[None]:
    """Around a call that may train. It notes each part as it is now, and afterwards what the parts have written."""
    before = fingerprints()
    for kind, each in before.items():
        _native.note_code(kind, json.dumps(code_of(each)))
    try:
        yield
    finally:
        for kind, each in fingerprints().items():
            for earlier, later in zip(before.get(kind, []), each):
                for key in earlier.variables.keys() & later.variables.keys():
                    variable, counted, real = earlier.variables[key]
                    if real != later.variables[key][2] or counted != real:
                        written[key] = Written(variable, counted, variable.value())


def fingerprints() -> dict[str, list[Fingerprint]]:
    return {kind: [Fingerprint(roles[role], written) for role in sorted(roles)] for kind, roles in parts.items()}


def code_of(each: list[Fingerprint]) -> dict[str, Any]:
    definitions = [own for fingerprint in each for own in fingerprint.definitions]
    texts = list(dict.fromkeys(map(source_of, definitions)))
    # A method's text is in its class's.
    flat = ["".join(text.split()) for text in texts]
    whole = [text for text, own in zip(texts, flat) if own and not any(own in other for other in flat if other != own)]
    libraries = {"numpy", "torch"}.union(*(fingerprint.libraries for fingerprint in each))
    versions = {name: version for name in sorted(libraries - {"earwright"}) if (version := version_of(name))}
    return {
        "identity": digest(" ".join(fingerprint.digest for fingerprint in each)),
        "file": file_of(definitions[0]) if definitions else "",
        "source": "\n\n".join(whole),
        "versions": {"python": platform.python_version(), **versions},
    }


def source_of(definition: Any) -> str:
    if definition not in sources:
        try:
            sources[definition] = textwrap.dedent(inspect.getsource(definition))
        except (OSError, TypeError, SyntaxError):
            # Typed at a prompt, or a class in a notebook, whose methods are found on their own.
            sources[definition] = ""
    return sources[definition]


def file_of(definition: Any) -> str:
    file = getattr(sys.modules.get(definition.__module__), "__file__", None)
    return Path(file).name if file else ""


@functools.cache
def version_of(package: str) -> str | None:
    if package in sys.stdlib_module_names:
        return None
    try:
        return str(getattr(sys.modules.get(package), "__version__", None) or importlib.metadata.version(package))
    except (importlib.metadata.PackageNotFoundError, ValueError):
        return None
