"""Numba, for the few loops that numpy cannot do in one pass."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast
from zlib import crc32

import numba

_Arguments, _Result = ParamSpec("_Arguments"), TypeVar("_Result")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile it at its first call, and keep the machine code on disk for later processes."""
    # Numba would notice a change to the kernel's own file, but not to the routines beside it.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):x}"
    return cast(Callable[_Arguments, _Result], numba.njit(function, cache=True, **_OPTIONS))


def routine(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A part of the kernels in its folder. Only they can call it, and it can make no array."""
    compiled = numba.njit(
        function, no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS
    )
    # Compile it once, and not for each width of integer, or each constant, that it is given.
    typed = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed(tuple(map(_widened, given)), named)
    return cast(Callable[_Arguments, _Result], compiled)


def _widened(kind: object) -> object:
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


@cache
def _digest(folder: Path) -> int:
    return crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))
