"""A short command would spend much of its time looking for garbage among the libraries' objects."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_PER_COLLECTION = 50_000


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # The system takes the memory back anyway.


@contextmanager
def importing() -> Iterator[None]:
    """What is imported within this lasts, so no collection ever looks at it."""
    modules, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()
