"""Describes what a function or a class would compute, so that an edit shows and a comment does not.

It reads the objects that are in memory, since a file may have changed after it was imported.
"""

import dis
import enum
import functools
import hashlib
import importlib.machinery
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

MAX_DEPTH = 40
LIBRARY_FOLDERS = tuple(
    os.path.join(os.path.realpath(folder), "")
    for folder in {*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")}
)
# What Python adds to a class, and what changes when lines move or a docstring is edited.
CLASS_BOOKKEEPING = {"__dict__", "__doc__", "__firstlineno__", "__module__", "__weakref__", "_abc_impl"}
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, PurePath, enum.Enum, np.generic)
UNBOUND = object()


@dataclass(frozen=True)
class Variable:
    """A global, a closure's cell, or an attribute of a class or module."""

    holder: Any
    name: str

    @property
    def key(self) -> tuple[int, str]:
        return id(self.holder), self.name

    def value(self) -> Any:
        if isinstance(self.holder, CellType):
            try:
                return self.holder.cell_contents
            except ValueError:
                return UNBOUND
        return (self.holder if isinstance(self.holder, dict) else vars(self.holder)).get(self.name, UNBOUND)


@dataclass(frozen=True)
class Written:
    """A variable that a part has changed as it ran, such as a count of calls. That is no edit."""

    variable: Variable
    first_digest: str
    value_left: Any


