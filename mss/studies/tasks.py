"""What a worker is sent and what it sends back, wherever it runs."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mss.market.errors import MssError, MssWarning
from mss.plugins.parcels import Parcel, unpacked
from mss.store import Database, StoredReplay

Work = Callable[[Database], Any]
"""It must pickle, and be safe to repeat: a worker can die at any point."""

# catch_warnings acts on the whole process, so a worker's threads must take turns.
_TURN = threading.Lock()


@dataclass(frozen=True, order=True)
class Handle:
    """Enough for a worker to find a replay, and with it the case, in the database."""

    number: int
    name: str

    def open(self, db: Database) -> StoredReplay:
        return db.resume_replay(self.number, self.name)


@dataclass(frozen=True)
class Task:
    work: Work
    url: str = field(repr=False)
    """It may hold a password, which only a local worker is given."""
    parcels: tuple[Parcel, ...] = ()
    """The user's rules that the work applies."""


@dataclass(frozen=True)
class Reply:
    error: str | None = None
    warnings: tuple[str, ...] = ()
    answer: Any = None


def perform(task: Task) -> Reply:
    error = answer = None
    with _TURN, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MssWarning)
        try:
            with unpacked(task.parcels), Database(task.url, create=False) as db:
                answer = task.work(db)
        except MssError as failure:
            error = str(failure)
        except Exception as failure:  # Not even a bug in one member stops the others.
            error = f"{type(failure).__name__}: {failure}"
    said = tuple(str(item.message) for item in caught if item.category is MssWarning)
    return Reply(error, said, answer)
