"""Several settlements of a day side by side, each with only the intervals that it touches."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import Grid


class Sheet(Windows):
    """A window for each settlement. Its `step` is an interval's position in the day."""

    def __init__(self, day: Grid, touched: Bools) -> None:
        """`touched` is [settlement, interval of the day]."""
        step = np.nonzero(touched)[1]
        super().__init__(day.starts[step], day.ends[step], touched.sum(axis=1))
        self.step = step
        self.position = np.where(touched, touched.cumsum().reshape(touched.shape) - 1, len(step))
        """[settlement, interval of the day]: where it is here. Beyond the end, if nowhere."""

    def total(self, figures: Floats) -> Floats:
        """[..., settlement]"""
        return self.reduce(np.add, figures)


@dataclass(frozen=True, eq=False)
class SheetTable:
    """Figures by agent or operator, and interval. A row that it lacks is all zero."""

    rows: Bools
    values: Floats
    """[row that it has, interval]"""

    @classmethod
    def blank(cls, rows: int, intervals: int) -> Self:
        return cls(np.zeros(rows, dtype=bool), np.zeros((0, intervals)))

    @classmethod
    def of(cls, rows: int, own: slice | Ints, values: Floats) -> Self:
        """With `values` in these rows, which must ascend."""
        has = np.zeros(rows, dtype=bool)
        has[own] = True
        return cls(has, values)

    @classmethod
    def of_all(cls, values: Floats) -> Self:
        """From figures that have every row."""
        has = np.count_nonzero(values, axis=1) > 0
        return cls(has, values[has])

    def on(self, rows: Bools) -> Floats:
        """[one of these rows, interval]. It may be `values` itself."""
        if rows is self.rows or (rows == self.rows).all():
            return self.values
        values = np.zeros((np.count_nonzero(rows), self.values.shape[1]))
        values[self.rows[rows]] = self.values[rows[self.rows]]
        return values

    def __sub__(self, other: "SheetTable") -> "SheetTable":
        return SheetTable(rows := self.rows | other.rows, self.on(rows) - other.on(rows))

    def plus(self, other: "SheetTable", intervals: slice | Ints) -> "SheetTable":
        """With another added, which has only some of the intervals."""
        if isinstance(intervals, slice) and not len(self.values):
            return other
        values = self.on(rows := self.rows | other.rows).copy()
        values[:, intervals] += other.on(rows)
        return SheetTable(rows, values)

    def total(self) -> Floats:
        """[interval]"""
        return self.values.sum(axis=0)