class Fingerprint:
    """Of `part`, and of all the user's functions, classes and values that it can reach by name."""

    def __init__(self, part: Any, written: Mapping[tuple[int, str], Written]) -> None:
        self.written = written
        self.home = package_of(part)
        self.definitions: list[Any] = []
        self.libraries: set[str] = set()
        # Each variable that holds data, with the digest that it has in this fingerprint and the one that it really has.
        self.variables: dict[tuple[int, str], tuple[Variable, str, str]] = {}
        self.open: list[int] = []
        self.digest = self.of(part)

    def of(self, value: Any) -> str:
        if isinstance(value, PLAIN):
            return digest(repr(value))
        if id(value) in self.open or len(self.open) > MAX_DEPTH or any(value is own for own in self.definitions):
            return digest(getattr(value, "__qualname__", type(value).__qualname__))
        self.open.append(id(value))
        try:
            return digest("\0".join([type(value).__qualname__, *self.contents(value)]))
        finally:
            self.open.pop()

    def contents(self, value: Any) -> Iterator[str]:
        torch = sys.modules.get("torch")
        if isinstance(value, FunctionType | type | ModuleType):
            yield from self.definition(value)
        elif isinstance(value, list | tuple):
            yield from map(self.of, value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif isinstance(value, dict):
            yield from (self.of(key) + self.of(entry) for key, entry in list(value.items()))
        elif isinstance(value, np.ndarray):
            yield from (str(value.dtype), str(value.shape))
            yield self.of(value.tolist()) if value.dtype.hasobject else digest(value.tobytes())
        elif torch and isinstance(value, torch.Tensor):
            yield from (str(value.dtype), str(value.shape))
            if value.layout == torch.strided and not (value.is_meta or value.is_quantized):
                yield digest(value.detach().cpu().resolve_conj().flatten().clone().view(torch.uint8).numpy().tobytes())
        elif isinstance(value, MethodType):
            yield from (self.of(value.__func__), self.of(value.__self__))
        elif isinstance(value, functools.partial):
            yield self.of((value.func, value.args, value.keywords))
        elif isinstance(value, property):
            yield self.of((value.fget, value.fset))
        elif isinstance(value, functools.cached_property):
            yield self.of(value.func)
        elif inspect.isbuiltin(value) or isinstance(value, np.ufunc):
            yield value.__name__
        else:
            yield from self.instance(value, is_module=bool(torch and isinstance(value, torch.nn.Module)))

    def instance(self, value: Any, is_module: bool) -> Iterator[str]:
        yield self.of(type(value))
        fields = dict(getattr(value, "__dict__", {}))
        if isinstance(value, staticmethod | classmethod) or "__wrapped__" in fields:
            yield self.of(value.__wrapped__)
        elif is_module:
            # Hooks are numbered as they are made, and a run sets the mode.
            yield self.of({name: own for name, own in fields.items() if "hook" not in name and name != "training"})
        elif self.is_users(type(value)) or isinstance(value, SimpleNamespace) or type(value).__name__ == "Namespace":
            yield self.of(fields)
        elif type(value).__module__ == "torch":
            # A dtype or a device.
            yield repr(value).partition(" at 0x")[0]

    def definition(self, value: Any) -> Iterator[str]:
        yield "" if isinstance(value, ModuleType) else value.__name__
        if not self.is_users(value):
            self.libraries.add(package_of(value))
            yield package_of(value)
            # A library's decorator may hold the user's function.
            yield self.of(vars(value).get("__wrapped__")) if isinstance(value, FunctionType) else ""
        elif isinstance(value, type):
            self.definitions.append(value)
            yield from map(self.of, value.__bases__)
            for name in sorted(vars(value).keys() - CLASS_BOOKKEEPING):
                yield name + self.variable(Variable(value, name))
        elif isinstance(value, FunctionType):
            self.definitions.append(value)
            yield from self.function(value)

    def function(self, function: FunctionType) -> Iterator[str]:
        code = function.__code__
        yield from map(self.variable, (Variable(cell, "") for cell in function.__closure__ or ()))
        yield self.of((function.__defaults__, function.__kwdefaults__))
        steps = list(instructions(code))
        yield repr([(name, argument) for name, argument in steps])
        attributes = sorted({argument for name, argument in steps if name in ("LOAD_ATTR", "LOAD_METHOD")})
        for name in sorted({argument for name, argument in steps if name in ("LOAD_GLOBAL", "LOAD_NAME")}):
            yield from self.reached(Variable(function.__globals__, name), attributes, set())
        for name in sorted({argument for name, argument in steps if name == "IMPORT_NAME"}):
            yield from self.imported(name)

    def reached(self, variable: Variable, attributes: list[str], modules: set[int]) -> Iterator[str]:
        """It, and if it is a module of the user's, those of its `attributes` that it has."""
        yield self.variable(variable)
        module = variable.value()
        if isinstance(module, ModuleType) and self.is_users(module) and id(module) not in modules:
            for name in attributes:
                yield from self.reached(Variable(module, name), attributes, modules | {id(module)})

    def imported(self, name: str) -> Iterator[str]:
        """A module that a function imports may not be in memory yet, so its file must do."""
        found = importlib.machinery.PathFinder.find_spec(name.partition(".")[0]) if name else None
        if found and found.origin and not is_in_a_library(found.origin) and found.name != "earwright":
            folder = Path(found.origin).parent
            files = sorted(folder.rglob("*.py")) if found.submodule_search_locations else [Path(found.origin)]
            yield from (digest(file.read_bytes()) for file in files)

    def variable(self, variable: Variable) -> str:
        value = variable.value()
        if value is UNBOUND:
            return ""
        if isinstance(value, FunctionType | type | ModuleType):
            return self.of(value)
        if variable.key not in self.variables:
            real, written = self.of(value), self.written.get(variable.key)
            counted = written.first_digest if written and written.value_left is value else real
            self.variables[variable.key] = (variable, counted, real)
        return self.variables[variable.key][1]

    def is_users(self, definition: Any) -> bool:
        package = package_of(definition)
        if package in ("earwright", "torch", "builtins", "functools"):
            return False
        file = getattr(sys.modules.get(package), "__file__", None)
        return package == self.home or not (is_in_a_library(file) if file else package in sys.builtin_module_names)


def instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Those of `code` and of the functions within it, without lines, files and docstrings."""
    yield "arguments", (code.co_argcount, code.co_kwonlyargcount, code.co_varnames)
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]
    for step in steps:
        if isinstance(step.argval, CodeType):
            yield from instructions(step.argval)
        elif step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            yield step.opname, sum(other.offset < step.argval for other in steps)
        else:
            yield step.opname, sorted(map(repr, step.argval)) if isinstance(step.argval, frozenset) else step.argval


def package_of(definition: Any) -> str:
    if isinstance(definition, FunctionType):
        # `functools.wraps` gives a wrapper the `__module__` of what it wraps.
        return str(definition.__globals__.get("__name__")).partition(".")[0]
    name = definition.__name__ if isinstance(definition, ModuleType) else getattr(definition, "__module__", None)
    return str(name).partition(".")[0]


@functools.cache
def is_in_a_library(file: str) -> bool:
    return os.path.realpath(file).startswith(LIBRARY_FOLDERS)


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content if isinstance(content, bytes) else content.encode(errors="replace")).hexdigest()
