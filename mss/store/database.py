"""A database of replays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sqlalchemy import Connection

from mss.market.case import Case
from mss.market.errors import StoreError
from mss.market.timing import Progress, phase
from mss.store import housekeeping, register
from mss.store.backends import Backend, backend_for
from mss.store.case_rows import Lender
from mss.store.catalogue import Catalogue, Entry
from mss.store.lean import LeanReplay
from mss.store.replay import StoredReplay
from mss.store.revisions import Age, age_of, migrate
from mss.store.rule_digests import digests_of
from mss.store.study import StoredStudy

if TYPE_CHECKING:
    import pandas as pd


class Database:
    """A SQLite path, or a PostgreSQL URL or keywords; by default MSS_DB, or else ./mss.db.

    An empty database is given its tables, unless `create` is false. An older one opens, but only
    to be upgraded.
    """

    _age: Age

    def __init__(self, target: str | Path | None = None, *, create: bool = True) -> None:
        self._backend = backend_for(target, create=create)
        self.label = self._backend.label
        """Its name in messages, which holds no password."""
        self.url = self._backend.url
        """The address for local workers. It may hold a password: never print, store or send it."""
        self.public_url = self._backend.public_url
        """The address without any password, for remote workers, which supply their own."""
        try:
            with phase("storing"):
                self._open(create=create)
        except BaseException:
            self.close()
            raise

    def __repr__(self) -> str:
        return f"<Database {self.label}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._backend.engine.dispose()

    def upgrade(self, progress: Progress | None = None) -> bool:
        """Upgrade the database in one transaction. False if it was already current."""
        if self._age == "current":
            return False
        migrate(self._backend, progress)
        self._age = "current"
        return True

    def query(self, sql: str, params: Mapping[str, object] | None = None) -> "pd.DataFrame":
        """One read-only statement. With `params`, it names them as `:name`."""
        from mss.store.queries import run_query

        return run_query(self._current(), sql, params)

    def begin_replay(
        self,
        name: str,
        case: Case,
        *,
        replace: bool = False,
        source: str | None = None,
        keeps_prices: bool = False,
        lean: bool = False,
        lender: StoredReplay | None = None,
    ) -> StoredReplay:
        """A new replay, or the stored one of that name if its inputs are the same.

        With `replace`, a stored one stays in every view until the new one is finished. `source`
        names the replay that this one takes its schedules from. If it `keeps_prices`, they
        come from there too.

        A new one may be `lean`, and then stores no series that a full replay, its `lender`, has.
        Without `lean`, a lean one is replayed again in full.
        """
        register.check_name(name)
        backend = self._current()
        with phase("storing"), backend.writing() as connection:
            backend.lock_names(connection)
            case = case if replace else register.under_its_solver(connection, name, case)
            digests = digests_of(connection, case, source, keeps_prices=keeps_prices)
            lent = Lender(lender.number, lender.case) if lender and lean else None
            replay_id = register.claim(
                connection,
                name,
                case,
                digests,
                replace=replace,
                source=source,
                lean=lean,
                lent=lent,
            )
            return self._replay(connection, replay_id, name, case)

    def open_replay(self, name: str | None = None) -> StoredReplay:
        """A stored replay, finished or not; by default the one begun last."""
        with self._current().reading() as connection:
            return self._replay(connection, *register.find(connection, name, self.label))

    def resume_replay(self, number: int, name: str) -> StoredReplay:
        """Open a replay that another process has begun, by its `number`."""
        with self._current().reading() as connection:
            return self._replay(connection, number, name)

    def study(self, name: str) -> StoredStudy:
        return StoredStudy(self._current(), name)

    def to_delete(self, names: Sequence[str]) -> list[Entry]:
        """Everything that deleting these replays or studies would remove."""
        with self._current().reading() as connection:
            return housekeeping.to_delete(Catalogue(connection, self.label), names)

    def delete(self, names: Sequence[str], agreed: list[Entry] | None = None) -> list[Entry]:
        """Delete all or nothing. If `agreed` is given, refuse to delete anything beyond it."""
        with self._current().writing() as connection:
            self._backend.lock_names(connection)
            catalogue = Catalogue(connection, self.label)
            going = housekeeping.to_delete(catalogue, names)
            if agreed is not None and {e.key for e in going} - {e.key for e in agreed}:
                raise StoreError(
                    "Another process has just stored more under that name, so nothing was "
                    "deleted. Repeat the command."
                )
            housekeeping.delete_entries(connection, catalogue, going)
            return going

    def rename(self, old: str, new: str) -> None:
        with self._current().writing() as connection:
            self._backend.lock_names(connection)
            housekeeping.rename(connection, Catalogue(connection, self.label), old, new)

    def _replay(
        self, connection: Connection, number: int, name: str, case: Case | None = None
    ) -> StoredReplay:
        kind = LeanReplay if register.is_lean(connection, number) else StoredReplay
        return kind(self._backend, number, name, case)

    def _open(self, *, create: bool) -> None:
        with self._backend.reading() as connection:
            self._age = age_of(self._backend, connection)
        if self._age == "empty":
            if not create:
                raise register.no_replay(self.label)
            self.upgrade()

    def _current(self) -> Backend:
        if self._age != "current":
            raise StoreError(
                f"{self.label} was made by an older release of mss. Run `mss db upgrade` on it."
            )
        return self._backend
