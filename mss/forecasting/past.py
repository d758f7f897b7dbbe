"""The figures of a moving stretch of the past, each worked out once."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Minute

_DAY_MINUTES = 24 * 60


class Past:
    """Figures for times that are `every_minutes` apart, as [..., time].

    They are worked out in fixed blocks, so none depends on what was asked before. A block may reach
    into the future, so a caller must ask only for the times whose figures it could know.
    """

    def __init__(
        self, case: Case, work_out: Callable[[Ints], Floats], every_minutes: int, most_at_once: int
    ) -> None:
        self._work_out, self._every, self._origin = work_out, every_minutes, case.first_minute
        self._size = int(np.clip(_DAY_MINUTES // every_minutes, 1, most_at_once))
        # Room for twice the history, so that a new block evicts none that is still needed.
        blocks = round(60 * case.market.error_history_h) // (self._size * every_minutes) + 2
        self._block = lru_cache(2 * blocks)(self._block_from)

    def between(self, earliest: Minute, until: Minute) -> Floats:
        """In order, for the times from `earliest` on that lie whole steps before `until`."""
        every, minutes = self._every, self._size * self._every
        count = max((until - earliest) // every, 0)
        first = until - count * every
        skipped = (first - self._origin) // every % self._size
        blocks = range(first - skipped * every, max(until, first + 1), minutes)
        return np.concatenate([*map(self._block, blocks)], axis=-1)[..., skipped : skipped + count]

    def _block_from(self, first: Minute) -> Floats:
        return self._work_out(first + self._every * np.arange(self._size))


def time_by_time(mw: Floats) -> Floats:
    """[column, time, interval], laid out so that a sum over columns rounds as one time's would."""
    return np.ascontiguousarray(mw.swapaxes(0, 1)).swapaxes(0, 1)
