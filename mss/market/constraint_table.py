"""A case's constraints as arrays, and the limits and weights that are in force over a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import Grid, Minute
from mss.market.constraints import Constraint, Timed, TimedLookup
from mss.market.limits import LimitPrices, LimitSet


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
