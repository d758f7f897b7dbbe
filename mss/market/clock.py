"""Time. An instant is whole minutes since 1970 UTC; a trading day is a local calendar day."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from math import gcd
from operator import sub
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from mss.market.arrays import Floats, Ints

Minute = int

ALWAYS: Minute = -(10**9)
"""The issue time of whatever is known from the start."""

NEVER: Minute = 10**9
"""The end of what never ends. By then, everything is known."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_minute(moment: datetime) -> Minute:
    return (moment - _EPOCH) // timedelta(minutes=1)


def to_datetime(minute: Minute, timezone: str = "UTC") -> datetime:
    return (_EPOCH + timedelta(minutes=int(minute))).astimezone(ZoneInfo(timezone))


@lru_cache(maxsize=64)
def local_minute(day: date, timezone: str, at: time = time(0)) -> Minute:
    """The first instant at which local clocks show `at` on `day`."""
    return to_minute(datetime.combine(day, at, ZoneInfo(timezone)))


def local_text(minute: Minute, timezone: str) -> str:
    return f"{to_datetime(minute, timezone):%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class Grid:
    """Consecutive intervals, given by their edges. They need not be equally long."""

    edges: tuple[Minute, ...]

    @classmethod
    def regular(cls, start: Minute, end: Minute, step_minutes: int) -> Self:
        """Steps from `start`; the last is cut short at `end`."""
        return cls((*range(start, end, step_minutes), end))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def start(self) -> Minute:
        return self.edges[0]

    @property
    def end(self) -> Minute:
        return self.edges[-1]

    @cached_property
    def starts(self) -> Ints:
        return np.array(self.edges[:-1], dtype=np.int64)

    @cached_property
    def ends(self) -> Ints:
        return np.array(self.edges[1:], dtype=np.int64)

    @cached_property
    def minutes(self) -> Ints:
        return self.ends - self.starts

    @cached_property
    def step_minutes(self) -> int:
        """The length of the intervals that are not cut short."""
        return int(max(map(sub, self.edges[1:], self.edges)))

    @cached_property
    def tick_minutes(self) -> int:
        """The longest step of which every interval is a multiple."""
        return gcd(*map(sub, self.edges[1:], self.edges))

    @cached_property
    def hours(self) -> Floats:
        return self.minutes / 60

    def locate(self, instants: Ints) -> Ints:
        """The interval that holds each instant."""
        return self.starts.searchsorted(instants, side="right") - 1

    def span(self, start: Minute, end: Minute) -> slice:
        """The intervals that start in [start, end)."""
        edges, count = self.edges, len(self.edges) - 1
        return slice(bisect_left(edges, start, hi=count), bisect_left(edges, end, hi=count))

    def between(self, start: Minute, end: Minute) -> "Grid":
        return self.part(self.span(start, end))

    def part(self, span: slice) -> "Grid":
        edges = self.edges[span.start : span.stop + 1]
        return self if len(edges) == len(self.edges) else Grid(edges)


def local_hours(start: Minute, end: Minute, timezone: str) -> Grid:
    """The hours that local clocks show. One is cut short where they change by less than an hour."""
    marks = range(start - start % 15, end, 15)  # Every zone is a multiple of 15 minutes from UTC.
    clocks = (to_datetime(mark, timezone) for mark in marks)
    hours = [(clock.hour, clock.utcoffset()) for clock in clocks]
    changes = (
        mark for mark, old, new in zip(marks[1:], hours, hours[1:], strict=False) if new != old
    )
    return Grid((start, *changes, end))
