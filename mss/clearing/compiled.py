"""Numba, for the few loops that numpy cannot do in one pass."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_Arguments, _Result = ParamSpec("_Arguments"), TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile it at its first call, and keep the machine code on disk for later processes."""
    compiled = numba.njit(function, cache=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Callable[_Arguments, _Result], compiled)
