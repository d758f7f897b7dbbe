"""Agents' MW as terms of constraints' rows. They are as a schedule shows them.

    MW = an expression in the program's columns + what the run takes as given

The second is a load's demand, station service, and a meter's departure from its instruction.
"""

import numpy as np

from mss.clearing.agents import Agents
from mss.clearing.algebra.assembly import Assembly
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.called_reserve import reserve_weights
from mss.market.constraint_table import InForce
from mss.market.limits import BASE_CASE, LimitSet


class AgentTerms:
    def __init__(self, window: Window, agents: Agents, constraints: InForce) -> None:
        self._constraints, rows = constraints, window.case.rows
        self._expressions = [
            (rows.numbers(rows["unit"]), agents.units, "output"),
            (rows.numbers(rows["storage"]), agents.storage, "output"),
            # A pool's members have the same weights, so one of them stands for it.
            *((pools.first_agent, group, "supply") for pools, group in agents.pools.values()),
        ]
        """For each group: the agent of each of its members, and the name of their MW."""
        self._case = window.case
        self._awards = {"unit": agents.units["held"], "storage": agents.storage["award"]}
        self._given_mw = rows.spread(rows["unit"], -window.outlook.station_service_mw)
        if window.meter is not None:
            self._given_mw[rows["unit"]] += window.meter.deviation_mw
        for kind, (pools, _) in agents.pools.items():
            self._given_mw[rows[kind]] = pools.given_mw

    @property
    def limits(self) -> LimitSet:
        """Those that are in force on any sum that has an agent."""
        constraints = self._constraints
        has_agents = constraints.members.has_agents[constraints.first_element :, None]
        way, constraint, step = np.nonzero(np.isfinite(constraints.limit_mw) & has_agents)
        return LimitSet.of(BASE_CASE, constraints.first_element + constraint, -way, step)

    def given_mw(self, limits: LimitSet) -> Floats:
        """[limit]: the part of its sum that the run cannot choose."""
        limit, agent, weight = self._constraints.agents.of(limits)
        mw = weight * self._given_mw[agent, limits.step[limit]]
        return np.bincount(limit, mw, len(limits)).astype(float)

    def connect(
        self, assembly: Assembly, limits: LimitSet, rows: Ints, hours: Floats | None = None
    ) -> None:
        """Add the rest of each limit's sum to its row, in MW or else times these hours."""
        limit, agent, weight = self._constraints.agents.of(limits)
        weight = weight if hours is None else weight * hours[limit]
        for agent_of, group, name in self._expressions:
            term, member = np.nonzero(agent[:, None] == agent_of)
            if len(term):
                mw = group[name][member, limits.step[limit[term]]]
                assembly.connect(rows[limit[term]], mw * weight[term])

    def connect_reserve(self, assembly: Assembly, limits: LimitSet, rows: Ints) -> None:
        """Add the awards that would take each limit's sum higher if they were called."""
        term, provider, weight = reserve_weights(self._case, self._constraints)
        limit, own = np.nonzero(limits.element[:, None] == self._constraints.agents.element[term])
        step, providers = limits.step[limit], self._case.rows.providers
        provider, weight = provider[own], weight[own, :, step]
        for kind, awards in self._awards.items():
            at, product = np.nonzero(weight * providers.of_kind(kind)[provider, None])
            if len(at):
                mw = awards[provider[at] - providers[kind].start, product, step[at]]
                assembly.connect(rows[limit[at]], mw * weight[at, product])
