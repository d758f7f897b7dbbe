"""How far a task has got, and where this process's time went: building, solving, and so on."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

Progress = Callable[[int, int, str], None]
"""Told how much is done, how much there is at most, and what is next."""

seconds: defaultdict[str, float] = defaultdict(float)
_thread = threading.local()


def clock_s() -> float:
    """For time limits. It stands still while the solver is being compiled."""
    return perf_counter() - seconds.get("compiling", 0.0)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Count the enclosed time toward `name`, less any phase nested inside it."""
    outer = getattr(_thread, "phase", None)
    _thread.phase = name
    began = perf_counter()
    try:
        yield
    finally:
        spent = perf_counter() - began
        seconds[name] += spent
        if outer:
            seconds[outer] -= spent
        _thread.phase = outer
