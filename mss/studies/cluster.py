"""Workers on a Dask cluster. They need mss and the database, and no files.

Dask encrypts nothing by default, and its scheduler keeps what it is sent. So the database's
password is never sent, and each worker has its own.
"""

import logging
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from ssl import SSLError

from mss.market.errors import Fault, InputError, MssError
from mss.store import Database
from mss.studies.tasks import Reply, Task, perform

_PACKAGE = "mss-market"
_CONNECT_S = 10
_SCHEMES = ("tcp", "tls", "ws", "wss", "ucx", "inproc")
_CERTIFICATES = (
    "Name its certificates under distributed.comm.tls in Dask's configuration: ca-file, and the "
    "client's cert and key."
)
_LOGIN = (
    "A password is never sent to workers, so give each its own in ~/.pgpass or PGPASSWORD. "
    "The same command then resumes."
)


def check_address(address: str, url: str) -> None:
    """Before anything is stored. No message repeats an address that may hold a password."""
    if "@" in address or "?" in address:
        raise InputError([Fault("A scheduler's address has no login", "Write tcp://host:8786.")])
    scheme, is_given, _ = address.partition("://")
    if is_given and scheme not in _SCHEMES:
        remedy = (
            "Write tcp://host:8786, as the scheduler prints it. Its http address is a dashboard."
        )
        raise InputError([Fault(f"Dask cannot be reached by {scheme!r}", remedy)])
    if not url.startswith("postgresql"):
        remedy = "Give --db a PostgreSQL URL that they can reach."
        raise InputError([Fault("A cluster's workers cannot share a SQLite file", remedy)])


def _unreachable(address: str, error: Exception) -> MssError:
    cause = error.__cause__ or error
    lacks_file = isinstance(cause, FileNotFoundError | SSLError)
    if address.startswith(("tls:", "wss:")) and (lacks_file or not isinstance(error, OSError)):
        return InputError([Fault(f"There is no secure way to {address} ({cause})", _CERTIFICATES)])
    if isinstance(error, OSError):
        return MssError(f"No Dask scheduler answers at {address}. Check that it runs.")
    problem = f"{address!r} is no scheduler's address ({error})"
    return InputError([Fault(problem, "Write tcp://host:8786.")])


def _why_closed(url: str) -> str | None:
    try:
        Database(url, create=False).close()
    except MssError as error:
        return str(error)
    return None


class Cluster:
    def __init__(self, address: str, public_url: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install it with: pip install 'dask[distributed]'"
            raise InputError([Fault("A cluster needs Dask", remedy)]) from None
        self._address, self._url = address, public_url
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            raise _unreachable(address, error) from None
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

    def submit(self, task: Task) -> Future[Reply]:
        """Dask itself gives the task of a worker that dies to another."""
        reply: Future[Reply] = Future()

        def pass_on(done: Future[Reply]) -> None:
            if done.cancelled():
                reply.set_exception(self._lost())
            elif error := done.exception():
                reply.set_result(Reply(f"{type(error).__name__}: {error}"))
            else:
                reply.set_result(done.result())

        self._executor.submit(perform, replace(task, url=self._url)).add_done_callback(pass_on)
        return reply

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
        """Each must reach the database, and one study must not mix the figures of two releases."""
        ours = version(_PACKAGE)
        for worker in workers:
            with suppress(OSError, KeyError):  # It has just gone.
                try:
                    theirs = self._client.run(version, _PACKAGE, workers=[worker])[worker]
                except PackageNotFoundError:
                    theirs = "none"
                if theirs != ours:
                    raise MssError(f"The worker {worker} needs mss {ours}, and has {theirs}.")
                if why := self._client.run(_why_closed, self._url, workers=[worker])[worker]:
                    raise MssError(f"The worker {worker} cannot open the database. {why} {_LOGIN}")
                self._checked.add(worker)
