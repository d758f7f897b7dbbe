"""What the store needs from a database system: transactions, users' queries and plain errors."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from mss.market.errors import StoreError

Rows = list[tuple[Any, ...]]

CAN_RESUME = "Nothing already stored is lost, and the same command resumes."

# Not Alembic's usual name, which another program's database may hold too.
VERSION_TABLE = "mss_version"


class QueryRefused(Exception):
    """The user's query is at fault, and the database is fine."""


class Backend(ABC):
    engine: Engine
    label: str
    """Names the database in messages, and holds no password."""
    url: str
    public_url: str
    """The same without any password or key."""
    driver_error: type[Exception]

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one snapshot."""
        return self._transaction(write=False)

    def writing(self) -> AbstractContextManager[Connection]:
        """A transaction that is stored whole or not at all."""
        return self._transaction(write=True)

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[Connection]:
        with self._plain_errors(), self._connect() as connection:
            self._begin(connection, write=write)
            yield connection
            connection.commit()

    def _connect(self) -> Connection:
        return self.engine.connect()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        """Drop the driver's exception, which can carry statements and connection settings."""
        try:
            yield
        except DBAPIError as error:
            raise StoreError(self._explain(error.orig or error)) from None
        except self.driver_error as error:
            raise StoreError(self._explain(error)) from None

    def _disk_full(self) -> str:
        return f"The disk that holds {self.label} is full. Free some space. {CAN_RESUME}"

    @abstractmethod
    def _begin(self, connection: Connection, *, write: bool) -> None: ...

    @abstractmethod
    def _explain(self, error: BaseException) -> str:
        """A driver's error in words that say what to do."""

    @abstractmethod
    def lock_names(self, connection: Connection) -> None:
        """Until this write ends, keep others from migrating, or naming or removing a replay."""

    @abstractmethod
    def refresh_statistics(self, connection: Connection) -> None:
        """Tell the query planner how much has been stored."""

    @abstractmethod
    def relations(self, connection: Connection) -> set[str]:
        """The names of the tables and views that the database holds."""

    def create_view(self, connection: Connection, name: str, select: str) -> None:
        """`select` is in SQLite's dialect."""
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {select}")

    @abstractmethod
    def replace_view(self, connection: Connection, name: str, select: str) -> None:
        """Redefine a view, keeping its grants and the views that users have built on it."""

    @abstractmethod
    def unhook_view(self, connection: Connection, name: str) -> None:
        """Detach a view from its tables until it is replaced, so a migration can drop them."""

    @abstractmethod
    def grant_like(self, connection: Connection, new: str, old: str) -> None:
        """Give every role the rights on one table or view that it has on another."""

    def may_read(self, connection: Connection, table: str) -> bool:
        return True

    @abstractmethod
    def query(self, sql: str, params: Mapping[str, object] | None) -> tuple[list[str], Rows]:
        """The columns and rows of one statement, which the database keeps from writing."""
