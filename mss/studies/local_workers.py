"""Workers on this machine. loky starts them without running the user's script again."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from queue import SimpleQueue
from time import sleep
from typing import Any

import loky
import psutil

from mss.studies.tasks import Reply, Task, perform

_ATTEMPTS = 3
_WATCH_S = 0.1
_FILES_PER_WORKER = 16


def cores() -> int:
    """The cores that this process may use, allowing for a container's quota."""
    return loky.cpu_count()


def can_start_workers() -> bool:
    """A worker of the user's own multiprocessing pool may have no children."""
    return not multiprocessing.current_process().daemon


class ThisProcess:
    def size(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Reply]:
        done: Future[Reply] = Future()
        done.set_result(perform(task))
        return done

    def close(self) -> None:
        """It holds nothing."""


class LocalWorkers:
    """One loky executor for each worker.

    When a worker dies, loky fails every task of its executor. With a shared one, a member that runs
    out of memory would fail all the others, and we could not tell which it was.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads = ThreadPoolExecutor(count, initializer=_block_ctrl_c)
        self._lock = threading.Lock()
        self._closed = False
        self._executors: list[loky.ProcessPoolExecutor] = []
        self._idle: SimpleQueue[loky.ProcessPoolExecutor] = SimpleQueue()
        _allow_open_files(count * _FILES_PER_WORKER)
        with _safe_path():  # The first executor starts the helpers that clean up after a kill.
            if sys.platform != "win32":
                resource_tracker.ensure_running()
            for _ in range(count):
                self._idle.put(self._executor())
        # Start them all now, so that they load while the others wait for a study's base case.
        try:
            for executor in self._executors:
                self._threads.submit(self._send, executor, os.getpid)
        except BaseException:  # Ctrl-C, before the caller has anything to close.
            self.close()
            raise

    def size(self) -> int:
        return self._count

    def submit(self, task: Task) -> Future[Reply]:
        return self._threads.submit(self._perform, pickle.dumps(task))

    def close(self) -> None:
        """Kill the workers, even in the middle of a solve."""
        with self._lock:
            self._closed = True
        for executor in self._executors:
            executor.shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)
        self._executors.clear()

    def _executor(self) -> loky.ProcessPoolExecutor:
        executor = loky.ProcessPoolExecutor(
            1,
            context=loky.backend.get_context("loky"),
            initializer=_prepare_worker,
            initargs=(os.getpid(),),
            env={
                "OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "1"),
                "PYTHONSAFEPATH": "1",
                # loky would take a large member after a small one for a leak, and restart.
                "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
            },
        )
        self._executors.append(executor)
        return executor

    def _send(self, executor: loky.ProcessPoolExecutor, *call: Any) -> Future[Reply]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The study has stopped.")
            return executor.submit(*call)

    def _perform(self, task: bytes) -> Reply:
        executor = self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                with suppress(BrokenExecutor):
                    return self._send(executor, _load_and_perform, task).result()
                with self._lock:
                    if not self._closed:
                        executor = self._executor()
            return Reply(
                f"Its worker died {_ATTEMPTS} times. If memory ran out, use fewer workers."
            )
        finally:
            self._idle.put(executor)


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keep a child Python from importing, say, a `random.py` in the current folder."""
    if os.environ.get("PYTHONSAFEPATH"):
        yield
        return
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        del os.environ["PYTHONSAFEPATH"]


def _allow_open_files(more: int) -> None:
    """macOS's usual limit of 256 would stop at about 30 workers."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = psutil.Process().num_fds() + more
        if 0 <= soft < wanted:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
            )


def _block_ctrl_c() -> None:
    """Workers inherit this from the thread that starts them, so only their parent hears it."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _prepare_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)  # Whatever a solver prints must not get among the command's data.
    if sys.platform != "win32":
        # Nothing is forked. Under any other method Pyomo's lock is a named semaphore, which is
        # reported as leaked after a kill.
        multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=_end_with, args=(parent_id,), daemon=True).start()


def _end_with(parent_id: int) -> None:
    """Exit when the parent is gone, since a parent that is killed cannot end its workers."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            sleep(_WATCH_S)
    os._exit(0)


def _load_and_perform(task: bytes) -> Reply:
    try:
        loaded = pickle.loads(task)
    except Exception as error:  # Unpacking a task imports the engine.
        return Reply(f"A worker could not load it: {type(error).__name__}: {error}")
    return perform(loaded)
