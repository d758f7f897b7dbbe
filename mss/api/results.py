"""A stored replay, as users hold it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mss.market.case import Case
from mss.market.errors import MssError
from mss.store import VIEWS, Database, StoredReplay

if TYPE_CHECKING:
    import pandas as pd


class Replay:
    """Each SQL view is an attribute, such as `charges` or `prices`, that gives a DataFrame."""

    def __init__(self, name: str, db: Database) -> None:
        self.name = name
        self._url, self._label = db.url, db.label

    def __repr__(self) -> str:
        return f"<Replay {self.name!r} in {self._label}>"

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name not in VIEWS:
            raise AttributeError(f"A replay has no {name!r}. Its views are {', '.join(VIEWS)}.")
        return self.view(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *VIEWS]

    @property
    def case(self) -> Case:
        """The inputs and options, as stored."""
        with self._stored() as stored:
            return stored.case

    def view(self, name: str, **equal_to: object) -> "pd.DataFrame":
        """The rows of a view whose columns have these values, such as `agent="PV1"`."""
        with self._stored() as stored:
            return stored.view(name, **equal_to)

    @contextmanager
    def _stored(self) -> Iterator[StoredReplay]:
        """Opened for each use, so that a notebook holds no connection."""
        with Database(self._url, create=False) as db:
            yield db.open_replay(self.name)


def finished(stored: StoredReplay) -> StoredReplay:
    if not stored.complete:
        raise MssError(
            f"The replay {stored.name!r} is unfinished. Repeat the command that began it to resume."
        )
    return stored
