"""Workers on a Dask cluster. They need mss and the database, and no files."""

import logging
from concurrent.futures import Future
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

from mss.market.errors import Fault, InputError, MssError
from mss.studies.tasks import Report, Task, perform

_PACKAGE = "mss-market"
_CONNECT_S = 10


def check_address(address: str, url: str) -> None:
    """Before anything is stored. No message repeats an address that may hold a password."""
    if "@" in address or "?" in address:
        raise InputError([Fault("A scheduler's address has no login", "Write tcp://host:8786.")])
    if not url.startswith("postgresql"):
        remedy = "Give --db a PostgreSQL URL that they can reach."
        raise InputError([Fault("A cluster's workers cannot share a SQLite file", remedy)])


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install it with: pip install 'dask[distributed]'"
            raise InputError([Fault("A cluster needs Dask", remedy)]) from None
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except ValueError as error:
            problem = f"{address!r} is no scheduler's address ({error})"
            raise InputError([Fault(problem, "Write tcp://host:8786.")]) from None
        except OSError:
            raise MssError(f"No Dask scheduler answers at {address}. Check that it runs.") from None
        self._executor = self._client.get_executor(pure=False)
        self._checked: set[str] = set()

    def size(self) -> int:
        """Workers may come and go."""
        try:
            workers = set(self._client.nthreads() if self._client.status == "running" else ())
        except OSError:
            workers = set()
        if not workers and self._client.status == "closed":
            raise self._lost()
        self._check(workers - self._checked)
        return len(workers)

    def submit(self, task: Task) -> Future[Report]:
        """Dask itself gives the task of a worker that dies to another."""
        report: Future[Report] = Future()

        def pass_on(done: Future[Report]) -> None:
            if done.cancelled():
                report.set_exception(self._lost())
            elif error := done.exception():
                report.set_result(Report(f"{type(error).__name__}: {error}"))
            else:
                report.set_result(done.result())

        self._executor.submit(perform, task).add_done_callback(pass_on)
        return report

    def close(self) -> None:
        # A client that is trying to reconnect logs its own cancellation, with a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _lost(self) -> MssError:
        return MssError(f"The scheduler at {self._address} was lost. The same command resumes.")

    def _check(self, workers: set[str]) -> None:
        """One study must not mix the figures of two releases."""
        ours = version(_PACKAGE)
        for worker in workers:
            with suppress(OSError, KeyError):  # It has just gone.
                try:
                    theirs = self._client.run(version, _PACKAGE, workers=[worker])[worker]
                except PackageNotFoundError:
                    theirs = "none"
                if theirs != ours:
                    raise MssError(f"The worker {worker} needs mss {ours}, and has {theirs}.")
                self._checked.add(worker)
