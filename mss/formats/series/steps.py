"""A market trades whole steps. So a price or an award has its step's length, and lies on its grid.

Unlike a forecast, neither is ever stretched over a row that is absent.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from mss.formats.faults import Faults
from mss.formats.series.lengths import STEPS
from mss.formats.series.pieces import Piece
from mss.formats.series.relevance import Relevance
from mss.market.arrays import Floats
from mss.market.clock import local_text, to_datetime

_SHORTEST_DAY_MINUTES = 23 * 60
_MOST_NAMED = 100


class Steps:
    """Of the pieces of one process."""

    def __init__(
        self,
        pieces: Sequence[Piece],
        zone: str,
        relevance: Relevance,
        faults: Faults,
        traded: int | None = None,
    ) -> None:
        """`traded` is the process's step, if its prices have shown that."""
        self._zone, self._relevance, self._faults, self._traded = zone, relevance, faults, traded
        self._by_file: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for piece in pieces:
            spacings = np.diff(np.unique(piece.at))
            self._by_file[piece.file] += {step: int((spacings == step).sum()) for step in STEPS}
        self._in_all = sum(self._by_file.values(), Counter[int]())

    def placed(self, piece: Piece) -> Piece:
        """With a length for each row, and without any that is misplaced."""
        if not len(piece.at):
            return piece
        minutes = piece.minutes
        if np.isnan(minutes).any():
            minutes = np.where(np.isnan(minutes), self._minutes(piece), minutes)
        offset = to_datetime(int(piece.at[0])).astimezone(ZoneInfo(self._zone)).utcoffset()
        local = piece.at + (offset.total_seconds() / 60 if offset else 0)
        steps = np.gcd(minutes.astype(np.int64), 60)
        is_off = (local % steps != 0) | (minutes % 5 != 0)
        is_given = ~np.isnan(piece.values).all(axis=1)
        for row in np.flatnonzero(is_off & is_given & self._relevance(piece.at))[:_MOST_NAMED]:
            at = local_text(int(piece.at[row]), self._zone)
            problem = f"{at} is off the grid of its {minutes[row]:g}-minute intervals"
            remedy = "Mend the time or the time zone. If its interval is shorter, give its minutes."
            self._faults.add(piece.place(row), piece.heading, problem, remedy)
        return replace(piece, minutes=minutes).taking(~is_off)

    def _minutes(self, piece: Piece) -> Floats | int:
        """The step that last held for a whole day, or else the commonest in its file."""
        # Seen backwards in time, an end is a start.
        starts, index = np.unique(-piece.at if piece.marks_ends else piece.at, return_inverse=True)
        spacings = np.diff(starts)
        run = np.cumsum(np.diff(spacings, prepend=0) != 0)
        is_step = (np.bincount(run)[run] + 1) * spacings >= _SHORTEST_DAY_MINUTES
        if len(shown := np.flatnonzero(is_step & np.isin(spacings, STEPS))):
            latest = np.searchsorted(shown, np.arange(len(starts)), side="right") - 1
            steps: Floats = spacings[shown[latest.clip(0)]]
            return steps[index]
        counts = self._by_file[piece.file] or self._in_all
        usual = min(counts, key=lambda step: (-counts[step], step), default=self._traded or 60)
        if self._traded and usual > self._traded:
            problem = (
                f"Its rows are {usual} minutes apart, but {piece.process!r} has a price every "
                f"{self._traded}, so they could last either"
            )
            remedy = "Set minutes for this file, or give it a minutes column."
            self._faults.add(piece.place(0), piece.heading, problem, remedy)
        return usual
