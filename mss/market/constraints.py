"""General constraints: limits on weighted sums of agents' MW and lines' flows."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.limits import LimitPrices, LimitSet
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

    @field_validator("agents", "lines")
    @classmethod
    def _by_name(cls, weights: dict[str, Timed]) -> dict[str, Timed]:
        """The order of a row's entries can break a tie, so equal constraints must have one."""
        return dict(sorted(weights.items()))

    @property
    def is_interface(self) -> bool:
        """It limits only flows, in each interval, whichever table states it."""
        return self.per == "interval" and not self.agents

    @classmethod
    def of(cls, rows: Sequence[ConstraintRow], agents: Container[str]) -> Self:
        """From the rows of one name. A name that an agent and a line share means the agent."""
        spans: dict[str, list[Span]] = {}
        for row in rows:
            if row.member is not None:
                spans.setdefault(row.member, []).append((row.start, row.end, row.weight))
        weights = {member: Timed.of(spans[member]) for member in spans}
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
        return cls(
            name=rows[0].name,
            lines={row.line: Timed.always(row.weight) for row in rows},
            limit=Timed.always(forward_mw),
            reverse_limit=forward_mw if back_mw is None else back_mw,
        )


class TimedLookup:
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
class Members:
    """Who is in a case's constraints. A term is one member of one, and agents' terms come first."""

    constraint: Ints
    """[term]: a position in `case.constraints`."""
    member: Ints
    """[term]: a position in `case.agents`, or in `case.lines`."""
    agent_terms: int
    has_agents: Bools
    """[element], like the next."""
    has_lines: Bools


class Terms(NamedTuple):
    """Those of the agents, or of the lines."""

    constraint: Ints
    member: Ints
    weight: Floats
    """[term, interval]"""
    element: Ints

    def of(self, limits: LimitSet) -> tuple[Ints, Ints, Floats]:
        """Each term of these limits: its limit, its member, and its weight toward the limit."""
        limit, term = np.nonzero(limits.element[:, None] == self.element)
        return limit, self.member[term], self.weight[term, limits.step[limit]] * limits.sign[limit]


@dataclass(frozen=True)
class InForce:
    """A case's constraints over some intervals. Those with the same figures are equal."""

    members: Members
    limit_mw: Floats = field(compare=False)
    """[way, constraint, interval]: the limit, and the reverse limit. Infinite if there is none, and
    so for a constraint that is per day."""
    weight: Floats = field(compare=False)
    """[term, interval]"""
    _figures: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_figures", self.limit_mw.tobytes() + self.weight.tobytes())

    @property
    def agents(self) -> Terms:
        return self._terms(slice(0, self.members.agent_terms))

    @property
    def lines(self) -> Terms:
        return self._terms(slice(self.members.agent_terms, None))

    @property
    def first_element(self) -> int:
        """The constraints follow the lines in `case.element_names`."""
        return len(self.members.has_lines) - self.limit_mw.shape[1]

    def _terms(self, own: slice) -> Terms:
        constraint, member = self.members.constraint[own], self.members.member[own]
        return Terms(constraint, member, self.weight[own], self.first_element + constraint)

    def at(self, steps: Ints | slice) -> "InForce":
        return InForce(self.members, self.limit_mw[..., steps], self.weight[:, steps])

    def sums_mw(self, agent_mw: Floats | None, flow_mw: Floats | None) -> Floats:
        """[constraint, interval]. Either kind of member may be left out."""
        total = np.zeros(self.limit_mw.shape[1:])
        for terms, mw in ((self.agents, agent_mw), (self.lines, flow_mw)):
            if mw is not None:
                np.add.at(total, terms.constraint, terms.weight * mw[terms.member])
        return total

    def shadow_costs(self, priced: LimitPrices, agents: int) -> Floats:
        """[agent, interval]: the sum of weight * price over its constraints, in $/MWh.

        A run dispatches an agent as if it offered that much more. It is never billed.
        """
        cost = np.zeros((agents, self.weight.shape[1]))
        limit, agent, weight = self.agents.of(priced.limits)
        np.add.at(cost, (agent, priced.limits.step[limit]), weight * priced.price[limit])
        return cost


class ConstraintTable:
    """A case's constraints as arrays, for each run to look up. It is `case.constraint_table`."""

    def __init__(
        self, constraints: Sequence[Constraint], agents: Mapping[str, int], lines: Mapping[str, int]
    ) -> None:
        self.is_daily: Bools = np.array([each.per == "day" for each in constraints], dtype=bool)
        self.limits = TimedLookup([each.limit for each in constraints], np.inf)
        self._reverse_mw = np.array(
            [np.inf if each.reverse_limit is None else each.reverse_limit for each in constraints]
        )
        of_agents = _terms([each.agents for each in constraints], agents)
        terms = of_agents + _terms([each.lines for each in constraints], lines)
        constraint, member = np.array([term[:2] for term in terms], np.int64).reshape(-1, 2).T
        self.members = Members(
            constraint,
            member,
            len(of_agents),
            np.array([False] * len(lines) + [bool(each.agents) for each in constraints], bool),
            np.array([True] * len(lines) + [bool(each.lines) for each in constraints], bool),
        )
        self._weights = TimedLookup([weight for _, _, weight in terms], 0.0)
        self._changes = np.union1d(self.limits.changes, self._weights.changes)
        self.likeness: Ints = _likeness(of_agents, len(agents))
        """[agent]: the same for those that every constraint treats alike; 0 for those in none."""

    def daily_limit_mwh(self, midnight: Minute) -> Floats:
        """[constraint]: for the day that begins then. Infinite for one that is per interval."""
        return np.where(self.is_daily, self.limits.at(np.array([midnight]))[:, 0], np.inf)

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
            change = (weight - weight[:, opens[interval]]) * share[self.members.constraint]
            limit_mw, weight = lowest_mw, weight[:, opens] + np.add.reduceat(change, opens, axis=1)
        reverse_mw = self._reverse_mw[:, None].repeat(len(grid), axis=1)
        return InForce(self.members, np.array([limit_mw, reverse_mw]), weight)


_Term = tuple[int, int, Timed]
"""A constraint's position, a member's, and its weight."""


def _terms(weights: Sequence[Mapping[str, Timed]], index: Mapping[str, int]) -> list[_Term]:
    return [(at, index[name], own[name]) for at, own in enumerate(weights) for name in own]


def _likeness(terms: Sequence[_Term], agents: int) -> Ints:
    likeness, seen = np.zeros(agents, dtype=np.int64), dict[tuple[int, int, Timed], int]()
    for constraint, agent, weight in terms:
        likeness[agent] = seen.setdefault((likeness[agent], constraint, weight), len(seen) + 1)
    return likeness
