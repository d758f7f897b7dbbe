"""By default, a short command would spend a quarter of its time on managing memory."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_PER_COLLECTION = 50_000
_REUSED_BYTES = 30 << 20


def tune_memory() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # The system takes the memory back anyway.
    # glibc hands each large array back to the system, and then pays to fault in the next. Once a
    # block has been freed, it keeps those up to that size for use again. This one is never touched.
    bytes(_REUSED_BYTES)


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
