"""Positions, and the move from one to the next that a trade makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.constraint_table import InForce
from mss.market.noise import NOISE_MW
from mss.market.results import OverTime, Prices, Schedule, Trade, TradingDay
from mss.market.rows import AgentRows

_Scalar = TypeVar("_Scalar", bound=np.generic)
_TRADED = "mw", "reserve_mw", "flow_mw", "unmatched_mw"
_HELD = "committed", "available_mw", "fixed_mw", *_TRADED


def span_of(trade: Trade, grid: Grid) -> slice:
    """The intervals of `grid` that a trade settles."""
    return grid.span(trade.schedule.grid.start, trade.schedule.grid.end)


def pools_of(trades: Sequence[Trade]) -> dict[str, list[int]]:
    """By settlement: the positions of its trades, in decision order."""
    pools: dict[str, list[int]] = {}
    for index, trade in enumerate(trades):
        pools.setdefault(trade.settlement, []).append(index)
    return pools


def refined(trade: Trade, array: NDArray[_Scalar], grid: Grid) -> NDArray[_Scalar]:
    """One of a trade's arrays on the intervals of `grid` that it settles."""
    source = trade.schedule.grid.locate(grid.starts[span_of(trade, grid)])
    return array.take(source, axis=-1)


@dataclass(frozen=True, eq=False)
class SettlementWindow:
    """The part of a day that one settlement touches. Its arrays cover these intervals only."""

    case: Case
    day: TradingDay
    span: slice
    """Among the intervals of the day's finest grid."""

    def __len__(self) -> int:
        return self.span.stop - self.span.start

    def zeros(self, *rows: int) -> Floats:
        return np.zeros((*rows, len(self)))

    def place(self, span: slice) -> slice:
        """Where some of the day's intervals are in this window."""
        return slice(span.start - self.span.start, span.stop - self.span.start)


@dataclass(frozen=True, eq=False)
class Position(OverTime):
    """The parts of a schedule that are bought and sold, and what each agent had at the time."""

    committed: Bools
    mw: Floats
    available_mw: Floats
    fixed_mw: Floats
    reserve_mw: Floats
    flow_mw: Floats
    unmatched_mw: Floats
    rows: AgentRows

    @classmethod
    def of(cls, schedule: Schedule, grid: Grid) -> Self:
        source = schedule.grid.locate(grid.starts)
        held = {name: getattr(schedule, name).take(source, axis=-1) for name in _HELD}
        return cls(grid, **held, rows=schedule.rows)

    @classmethod
    def after(cls, trades: Sequence[Trade], grid: Grid, like: Schedule) -> Self:
        """In each interval, the schedule of the last trade to settle it; zero if none has."""
        held = {}
        for name in _HELD:
            array = getattr(like, name)
            held[name] = np.zeros((*array.shape[:-1], len(grid)), array.dtype)
        last = np.full(len(grid), -1)
        start, end = grid.start, grid.end
        for index, trade in enumerate(trades):
            edges = trade.schedule.grid.edges
            if edges[0] < end and edges[-1] > start:
                last[span_of(trade, grid)] = index
        stop = 0
        for index, run in groupby(last.tolist()):
            start, stop = stop, stop + len(list(run))
            if index >= 0:
                schedule = trades[index].schedule
                source = schedule.grid.locate(grid.starts[start:stop])
                for name, array in held.items():
                    array[..., start:stop] = getattr(schedule, name).take(source, axis=-1)
        return cls(grid, **held, rows=like.rows)


@dataclass(frozen=True, eq=False)
class Holding:
    """The units' part of a position: status, output and reserve awards."""

    on: Bools
    mw: Floats
    reserve_mw: Floats

    @classmethod
    def of(cls, position: Position | Schedule) -> Self:
        mw, reserve_mw, rows = position.mw, position.reserve_mw, position.rows
        return cls(position.committed, mw[rows["unit"]], reserve_mw[rows.providers["unit"]])

    def during(self, span: slice) -> "Holding":
        return Holding(self.on[:, span], self.mw[:, span], self.reserve_mw[..., span])

    def at_least(self, other: "Holding") -> "Holding":
        mw, reserve_mw = np.maximum(self.mw, other.mw), self.reserve_mw.clip(other.reserve_mw)
        return Holding(self.on | other.on, mw, reserve_mw)

    def at_most(self, other: "Holding", where: Bools | None = None) -> "Holding":
        """`where` is [unit, interval], and by default everywhere."""
        where = np.ones_like(self.on) if where is None else where
        return Holding(
            self.on & (other.on | ~where),
            np.minimum(self.mw, np.where(where, other.mw, np.inf)),
            np.minimum(self.reserve_mw, np.where(where[:, None], other.reserve_mw, np.inf)),
        )


@dataclass(frozen=True, eq=False)
class Move:
    """One trade on the day's finest grid, over the intervals that it settles."""

    span: slice
    """Among the day's intervals."""
    before: Position
    after: Position
    line_available_mw: Floats
    constraints: InForce | None
    prices: Prices
    decided_at: Minute
    """NEVER for real time, which knows all."""

    @classmethod
    def of(cls, trades: Sequence[Trade], index: int, day_grid: Grid) -> Self:
        trade, earlier = trades[index], trades[:index]
        span = span_of(trade, day_grid)
        grid = day_grid.part(span)
        before = Position.after(earlier, grid, trade.schedule)
        after = Position.of(trade.schedule, grid)
        # A change within the solver's noise is no trade.
        for name in _TRADED:
            old, new = getattr(before, name), getattr(after, name)
            np.copyto(new, old, where=np.abs(new - old) < NOISE_MW)
        constraints = trade.schedule.constraints
        return cls(
            span,
            before,
            after,
            refined(trade, trade.schedule.line_available_mw, grid),
            constraints and constraints.at(trade.schedule.grid.locate(grid.starts)),
            trade.prices.on(grid),
            trade.decided_at,
        )

    @property
    def hours(self) -> Floats:
        return self.after.grid.hours
