"""Stored schedules that are written together."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sqlalchemy import Connection, Table

from mss.market.arrays import Ints
from mss.market.clock import Grid
from mss.store import schema
from mss.store.backends.bulk import insert_arrays
from mss.store.parent import Parent


class Batch:
    """Their arrays are joined `end_to_end`, and an *interval* here is a position along those."""

    def __init__(self, connection: Connection, ids: Sequence[int], grids: Sequence[Grid]) -> None:
        self.connection, self.ids, self.grids = connection, ids, grids
        self._lengths = np.array([len(grid) for grid in grids])
        edges = np.append(0, np.cumsum(self._lengths))
        self.spans = [slice(*pair) for pair in pairwise(edges.tolist())]
        """Each schedule's intervals."""
        self.intervals = np.arange(edges[-1])
        self._schedule_id = np.repeat(ids, self._lengths)
        self._step = self.intervals - edges[:-1].repeat(self._lengths)

    @classmethod
    def create(
        cls,
        replay: Parent,
        ids: Sequence[int],
        grids: Sequence[Grid],
        *,
        delivered_by: ArrayLike = np.nan,
        decided_at: ArrayLike = np.nan,
    ) -> Self:
        """Give new schedules their intervals."""
        batch = cls(replay.connection, ids, grids)
        batch.insert(
            schema.interval,
            batch.intervals,
            start=np.concatenate([grid.starts for grid in grids]),
            minutes=np.concatenate([grid.minutes for grid in grids]),
            steps=batch._lengths.repeat(batch._lengths),
            delivered_by=delivered_by,
            decided_at=decided_at,
        )
        return batch

    def rows(self, interval: Ints, **arrays: ArrayLike) -> dict[str, NDArray[np.generic]]:
        """A row for each cell of arrays that broadcast together, a schedule at a time."""
        at, *columns = (each.ravel() for each in np.broadcast_arrays(interval, *arrays.values()))
        order = np.argsort(self._schedule_id[at], kind="stable")
        keys = {"schedule_id": self._schedule_id[at[order]], "step": self._step[at[order]]}
        return keys | {name: column[order] for name, column in zip(arrays, columns, strict=True)}

    def insert(self, table: Table, interval: Ints, **arrays: ArrayLike) -> None:
        if interval.size:
            insert_arrays(self.connection, table, **self.rows(interval, **arrays))
