"""Find stored replays, and read them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from mss.market.case import Case
from mss.market.errors import MssError, MssWarning, check_name
from mss.market.timing import Progress
from mss.store import VIEWS, Database, StoredReplay
from mss.store.lean import in_full

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from mss.report.differences import SideBySide
    from mss.report.reader import ReplayReader

Db = str | Path | None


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

    def audit(
        self, *, workers: int | None = None, progress: Progress | None = None
    ) -> "pd.DataFrame":
        """A row for each rule that the stored schedules or money break; empty if there is none."""
        from mss.api.auditing import findings
        from mss.studies.runner import Runner

        with self._reader() as reader:
            return findings(reader.stored, Runner(reader.database, workers, None, progress))

    def explain(
        self,
        agent: str | None = None,
        system: str | None = None,
        *,
        owner: str | None = None,
        day: date | str | None = None,
        settlement: str | None = None,
        by: str = "interval",
    ) -> dict[str, "pd.DataFrame"]:
        """An agent's or an owner's statement, and the tables whose `amount` columns add up to it.

        `by` is interval, hour, settlement, day or replay. Times are in the case's zone.
        """
        from mss.report.explain import explain

        with self._reader() as reader:
            return explain(reader, agent, owner, system, day, settlement, by)

    def statement(
        self,
        agent: str | None = None,
        system: str | None = None,
        *,
        owner: str | None = None,
        day: date | str | None = None,
        path: str | Path | None = None,
        replace: bool = False,
    ) -> "pd.DataFrame":
        """A row for each system and hour, with each market's MW, price and money, and the net.

        It is an agent's, an owner's, or else each owner's. With `path`, it is also written to
        that .xlsx or .csv file.
        """
        from mss.report.export import export_statement
        from mss.report.hourly import hourly_statement

        with self._reader() as reader:
            table = hourly_statement(reader, agent, owner, system, day)
            if path is not None:
                export_statement(table, reader.case, Path(path), replace)
        return table

    def figures(self, *, owner: str | None = None) -> dict[str, "Figure"]:
        """The report's charts, as Plotly figures by name."""
        from mss.report.contents import figures

        with self._reader() as reader:
            return figures(reader, owner)

    def report(self, path: str | Path, *, owner: str | None = None) -> None:
        """Write one HTML file that works offline. With `owner`, it is on that company."""
        from mss.report.page import write_report

        with self._reader() as reader:
            write_report(reader, Path(path), owner)

    def export(
        self,
        path: str | Path,
        views: str | Sequence[str] = (),
        *,
        replace: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Write views, by default all, to an .xlsx file, a .csv file or a folder of CSV files."""
        from mss.report.export import export

        with self._reader(may_be_lean=True) as reader:
            names = [views] if isinstance(views, str) else views
            export(reader, Path(path), names, replace, progress)

    @contextmanager
    def _reader(self, *, may_be_lean: bool = False) -> Iterator["ReplayReader"]:
        from mss.report.reader import ReplayReader

        with Database(self._url, create=False) as db:
            stored = finished(db.open_replay(self.name))
            yield ReplayReader(db, stored if may_be_lean else in_full(stored))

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


def open_replay(name: str | None = None, *, db: Db = None) -> Replay:
    """A finished replay; by default the latest."""
    with Database(db, create=False) as database:
        return opened(finished(database.open_replay(name)), database)


def opened(stored: StoredReplay, database: Database) -> Replay:
    if stored.outdated:
        warnings.warn(stored.outdated, MssWarning, stacklevel=3)
    return Replay(stored.name, database)


def sql(query: str, params: Mapping[str, object] | None = None, *, db: Db = None) -> "pd.DataFrame":
    """One read-only query. It names any parameters as `:name`."""
    with Database(db, create=False) as database:
        return database.query(query, params)


def compare(*replays: Replay | str, by: str = "system", db: Db = None) -> "pd.DataFrame":
    """Each replay's figures, and their change from the first replay's.

    A row is for a replay and a `system`, a `market` or an `agent`. With no replay named, they are
    the latest and its repricings.
    """
    from mss.report.differences import TABLES

    check_name("table", by, list(TABLES), "compare")
    with compared(replays, db) as comparison:
        return comparison.table(by)


@contextmanager
def compared(replays: Sequence[Replay | str], db: Db) -> Iterator["SideBySide"]:
    from mss.report.differences import SideBySide
    from mss.report.reader import ReplayReader

    found = [each if isinstance(each, Replay) else open_replay(each, db=db) for each in replays]
    found = found or [open_replay(db=db)]
    with ExitStack() as stack:
        urls = dict.fromkeys(each._url for each in found)
        databases = {url: stack.enter_context(Database(url, create=False)) for url in urls}
        readers = [
            ReplayReader(
                databases[each._url], finished(databases[each._url].open_replay(each.name))
            )
            for each in found
        ]
        yield SideBySide(readers if replays else readers[0].repricings())
