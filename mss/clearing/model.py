"""One run's whole model: its agents, joined by the network, and the penalties on its slacks."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from mss.clearing.agent_terms import AgentTerms
from mss.clearing.agents import agents_of
from mss.clearing.algebra.assembly import Assembly
from mss.clearing.algebra.program import Program, flat, joined
from mss.clearing.budgets import BudgetRows
from mss.clearing.formulation.pools import BorderPools
from mss.clearing.losses import surplus_prices
from mss.clearing.slacks import SlackUse
from mss.clearing.transmission import LIKELY_LOADING, worth_monitoring
from mss.clearing.window import Window
from mss.clearing.wires import wires_of
from mss.market.arrays import Bools, Floats, Ints
from mss.market.limits import LimitSet
from mss.market.products import is_headroom
from mss.network.state import Loading

_CLOSED = 100
"""Pricing makes an unused slack this many times dearer. Removing it could be infeasible."""
_JOINING = 4
"""Violated limits added per interval and round. Enforcing the worst mostly cures the others."""
_UNLOADED = Loading(LimitSet(), np.zeros(0))


class Model:
    """`program` goes to a solver; the groups say where each variable and row is within it."""

    def __init__(self, window: Window) -> None:
        self.window, self.network, agents = window, window.network, agents_of(window)
        self.units, self.storage, self.buses = agents.units, agents.storage, agents.buses
        self.requirements, self.adequacy_rows = agents.requirements, agents.adequacy_rows
        self.deficits, self.deficit_buses = agents.deficits, agents.deficit_buses
        self.pools = agents.pools
        """By kind of agent: its block, and where that is in the program."""
        _, self.renewables = self.pools["renewable"]
        self.load_pools, self.unserved = self.pools["load"]
        self.cuts = [
            (own.bus, group.columns("cut").swapaxes(0, 1))
            for own, group in self.pools.values()
            if isinstance(own, BorderPools)
        ]
        """For each kind at the border: its pools' buses, and [way, pool, interval] columns."""
        self._latest_flows: tuple[bytes, Floats, Loading] | None = None
        imbalance = agents.no_imbalance if window.is_firm else agents.imbalance
        self.imbalance, self.imbalance_at_buses = imbalance.group, imbalance.at_buses
        before = [agents.program, *imbalance.additions]
        self.budgets = BudgetRows(window, self.units, before) if window.budgets else None
        before += [self.budgets.columns] if self.budgets else []
        wires = wires_of(window, self.buses, before)
        self.links, self.tolled, self.islands = wires.links, wires.tolled, wires.islands
        self.transmission = wires.transmission
        before.append(wires.addition)
        constraints = self.network.constraints
        if constraints and (constraints.members.agent_terms or self.budgets):
            terms = AgentTerms(window, agents, constraints)
            before.append(self._constrain(terms, before))
            if self.budgets:
                before.append(self.budgets.rows(self.transmission, terms, before))
        self.program = joined(*before)
        if window.loss_flow_mw is not None:
            surplus = self.buses.columns("surplus")
            self.program.cost[surplus] = surplus_prices(window) * window.grid.hours
        self._firm_up()
        self._price_slacks()

    def _constrain(self, terms: AgentTerms, before: list[Program]) -> Program:
        """The rows of the constraints on agents. Other runs share the wires, but never these."""
        assembly, self.transmission = Assembly(*before), copy(self.transmission)
        if limits := terms.limits:
            self.transmission.add_fixtures(assembly, limits, self.network.limit_mw(limits), terms)
        return assembly.addition()

    def _firm_up(self) -> None:
        """Raise the penalties. `Transmission` does so for overloads, which it may add later."""
        if (factor := self.window.penalty_factor) == 1:
            return
        slacks = [self.storage.columns("overfilled"), *self._shortages()]
        if not self.window.case.market.storage_target_price:  # Else it is what energy is worth.
            slacks += self.storage.columns("drained"), self.storage.columns("sunk")
        self.program.cost[np.concatenate(slacks, axis=None)] *= factor

    def _price_slacks(self, first_column: int = 0) -> None:
        """If a schedule is being priced, keep the slacks that it does not use out of the price."""
        if (priced := self.window.priced) is not None:
            idle = np.unique(self.slack_columns(SlackUse.within(self.window, priced)))
            self.program.cost[idle[idle >= first_column]] *= _CLOSED

    def scalable(self, units: Bools, inherited: Bools) -> Program:
        """A fixed commitment in which these units may shrink, their fixed costs in proportion.

        A cycle that is on when the window opens can shrink only if the unit is in `inherited`.
        """
        program = self.program.relaxed().without_rows(self.units.rows("restart")[units])
        for variable in ("on", "start", "stop"):
            program = program.bounded(self.units.columns(variable)[units], 0)
        return program.bounded(self.units.columns("was_on")[inherited], 0)

    def priced_rows(self) -> tuple[Ints, Ints, Ints]:
        """The balance and requirement rows, each [member, interval], and the limits'."""
        balance, requirement = self.buses.rows("balance"), self.requirements.rows("requirement")
        return balance, requirement, self.transmission.rows

    def slack_columns(self, use: SlackUse | None = None) -> Ints:
        """Every slack's column or, given `use`, those of the slacks that are zero in it.

        Shedding or spilling at one bus counts as using that slack throughout its island.
        """
        if use is None:
            return self._slacks
        limits, unserved_mw = self.transmission.limits, self.network.at_buses(use.unserved_mw)
        used = (
            *(np.array([*map(self.network.at_buses, use.cut_mw)])[:, bus] for bus, _ in self.cuts),
            unserved_mw[self.load_pools.bus][self._is_firm_load],
            unserved_mw[self.deficit_buses],
            self.network.at_buses(use.surplus_mw),
            use.reserve_short_mw,
            np.add.reduceat(use.overload_mw[limits.element, limits.step], self.transmission.firsts),
            use.storage_short_mwh,
            np.array([use.short_mw, use.long_mw])[:, : self.imbalance.members],
        )
        idle = [
            columns[..., mw == 0] for columns, mw in zip(self._slack_kinds(), used, strict=True)
        ]
        return np.concatenate([*idle, *self._unpriced_slacks()], axis=None)

    @cached_property
    def _slacks(self) -> Ints:
        kinds = [*self._slack_kinds(), *self._unpriced_slacks()]
        return flat(np.concatenate(kinds, axis=None))

    def _unpriced_slacks(self) -> list[Ints]:
        """Those that a problem which is being priced never needs."""
        return [self.storage.columns("overfilled"), self.storage.columns("sunk")]

    def _slack_kinds(self) -> list[Ints]:
        imbalance = self.imbalance.columns("step").transpose(2, 1, 0, 3)
        drained = self.storage.columns("drained")
        overloads = self.transmission.overloads[self.transmission.firsts]
        return [*self._shortages(), overloads, drained, imbalance]

    def _shortages(self) -> list[Ints]:
        """The columns of cuts, of shedding, of deficits, of spilling and of short reserve."""
        return [
            *(columns for _, columns in self.cuts),
            self.unserved.columns("supply")[self._is_firm_load],
            self.deficits.columns("supply"),
            self.buses.columns("surplus"),
            self.requirements.columns("step").swapaxes(0, 1),
        ]

    @property
    def _is_firm_load(self) -> Bools:
        return self.load_pools.price >= self.window.case.value_of_lost_load

    def penalty(self, x: Floats) -> float:
        """The dollars that x pays for slack. Short headroom is left out: no dispatch needs it."""
        return float(self.program.cost[self._penalised] @ x[self._penalised])

    @cached_property
    def _penalised(self) -> Ints:
        counts = np.ones(len(self.program.cost), dtype=bool)
        counts[self.requirements.columns("step")[is_headroom(self.window.case)]] = False
        return self._slacks[counts[self._slacks]]

    def flows_mw(self, x: Floats) -> Floats:
        return self.network.flows_mw(x[self.buses.columns("export")], x[self.links.columns("flow")])

    def loaded_flows(self, x: Floats) -> tuple[Floats, Loading]:
        """The flows, and the limits that they come near. The latest answer is kept."""
        if not self.window.case.lines:
            return np.zeros(self.network.available_mw.shape), _UNLOADED
        export_mw, link_mw = x[self.buses.columns("export")], x[self.links.columns("flow")]
        key = export_mw.tobytes() + link_mw.tobytes()
        if self._latest_flows is None or self._latest_flows[0] != key:
            flow_mw = self.network.flows_mw(export_mw, link_mw)
            self._latest_flows = key, flow_mw, self.network.loading(flow_mw, LIKELY_LOADING)
        return self._latest_flows[1:]

    def with_violated_limits(self, x: Floats) -> "Model | None":
        """With further rows for the unmonitored limits that x fills, or None if there are none.

        One that is just full counts, because it can decide a price that is not unique.
        """
        window, (_, loading) = self.window, self.loaded_flows(x)
        if not len(loading.limits) or not loading.full:
            return None
        if not (loading := loading.without(window.monitored)).full:
            return None
        new = worth_monitoring(window, loading.worst(_JOINING))
        wider, assembly = copy(self), Assembly(onto=self.program)
        wider.window = replace(window, monitored=window.monitored | new)
        wider.transmission = copy(self.transmission)
        wider.transmission.add_limits(assembly, new)
        wider.program = assembly.program()
        for lacking_overloads in ("_slacks", "_penalised"):
            vars(wider).pop(lacking_overloads, None)
        wider._price_slacks(first_column=len(self.program.cost))
        return wider
