"""A run's rows for limits. A limit on flows has one only once it has come close to binding.

A constraint on agents has its rows from the start, so that whatever tells units apart or prices
the rows that they share finds them in the model.
"""

import numpy as np
from scipy import sparse

from mss.clearing.agent_terms import AgentTerms
from mss.clearing.algebra.assembly import Assembly
from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.algebra.template import Values
from mss.clearing.formulation import network
from mss.clearing.formulation.shape import Shape, template
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.clock import Grid
from mss.market.limits import LimitSet

LIKELY_LOADING = 0.95
"""A limit that one schedule loads this far is likely to bind in a similar schedule."""
_FEW_EXPORTS = 10_000
"""Up to this many buses times intervals, spare rows cost less than solving again to add them."""


def is_small(window: Window) -> bool:
    return len(window.case.buses) * len(window.grid) <= _FEW_EXPORTS


def worth_monitoring(window: Window, limits: LimitSet, found_on: Grid | None = None) -> LimitSet:
    """These, on the window's grid. In a small network, also the same ones in every interval."""
    grid = window.grid
    if is_small(window):
        return limits.throughout(len(grid))
    return limits if found_on is None else limits.resampled(found_on.locate(grid.starts))[0]


class Transmission:
    """Given the columns of each bus's export and each link's flow, as [member, interval]."""

    def __init__(self, window: Window, exports: Ints, links: Ints) -> None:
        self._state, self._exports, self._links = window.network, exports, links
        self._hours = window.grid.hours
        self._overload_price = window.case.overload_price * window.penalty_factor
        self.limits = LimitSet()
        self.rows: Ints = np.zeros(0, dtype=np.int64)
        """[limit]"""
        self.fixtures = slice(0, 0)
        """Among the limits: those that every model of this window has, whatever it monitors."""
        self._shared = slice(0, 0)
        self._members = window.case.constraint_table.members
        self._overload = np.full((len(window.case.element_names), len(window.grid)), -1)

    @property
    def overloads(self) -> Ints:
        """[limit]: the column that softens it."""
        return self._overload[self.limits.element, self.limits.step]

    @property
    def hours(self) -> Floats:
        """[limit]: its row's dual is its price times this. A daily budget's row is in MWh."""
        hours = self._hours[self.limits.step]
        hours[self._shared] = 1
        return hours

    @property
    def firsts(self) -> Ints:
        """[row]: the first of its limits. Only a daily budget's has several."""
        return np.flatnonzero(self.rows != np.append(-1, self.rows[:-1]))

    def add_limits(self, assembly: Assembly, wanted: LimitSet) -> None:
        """Those that are on flows alone, are in force, and have no row yet."""
        if not len(wanted):
            return
        on_flows = wanted[~self._members.has_agents[wanted.element]]
        if new := self._state.in_force(on_flows) - self.limits:
            self._add_rows(assembly, new, self._state.limit_mw(new))

    def add_fixtures(
        self, assembly: Assembly, new: LimitSet, limit_mw: Floats, agents: AgentTerms
    ) -> None:
        """Rows for the constraints on agents, before any limit that is added later."""
        first = len(self.limits)
        rows = self._add_rows(assembly, new, limit_mw - agents.given_mw(new))
        agents.connect(assembly, new, rows)
        agents.connect_reserve(assembly, new, rows)
        self.fixtures = slice(first, len(self.limits))

    def add_shared(self, new: LimitSet, rows: Ints, overloads: Ints) -> None:
        """The last of the fixtures: daily budgets, whose rows and slacks are in the program."""
        first = self.fixtures.start if self.fixtures.stop else len(self.limits)
        self._shared = slice(len(self.limits), len(self.limits) + len(new))
        self.fixtures = slice(first, self._shared.stop)
        self.limits = LimitSet(np.append(self.limits.codes, new.codes))
        self.rows, self._overload = np.append(self.rows, rows), self._overload.copy()
        self._overload[new.element, new.step] = overloads

    def _add_rows(self, assembly: Assembly, new: LimitSet, limit_mw: Floats) -> Ints:
        lacking = np.zeros(self._overload.shape, dtype=bool)
        lacking[new.element, new.step] = True
        element, step = np.nonzero(lacking & (self._overload < 0))
        penalty: Values = {"hours": self._hours[step], "overload_price": self._overload_price}
        overloads = assembly.add(template(Shape(1), network.declare_overload), len(step), penalty)
        self._overload = self._overload.copy()  # A narrower model may still hold the old one.
        self._overload[element, step] = overloads.columns("overload")[:, 0]

        on_lines = np.flatnonzero(self._members.has_lines[new.element])
        flows, room_mw = None, limit_mw.copy()
        if len(on_lines):
            flows, idle_mw = self.sums(self._state.weights(new[on_lines]), new.step[on_lines])
            room_mw[on_lines] -= idle_mw
        group = assembly.add(
            template(Shape(1), network.declare_limit), len(new), {"limit_mw": room_mw}
        )
        rows = group.inlet("flow")[:, 0]
        if flows is not None:
            assembly.connect(rows[on_lines], flows)
        assembly.connect(rows, LinearExpressions.of(self._overload[new.element, new.step]) * -1)
        self.limits = LimitSet(np.append(self.limits.codes, new.codes))
        self.rows = np.append(self.rows, rows)
        return rows

    def sums(self, weights: sparse.csr_array, step: Ints) -> tuple[LinearExpressions, Floats]:
        """Weighted sums of flows, as terms in exports and links' flows, and a constant."""
        state = self._state
        factors, idle_mw = state.shift_factors(weights, step)
        sums = LinearExpressions(self._exports.T[step], factors)
        if len(self._links):
            on_links = weights[:, np.flatnonzero(state.branches.is_link)].toarray()
            sums += LinearExpressions(self._links.T[step], on_links)
        return sums, idle_mw
