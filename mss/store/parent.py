"""The rows that belong to one replay, schedule, settlement, posting or member of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import ColumnElement, Connection, Integer, Row, Select, Table, bindparam

from mss.market.arrays import Floats
from mss.store import schema
from mss.store.backends.bulk import fetch_arrays, insert_arrays, insert_numbered, insert_row

Test = ColumnElement[bool]


@dataclass(frozen=True)
class Parent:
    """Row `id` of `table`, within a transaction.

    A method that is given another table acts only on this parent's rows there: for a replay, those
    with its `replay_id`. Any `tests` narrow them further.
    """

    connection: Connection
    table: Table
    id: int

    def header(self, *, lock: bool = False) -> Row[Any] | None:
        """Its own row. With `lock`, other writers to it wait until the transaction ends."""
        return self.connection.execute(_by_id(self.table, lock), {"id": self.id}).first()

    def set(self, **values: object) -> None:
        self.connection.execute(self.table.update().filter_by(id=self.id), values)

    def select(self, table: Table, *tests: Test) -> Select[Any]:
        return table.select().where(self._owns(table), *tests)

    def rows(self, table: Table, *tests: Test) -> Sequence[Row[Any]]:
        """In the order of the table's key."""
        ordered = self.select(table, *tests).order_by(*table.primary_key)
        return self.connection.execute(ordered).all()

    def first(self, table: Table, *tests: Test) -> Row[Any] | None:
        return self.connection.execute(self.select(table, *tests).limit(1)).first()

    def add(self, table: Table, *rows: Mapping[str, object]) -> None:
        if rows:
            self.connection.execute(table.insert(), [{self._link: self.id, **row} for row in rows])

    def add_child(self, table: Table, **values: object) -> "Parent":
        """Add a row that will have rows of its own."""
        child_id = insert_row(self.connection, table, **{self._link: self.id}, **values)
        return Parent(self.connection, table, child_id)

    def add_schedules(self, count: int) -> list[int]:
        """The ids of a replay's new, empty schedules."""
        return insert_numbered(self.connection, schema.schedule, [self._link], [(self.id,)] * count)

    def update(self, table: Table, *tests: Test, **values: object) -> None:
        self.connection.execute(table.update().where(self._owns(table), *tests), values)

    def delete(self, table: Table, *tests: Test) -> None:
        self.connection.execute(table.delete().where(self._owns(table), *tests))

    def insert(self, table: Table, **arrays: ArrayLike) -> None:
        """Add a row for each cell of arrays that broadcast together. NaN is stored as null."""
        insert_arrays(self.connection, table, **{self._link: self.id}, **arrays)

    def fetch(self, table: Table, *names: str, where: str = "1 = 1") -> Floats:
        """[column, row], in the order of the table's key. Null is read as NaN."""
        own = f"{self._link} = {self.id:d} AND {where}"
        return fetch_arrays(self.connection, table, names, own)

    def columns(self, table: Table, *names: str, where: str = "1 = 1") -> dict[str, NDArray[Any]]:
        """The same by name, with integers as integers. By default, every column after the first."""
        names = names or tuple(table.c.keys()[1:])
        return {
            name: array.astype(np.int64) if isinstance(table.c[name].type, Integer) else array
            for name, array in zip(names, self.fetch(table, *names, where=where), strict=True)
        }

    @property
    def _link(self) -> str:
        return f"{self.table.name.removeprefix('mss_')}_id"

    def _owns(self, table: Table) -> Test:
        return table.c[self._link] == self.id


@cache
def _by_id(table: Table, lock: bool) -> Select[Any]:
    """Every transaction begins with it, and building it takes longer than running it."""
    query = table.select().filter_by(id=bindparam("id"))
    return query.with_for_update() if lock else query
