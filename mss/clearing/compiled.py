"""Numba, for the few loops that numpy cannot do in one pass."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event

from mss.market.timing import phase

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile it at its first call, and keep the machine code on disk for later processes."""
    # Numba would notice a change to the kernel's own file, but not to the routines beside it.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):x}"
    compiled = numba.njit(function, **_OPTIONS)
    with suppress(RuntimeError):  # With no folder to write to, each process compiles it.
        compiled.enable_caching()
    return cast(Callable[_Arguments, _Result], compiled)


def routine(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A part of the kernels in its folder. Only they can call it, and it can make no array."""
    compiled = numba.njit(
        function, no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS
    )
    # Compile it once, and not for each width of integer, or each constant, that it is given.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed(tuple(map(_widened, given)), named)
    return cast(Callable[_Arguments, _Result], compiled)


class _Compiling(event.Listener):  # type: ignore[misc]
    """Count compiling as a phase of its own, and so toward no run's solve time or time limit."""

    def __init__(self) -> None:
        self._phases: list[AbstractContextManager[None]] = []

    def on_start(self, _: object) -> None:
        _explain_the_wait()
        self._phases.append(phase("compiling"))
        self._phases[-1].__enter__()

    def on_end(self, _: object) -> None:
        self._phases.pop().__exit__(None, None, None)


event.register("numba:compile", _Compiling())


@cache
def _explain_the_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling the solver. Later runs will not need to.", file=sys.stderr)


def _widened(kind: object) -> object:
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


@cache
def _digest(folder: Path) -> int:
    return crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))
