"""A file of prices may cover years. A fault far from the case's days only leaves a gap."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from mss.formats.cells.times import Days
from mss.market.arrays import Bools, Floats, Ints

_DAY_MINUTES = 24 * 60
_MARGIN_DAYS = 2


@dataclass(frozen=True)
class Relevance:
    days: Days | None = None
    """If None, every time matters."""

    def __call__(self, at: Floats | Ints) -> Bools:
        """Which of these instants matter."""
        if self.days is None:
            return np.ones(len(at), dtype=bool)
        first, last = ((day - date(1970, 1, 1)).days for day in self.days)
        return (at // _DAY_MINUTES >= first - _MARGIN_DAYS) & (
            at // _DAY_MINUTES <= last + _MARGIN_DAYS
        )

    def has(self, day: date | None) -> bool:
        """An unknown day may matter."""
        if day is None or self.days is None:
            return True
        return max((self.days[0] - day).days, (day - self.days[1]).days) <= _MARGIN_DAYS
