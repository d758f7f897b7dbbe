"""General constraints: limits on weighted sums of agents' MW and lines' flows."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.resources import Record
from mss.market.transmission import InterfaceLine

Per = Literal["interval", "day"]
Span = tuple[Minute | None, Minute | None, float]
"""A start, an end and a figure. With neither time, it is the standing figure."""


class ConstraintRow(Record):
    """A row of constraints.csv. It gives a member's weight, the limit, or both."""

    name: str = Field(description="The constraint. Rows of one name are summed")
    member: str | None = Field(None, description="An agent, a line or a link")
    weight: float = Field(1, description="Multiplies the member's MW")
    limit: float | None = Field(None, description="The most that the sum may be")
    per: Per | None = Field(
        None, description="interval, if blank, for a limit in MW; or day, for one in MWh"
    )
    start: Minute | None = Field(None, description="When the row begins to apply")
    end: Minute | None = Field(None, description="When it ceases to")


class Timed(Record):
    """A weight or a limit over time. Each figure holds until the next, and None is no figure.

    A year of hourly limits is thus two tuples, which are quick to store and to send to a worker.
    """

    since: tuple[Minute, ...] = (ALWAYS,)
    figures: tuple[float | None, ...] = (None,)

    @classmethod
    def always(cls, figure: float | None) -> Self:
        return cls(figures=(figure,))

    @classmethod
    def of(cls, spans: Iterable[Span]) -> Self:
        """A span with a time replaces the standing figure. Any that overlap must agree."""
        standing, timed = np.nan, [(ALWAYS, ALWAYS, np.nan)]
        for first, last, figure in spans:
            if first is None and last is None:
                standing = figure
            else:
                timed.append(
                    (ALWAYS if first is None else first, NEVER if last is None else last, figure)
                )
        start, end, given = np.array(sorted(timed)).T
        since = np.setdiff1d(np.append(start, end), NEVER)
        latest = start.searchsorted(since, side="right") - 1
        figures = np.where(since < np.maximum.accumulate(end)[latest], given[latest], standing)
        comparable = np.nan_to_num(figures, nan=np.inf)
        changes = np.append(True, comparable[1:] != comparable[:-1])
        return cls(
            since=since[changes].astype(np.int64).tolist(),
            figures=np.where(np.isnan(figures), None, figures)[changes].tolist(),  # type: ignore[call-overload]
        )


class Constraint(Record):
    """-reverse_limit <= sum over members of weight * MW <= limit

    An agent's MW is positive for injection, and a line's flow is positive from its from_bus. Where
    there is no limit the constraint is absent, and where a member has no weight it does not count.
    """

    name: str
    per: Per = "interval"
    agents: dict[str, Timed] = Field(default_factory=dict)
    """Each one's weight."""
    lines: dict[str, Timed] = Field(default_factory=dict)
    limit: Timed = Field(default_factory=Timed)
    """In MW, or in MWh if it is per day."""
    reverse_limit: float | None = None
    """Only interfaces.csv gives one."""

    @classmethod
    def of(cls, rows: Sequence[ConstraintRow], agents: Container[str]) -> Self:
        """From the rows of one name. A name that an agent and a line share means the agent."""
        spans: dict[str, list[Span]] = {}
        for row in rows:
            if row.member is not None:
                spans.setdefault(row.member, []).append((row.start, row.end, row.weight))
        weights = {member: Timed.of(spans[member]) for member in sorted(spans)}
        return cls(
            name=rows[0].name,
            per=next((row.per for row in rows if row.per), "interval"),
            agents={name: own for name, own in weights.items() if name in agents},
            lines={name: own for name, own in weights.items() if name not in agents},
            limit=Timed.of((r.start, r.end, r.limit) for r in rows if r.limit is not None),
        )

    @classmethod
    def of_interface(cls, rows: Sequence[InterfaceLine]) -> Self:
        """From the rows of one name, the first of which has its limits."""
        forward_mw, back_mw = rows[0].limit_mw, rows[0].reverse_limit_mw
        weights = {row.line: row.weight for row in rows}
        return cls(
            name=rows[0].name,
            lines={line: Timed.always(weights[line]) for line in sorted(weights)},
            limit=Timed.always(forward_mw),
            reverse_limit=forward_mw if back_mw is None else back_mw,
        )


