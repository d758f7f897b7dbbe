"""Workers on this machine.

multiprocessing would run a user's script again in each worker, and lose them all when one dies.
These are plain interpreters that take tasks on standard input, and end the moment it closes.
"""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue

from mss.studies.tasks import Report, Task, perform

_ATTEMPTS = 3
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from mss.studies.processes import serve; serve()"
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThisProcess:
    def size(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Report]:
        done: Future[Report] = Future()
        done.set_result(perform(task))
        return done

    def close(self) -> None:
        """It holds nothing."""


class Processes:
    def __init__(self, count: int) -> None:
        self._count = count
        self._threads = ThreadPoolExecutor(count)
        self._lock = threading.Lock()
        self._closed = False
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        for _ in range(count):
            self._idle.put(self._start())

    def size(self) -> int:
        return self._count

    def submit(self, task: Task) -> Future[Report]:
        return self._threads.submit(self._perform, task)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._started:
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._started:
            with suppress(OSError), worker:
                pass  # Leaving closes its pipes and waits for it.

    def _start(self) -> subprocess.Popen[bytes]:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OMP_NUM_THREADS": "1", **os.environ},
            # Ctrl-C reaches only this process, which then ends them.
            process_group=0 if os.name == "posix" else None,
        )
        self._started.append(worker)
        with suppress(OSError):
            _send(worker, sys.path)
        return worker

    def _perform(self, task: Task) -> Report:
        worker = self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                assert worker.stdout is not None
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    _send(worker, pickle.dumps(task))
                    return pickle.load(worker.stdout)
                worker.kill()
                with self._lock:
                    if self._closed:
                        break
                    worker = self._start()
            return Report(
                f"Its worker died {_ATTEMPTS} times. If memory ran out, use fewer workers."
            )
        finally:
            self._idle.put(worker)


def _send(worker: subprocess.Popen[bytes], message: object) -> None:
    assert worker.stdin is not None
    worker.stdin.write(pickle.dumps(message))
    worker.stdin.flush()


def serve() -> None:
    """A worker's whole life."""
    # Whatever a solver prints must not get among the reports.
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # Even in the middle of a solve: nobody is left to want it.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            report = perform(pickle.loads(tasks.get()))
        except Exception as error:  # Unpacking a task imports the engine.
            report = Report(f"A worker could not load it: {type(error).__name__}: {error}")
        reports.write(pickle.dumps(report))
        reports.flush()
