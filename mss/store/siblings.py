"""The rows of many schedules, settlements or postings, in one query for each table."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import chain, pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Integer, Table

from mss.market.arrays import Floats, Ints
from mss.store.repeats import unfolded

Columns = dict[str, NDArray[Any]]


class Siblings:
    """Parents of one kind, in order of id. A table's first column says whose each row is."""

    def __init__(self, connection: Connection, ids: Iterable[int]) -> None:
        self.connection, self.ids = connection, sorted(set(ids))
        self._listed = ", ".join(f"{each:d}" for each in self.ids) or "NULL"

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self, table: Table, *names: str) -> list[Sequence[Any]]:
        """Each row's parent's id, and then these columns as the driver gives them."""
        with closing(self.connection.connection.cursor()) as cursor:
            cursor.execute(self._query(table, names))
            return list(cursor.fetchall())

    def fetch(self, table: Table, *names: str) -> tuple[Ints, Floats]:
        """Each row's parent, by its position here, and [row, column]. Null is read as NaN."""
        with closing(self.connection.connection.cursor()) as cursor:
            cursor.execute(self._query(table, names))
            figures = chain.from_iterable(cast(Iterable[Sequence[float]], cursor))
            cells = np.fromiter(figures, np.float64).reshape(-1, 1 + len(names))
        return np.searchsorted(self.ids, cells[:, 0]), cells[:, 1:]

    def columns(self, table: Table, *names: str) -> Columns:
        """The same by name, with `parent`, integers as integers, and repeated lines unfolded.

        By default, every column after the first.
        """
        names = names or tuple(table.c.keys()[1:])
        parent, cells = self.fetch(table, *names)
        found: Columns = {"parent": parent}
        for name, values in zip(names, cells.T, strict=True):
            is_whole = isinstance(table.c[name].type, Integer)
            found[name] = values.astype(np.int64 if is_whole else float)
        return unfolded(found) if "repeats" in found and len(parent) else _unrepeated(found)

    def each(self, table: Table, *names: str) -> dict[int, Columns]:
        """The same for each parent, by id."""
        found = self.columns(table, *names)
        edges = found.pop("parent").searchsorted(np.arange(len(self) + 1)).tolist()
        return {
            parent: {name: values[first:end] for name, values in found.items()}
            for parent, (first, end) in zip(self.ids, pairwise(edges), strict=True)
        }

    def having(self, table: Table, *names: str) -> dict[int, Columns]:
        """The same for only those that have rows, where few do."""
        found = self.columns(table, *names)
        parents, first = np.unique(found.pop("parent"), return_index=True)
        return {
            self.ids[parent]: {name: values[span] for name, values in found.items()}
            for parent, span in zip(parents, map(slice, first, [*first[1:], None]), strict=False)
        }

    def _query(self, table: Table, names: Sequence[str]) -> str:
        link, *_ = key = table.primary_key.columns.keys()
        return (
            f"SELECT {', '.join((link, *names))} FROM {table.name} "
            f"WHERE {link} IN ({self._listed}) ORDER BY {', '.join(key)}"
        )


def _unrepeated(rows: Columns) -> Columns:
    return {name: values for name, values in rows.items() if name not in ("repeats", "odd_cents")}
