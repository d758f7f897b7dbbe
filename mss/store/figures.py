"""A schedule's large arrays, packed so that plain SQL can still read any one cell.

An array is [position, step]. Cell number position * steps + step goes in row number // WIDTH. A
cell is null if it has its usual value, such as a price equal to its energy part, and a row of
nulls is not stored. A row is multiplied by a power of ten, its `scale`, if that makes every cell a
whole number, which SQLite stores in fewer bytes. Nothing is rounded.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Connection

from mss.market.arrays import Floats
from mss.market.rows import Selection
from mss.store import schema
from mss.store.backends.bulk import insert_arrays
from mss.store.batch import Batch
from mss.store.parent import Parent
from mss.store.schema import CELLS, FIGURES
from mss.store.siblings import Siblings

WIDTH = len(CELLS)
_SCALES = (1.0, 1e3, 1e6, 1e10)


def write_figures(batch: Batch, figures: Mapping[str, Floats]) -> None:
    """NaN is stored as null."""
    _write(batch.connection, batch.ids, batch.spans, figures)


def replace_figures(schedule: Parent, figures: Mapping[str, Floats]) -> None:
    schedule.delete(schema.figure, schema.figure.c.figure.in_([*map(FIGURES.index, figures)]))
    _write(schedule.connection, [schedule.id], [slice(None)], figures)


def _write(
    connection: Connection,
    ids: Sequence[int],
    spans: Sequence[slice],
    figures: Mapping[str, Floats],
) -> None:
    codes = sorted(FIGURES.index(name) for name in figures if not np.isnan(figures[name]).all())
    arrays = [figures[FIGURES[code]][..., span] for span in spans for code in codes]
    rows = np.array([-(-array.size // WIDTH) for array in arrays], dtype=np.int64)
    firsts, cells = np.cumsum(rows) - rows, np.full((rows.sum(), WIDTH), np.nan)
    flat = cells.ravel()
    for array, first in zip(arrays, (firsts * WIDTH).tolist(), strict=True):
        flat[first : first + array.size] = array.ravel()
    kept = np.flatnonzero(~np.isnan(cells).all(axis=1))
    source = np.arange(len(arrays)).repeat(rows)[kept]
    stored, scale = _scaled(cells[kept])
    insert_arrays(
        connection,
        schema.figure,
        schedule_id=np.repeat(ids, len(codes))[source],
        figure=np.tile(codes, len(ids))[source],
        chunk=kept - firsts[source],
        scale=scale,
        **dict(zip(CELLS, stored.T, strict=True)),
    )


def _scaled(cells: Floats) -> tuple[Floats, Floats]:
    """Each row times the least scale that makes it whole, if any does, and that scale."""
    scale, left = np.ones(len(cells)), np.arange(len(cells))
    for each in _SCALES:
        given = cells[left]
        whole = np.rint(given * each)
        exact = ((whole / each == given) | np.isnan(given)).all(axis=1)
        cells[left[exact]], scale[left[exact]] = whole[exact], each
        left = left[~exact]
    return cells, scale


class Figures:
    """The packed arrays of stored schedules that have as many steps as each other."""

    def __init__(self, schedules: Siblings, steps: int) -> None:
        self._parent, rows = schedules.fetch(schema.figure, "figure", "chunk", "scale", *CELLS)
        self._code, self._chunk = rows[:, :2].T.astype(np.int64)
        self._cells, self._count, self._steps = rows[:, 3:] / rows[:, 2:3], len(schedules), steps

    def read(
        self,
        name: str,
        positions: int,
        usual: Floats | float = np.nan,
        kept: Selection = slice(None),
    ) -> Floats:
        """[schedule, kept position, step], with `usual` in place of each null."""
        own, size = np.flatnonzero(self._code == FIGURES.index(name)), positions * self._steps
        if not len(own):
            return np.full((self._count, len(np.arange(positions)[kept]), self._steps), usual)
        cells = np.full((self._count, -(-size // WIDTH), WIDTH), np.nan)
        cells[self._parent[own], self._chunk[own]] = self._cells[own]
        cells = cells.reshape(self._count, -1)[:, :size]
        array = cells.reshape(self._count, positions, self._steps)[:, kept]
        return np.where(np.isnan(array), usual, array)


def unless(values: ArrayLike, usual: ArrayLike) -> Floats:
    """The values, with NaN wherever they equal the usual ones."""
    return np.where(values == usual, np.nan, values)
