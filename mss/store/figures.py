"""A schedule's large arrays, packed so that plain SQL can still read any one cell.

An array is [position, step]. Cell number position * steps + step goes in row number // WIDTH. A
cell is null if it has its usual value, such as a price equal to its energy part, and a row of
nulls is not stored. A row is multiplied by a power of ten, its `scale`, if that makes every cell a
whole number, which SQLite stores in fewer bytes. Nothing is rounded.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mss.market.arrays import Floats
from mss.store import schema
from mss.store.parent import Parent
from mss.store.schema import CELLS, FIGURES

WIDTH = len(CELLS)
_SCALES = (1e10, 1e6, 1e3, 1.0)


def write_figures(schedule: Parent, figures: Mapping[str, Floats]) -> None:
    """NaN is stored as null."""
    codes, chunks, rows = [], [], []
    for name, array in figures.items():
        cells = np.append(array, np.full(-array.size % WIDTH, np.nan)).reshape(-1, WIDTH)
        chunk = np.flatnonzero(~np.isnan(cells).all(axis=1))
        codes.append(np.full(len(chunk), FIGURES.index(name)))
        chunks.append(chunk)
        rows.append(cells[chunk])
    given = np.concatenate(rows)
    stored, scale = given.copy(), np.ones(len(given))
    for each in _SCALES:
        whole = np.rint(given * each)
        exact = ((whole / each == given) | np.isnan(given)).all(axis=1)
        stored[exact], scale[exact] = whole[exact], each
    keys = {"figure": np.concatenate(codes), "chunk": np.concatenate(chunks), "scale": scale}
    values = dict(zip(CELLS, stored.T, strict=True))
    schedule.insert(schema.figure, **keys, **values)


def replace_figures(schedule: Parent, figures: Mapping[str, Floats]) -> None:
    schedule.delete(schema.figure, schema.figure.c.figure.in_([*map(FIGURES.index, figures)]))
    write_figures(schedule, figures)


class Figures:
    """The packed arrays of one stored schedule."""

    def __init__(self, schedule: Parent, steps: int) -> None:
        rows = schedule.fetch(schema.figure, "figure", "chunk", "scale", *CELLS)
        self._code, self._chunk = rows[:2].astype(np.int64)
        self._cells, self._steps = (rows[3:] / rows[2]).T, steps

    def read(self, name: str, positions: int, otherwise: Floats | float = np.nan) -> Floats:
        """[position, step], with `otherwise` in place of each null."""
        own, size = self._code == FIGURES.index(name), positions * self._steps
        cells = np.full((-(-size // WIDTH), WIDTH), np.nan)
        cells[self._chunk[own]] = self._cells[own]
        array = cells.ravel()[:size].reshape(positions, self._steps)
        return np.where(np.isnan(array), otherwise, array)


def unless(values: ArrayLike, usual: ArrayLike) -> Floats:
    """The values, with NaN wherever they equal the usual ones."""
    return np.where(values == usual, np.nan, values)
