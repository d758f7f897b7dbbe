"""A digest of a rule's code, by which a replay knows the rule that made it.

It covers the function as compiled, and all that the function reaches by name: constants, tables,
and the user's other functions and classes. So comments and file names do not count, and a changed
constant in another notebook cell does. A library counts only by the names of what is used.
"""

import dis
import hashlib
import inspect
import pickle
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from gc import get_referents
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mss.market.errors import MssWarning
from mss.market.rules import REGISTRIES, Rule

_DIGITS = 16
_LIBRARIES = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")}
_QUOTED = re.compile(r"@(\w+)")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_OF_A_CLASS = ("__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__")


def digest(rule: Rule) -> str | None:
    """None for a rule of ours, which the number of the release's rules stands for."""
    return rule.code and Reach(rule.code).digest


def warn_of_twins(rule: Rule) -> None:
    """Rules that are defined in a loop all see its variable's last value."""
    others = [each for each in REGISTRIES[rule.setting] if each.code not in (None, rule.code)]
    own = digest(rule) if others else None
    if own and (twins := [each.name for each in others if digest(each) == own]):
        text = (
            f"The {rule} has the same code and values as {twins[0]!r}. If a loop defined them, "
            "give its variable as a default, as in `def rule(run, cap=cap)`."
        )
        warnings.warn(text, MssWarning, stacklevel=2)


class Reach:
    """All that a function reaches."""

    def __init__(self, function: Any) -> None:
        inner = function.func if isinstance(function, partial) else function
        self._package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self._seen: dict[int, tuple[object, str]] = {}
        self.modules: set[str] = set()
        """The user's own, from which it takes code."""
        self.imported: dict[str, ModuleType] = {}
        """Those of them that a function imports only when it is called."""
        self.quoted: list[tuple[FunctionType, dict[str, Any]]] = []
        """Each function's globals that it names only in text, as in `query("price > @CAP")`."""
        self.digest = self._digest(function)[:_DIGITS]

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            # Holding the value keeps its id from being used again.
            self._seen[id(value)] = value, "recursion"
            parts = "\0".join(map(self._digest, self._parts(value)))
            self._seen[id(value)] = value, hashlib.sha256(parts.encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        yield type(value).__name__
        if type(value) in (tuple, list):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._digest, value))
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_exceptiontable, value.co_consts, value.co_names)
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, type):
            yield value.__qualname__
            if self._is_own(value.__module__):
                yield value.__bases__
                yield {k: each for k, each in vars(value).items() if k not in _OF_A_CLASS}
        else:
            yield from _of_object(value)

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        scope = function.__globals__
        if not self._is_own(scope.get("__name__", ""), scope):
            # A library's decorator keeps the user's functions in these.
            yield function.__qualname__
            yield from (getattr(function, name, None) for name in ("__wrapped__", "registry"))
            return
        codes = list(_nested(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        loaded = _arguments(codes, "LOAD_GLOBAL", "LOAD_NAME")
        texts = [*(each for code in codes for each in code.co_consts), *map(scope.get, loaded)]
        quoted = sorted({name for t in texts if type(t) is str for name in _QUOTED.findall(t)})
        self.quoted.append((function, {name: scope[name] for name in quoted if name in scope}))
        enclosed = inspect.getclosurevars(function).nonlocals
        imported = self._imports(codes, scope)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield vars(function)
        yield self._used(scope, loaded + quoted, names)
        yield from (self._used(each, list(each), names) for each in (enclosed, imported))

    def _imports(self, codes: list[CodeType], scope: Mapping[str, Any]) -> dict[str, ModuleType]:
        """The user's modules that a function imports. Libraries are found, but not imported."""
        found = {}
        for name, members in _import_statements(codes):
            # A name taken from a package may be a module of it.
            prefix = name if name.endswith(".") else f"{name}."
            for each in (name, *(prefix + member for member in members)):
                # The rule's own call reports a module that is missing or broken.
                with suppress(Exception):
                    each = resolve_name(each, scope.get("__package__"))
                    top = find_spec(each.partition(".")[0])
                    if top and self._is_own(top.name, {"__file__": top.origin}):
                        found[each] = import_module(each)
        self.imported |= found
        return found

    def _used(self, scope: Mapping[str, Any], wanted: list[str], names: list[str]) -> object:
        """Of one of the user's modules, only the attributes that the function names."""
        used = {name: scope[name] for name in wanted if name in scope}
        for name, value in used.items():
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                others = [each for each in names if each != name]
                used[name] = self._used(vars(value), others, others)
        return used

    def _is_own(self, module: str, scope: Mapping[str, Any] | None = None) -> bool:
        """In the rule's own package, or else neither mss nor installed."""
        package = module.partition(".")[0]
        scope = scope or vars(sys.modules.get(module, self))
        folders = set(Path(scope.get("__file__") or "").parents)
        installed = package in sys.stdlib_module_names or not folders.isdisjoint(_LIBRARIES)
        is_own = package == self._package or not (installed or package == "mss")
        if is_own:
            self.modules.add(module)
        return is_own


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _arguments(codes: list[CodeType], *operations: str) -> list[str]:
    steps = (step for code in codes for step in dis.get_instructions(code))
    return sorted({step.argval for step in steps if step.opname in operations})


def _import_statements(codes: list[CodeType]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module, with the dots of a relative import, and the names that are taken from it."""
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield "." * level.argval + step.argval, members.argval or ()


def _of_object(value: Any) -> Iterator[object]:
    """What pickle would keep of it, or else the tables and functions that it holds."""
    for inner in ("__wrapped__", "__func__", "fget", "func"):
        if inspect.getattr_static(value, inner, None) is not None:
            yield getattr(value, inner)
    try:
        reduced = value.__reduce_ex__(2)
    except (TypeError, pickle.PicklingError, AttributeError):
        yield getattr(value, "__name__", None)
        yield from (held for held in get_referents(value) if isinstance(held, dict | FunctionType))
        return
    if isinstance(reduced, str):  # Only a name. A table that it holds would be a cache.
        yield reduced
        yield from (held for held in get_referents(value) if isinstance(held, FunctionType))
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)
