"""How long the rest of some work will take."""

from bisect import bisect_left
from time import monotonic

_LEAST_S = 20
"""No estimate is shown until this much time has passed."""


class Pace:
    """The rate over the later half of the time so far, since stored runs go by at once."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._done: list[int] = []

    def time_left(self, done: int, total: int) -> str:
        """Text to add to a line of progress. It is empty until there is an estimate."""
        now = monotonic()
        if not self._done or done != self._done[-1]:
            self._times.append(now)
            self._done.append(done)
        began, last = self._times[0], self._times[-1]
        if now - began < _LEAST_S or len(self._done) < 3:
            return ""
        since = min(bisect_left(self._times, (began + last) / 2), len(self._done) - 3)
        if (gained := done - self._done[since]) <= 0:
            return ""
        minutes = round((total - done) * (last - self._times[since]) / gained / 60)
        if not minutes:
            return " (under a minute left)"
        hours = f"{minutes // 60} h " * (minutes >= 60)
        return f" (about {hours}{minutes % 60} min left)"