class Figures:
    """Several weights or limits, to be looked up together."""

    def __init__(self, timed: Sequence[Timed], blank: float) -> None:
        since = np.array([minute for each in timed for minute in each.since], dtype=np.int64)
        self.changes: Ints = np.unique(since)
        """When any of them does."""
        # Each has a stretch of the number line to itself, so one search serves them all.
        self._offset = np.arange(len(timed)) * 2 * (NEVER - ALWAYS)
        self._keys = since + self._offset.repeat([len(each.since) for each in timed])
        figures = np.array([figure for each in timed for figure in each.figures], dtype=float)
        self._figures = np.where(np.isnan(figures), blank, figures)

    def at(self, instants: Ints) -> Floats:
        """[figure, instant]"""
        return self._figures[self._keys.searchsorted(self._offset[:, None] + instants, "right") - 1]


@dataclass(frozen=True, eq=False)
class Terms:
    """The agents, or the lines, of all constraints. A term is one member of one constraint."""

    constraint: Ints
    """[term]: a position in `case.constraints`."""
    member: Ints
    """[term]: a position in `case.agents`, or in `case.lines`."""
    weight: Floats
    """[term, interval]"""


@dataclass(frozen=True, eq=False)
class InForce:
    """A case's constraints over some intervals."""

    limit_mw: Floats
    """[way, constraint, interval]: the limit, and the reverse limit. Infinite if there is none, and
    so for a constraint that is per day."""
    agents: Terms
    lines: Terms

    def sums_mw(self, agent_mw: Floats, flow_mw: Floats) -> Floats:
        """[constraint, interval]"""
        total = np.zeros(self.limit_mw.shape[1:])
        for terms, mw in ((self.agents, agent_mw), (self.lines, flow_mw)):
            np.add.at(total, terms.constraint, terms.weight * mw[terms.member])
        return total


class ConstraintTable:
    """A case's constraints as arrays, for each run to look up. It is `case.constraint_table`."""

    def __init__(
        self, constraints: Sequence[Constraint], agents: Mapping[str, int], lines: Mapping[str, int]
    ) -> None:
        self._constraints = constraints
        self.is_daily: Bools = np.array([each.per == "day" for each in constraints], dtype=bool)
        self.limits = Figures([each.limit for each in constraints], np.inf)
        self._reverse_mw = np.array(
            [np.inf if each.reverse_limit is None else each.reverse_limit for each in constraints]
        )
        of_agents = [(c, agents[name], weight) for c, name, weight in self._terms("agents")]
        terms = of_agents + [(c, lines[name], weight) for c, name, weight in self._terms("lines")]
        self._constraint = np.array([term[0] for term in terms], dtype=np.int64)
        self._member = np.array([term[1] for term in terms], dtype=np.int64)
        self._weights = Figures([term[2] for term in terms], 0.0)
        self._kinds = slice(0, len(of_agents)), slice(len(of_agents), None)

    def _terms(self, kind: str) -> list[tuple[int, str, Timed]]:
        numbered = enumerate(self._constraints)
        return [(c, *term) for c, each in numbered for term in getattr(each, kind).items()]

    @cached_property
    def _changes(self) -> Ints:
        return np.union1d(self.limits.changes, self._weights.changes)

    def on(self, grid: Grid) -> InForce:
        """An interval takes the lowest limit that touches it.

        Its weights are their mean over the time for which that limit holds, or for a constraint
        that is per day, over the whole interval.
        """
        first, last = self._changes.searchsorted((grid.start, grid.end))
        starts = np.union1d(grid.starts, self._changes[first:last])
        limit_mw = np.where(self.is_daily[:, None], np.inf, self.limits.at(starts))
        weight = self._weights.at(starts)
        if len(starts) > len(grid):
            opens, interval = starts.searchsorted(grid.starts), grid.locate(starts)
            lowest_mw = np.minimum.reduceat(limit_mw, opens, axis=1)
            minutes = np.diff(starts, append=grid.end) * (limit_mw == lowest_mw[:, interval])
            share = minutes / np.add.reduceat(minutes, opens, axis=1)[:, interval]
            # As a change from the first, so that a weight that holds throughout stays exact.
            change = (weight - weight[:, opens[interval]]) * share[self._constraint]
            limit_mw, weight = lowest_mw, weight[:, opens] + np.add.reduceat(change, opens, axis=1)
        return InForce(
            np.stack([limit_mw, np.broadcast_to(self._reverse_mw[:, None], limit_mw.shape)]),
            *(Terms(self._constraint[own], self._member[own], weight[own]) for own in self._kinds),
        )
