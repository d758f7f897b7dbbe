"""Solves that Ctrl-C can interrupt.

Python hears Ctrl-C only between its own instructions, so a solver runs in a second thread while
the caller's waits.
"""

import atexit
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread, current_thread
from time import monotonic, sleep

_POLL_S = 0.05
_SILENT_S = 2
_INTERRUPTED = 130
_solving: dict[Thread, Callable[[], None]] = {}
"""The threads that are inside a solver, and what asks each to stop."""


def run_interruptibly(solve: Callable[[], None], stop: Callable[[], None], *, wait: bool) -> None:
    """On Ctrl-C, call `stop` and raise: at once, or with `wait` once the solver has stopped."""
    cancelled = Event()
    outcome: SimpleQueue[BaseException | None] = SimpleQueue()

    def work() -> None:
        _solving[current_thread()] = stop
        try:
            if not cancelled.is_set():
                solve()
        except BaseException as error:
            outcome.put(error)
        else:
            outcome.put(None)
        finally:
            del _solving[current_thread()]

    thread = Thread(target=work, name="mss-solver", daemon=True)
    try:
        thread.start()
        error = _next(outcome)
    except BaseException:
        cancelled.set()
        stop()
        while wait and thread in _solving:
            sleep(_POLL_S)
            stop()  # Again, because a solve that had not begun forgets it.
        raise
    thread.join()
    if error is not None:
        raise error


def _next(outcome: SimpleQueue[BaseException | None]) -> BaseException | None:
    # Windows and notebooks deliver no Ctrl-C to a wait that has no timeout.
    while True:
        with suppress(Empty):
            return outcome.get(timeout=_POLL_S)


@atexit.register
def _await_solvers() -> None:
    """Python aborts if it ends while a thread is inside a solver."""
    silent_until = monotonic() + _SILENT_S
    try:
        while stops := list(_solving.values()):
            for stop in stops:
                stop()
            sleep(_POLL_S)
            if monotonic() > silent_until:
                silent_until = float("inf")
                print("Waiting for the solver to stop. Ctrl-C leaves at once.", file=sys.stderr)
    except KeyboardInterrupt:
        try:
            sys.stdout.flush()
        finally:
            os._exit(_INTERRUPTED)
