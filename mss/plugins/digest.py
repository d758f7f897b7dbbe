"""A digest of a rule's code, by which a replay knows the rule that made it.

It covers the function as compiled, and all that the function reaches by name: constants, tables,
and the user's other functions and classes. So comments and file names do not count, and a changed
constant in another notebook cell does. A library counts only by the names of what is used.
"""

import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mss.market.rules import Rule

_DIGITS = 16
_LIBRARIES = {Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")}
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_OF_A_CLASS = ("__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__")


def digest(rule: Rule) -> str | None:
    """None for a rule of ours, which the number of the release's rules stands for."""
    return rule.code and Reach(rule.code).digest


class Reach:
    """All that a function reaches."""

    def __init__(self, function: Any) -> None:
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._seen: dict[int, tuple[object, str]] = {}
        self.modules: set[str] = set()
        """The user's own, from which it takes code."""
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
            yield from (function.__qualname__, getattr(function, "__wrapped__", None))
            return
        names = sorted(set(_names(function.__code__)))
        enclosed = inspect.getclosurevars(function).nonlocals
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from (self._used(enclosed, list(enclosed), names), self._used(scope, names, names))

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
        if is_own := package == self._package or not (installed or package == "mss"):
            self.modules.add(module)
        return is_own


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _of_object(value: Any) -> Iterator[object]:
    """What pickle would keep of it. Something like an open file counts only by its type."""
    for inner in ("__wrapped__", "__func__", "fget", "func"):
        if inspect.getattr_static(value, inner, None) is not None:
            yield getattr(value, inner)
    try:
        reduced = value.__reduce_ex__(2)
    except (TypeError, pickle.PicklingError, AttributeError):
        yield getattr(value, "__name__", None)
        return
    for part in [reduced] if isinstance(reduced, str) else reduced:
        yield list(part) if isinstance(part, Iterator) else part
