"""Runs that wait to be stored, since writing many at once costs little more than writing one."""

from time import monotonic

from mss.market.case import Case
from mss.market.joining import intervals_at_once
from mss.market.results import RunResult

_LONGEST_WAIT_S = 1.0


class Diverged(Exception):
    """Another process has stored another result for a run that we had built on.

    Two results can differ only by accident, as at a time limit. The stored one counts.
    """


class RunQueue:
    def __init__(self, case: Case) -> None:
        self._room = intervals_at_once(case)
        self._results: list[RunResult] = []
        self._intervals, self._emptied_at = 0, monotonic()

    def add(self, *results: RunResult) -> None:
        self._results += results
        self._intervals += sum(len(each.run.grid) for each in results)

    @property
    def is_due(self) -> bool:
        """It is full, or holds as much work as a kill may lose."""
        return self._intervals >= self._room or monotonic() - self._emptied_at >= _LONGEST_WAIT_S

    def take(self) -> list[RunResult]:
        results, self._results = self._results, []
        self._intervals, self._emptied_at = 0, monotonic()
        return results
