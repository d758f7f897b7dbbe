"""A run's commitment as the search sees it: the model, and the rows added since.

A search needs no prices, so a long one replaces each bus's export by what its agents put in. That
leaves half the columns. It adds a limit only for the intervals in which it comes close to binding.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mss.clearing.algebra.assembly import Assembly
from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import Program
from mss.clearing.formulation.reserves import most_held_mw
from mss.clearing.model import Model
from mss.clearing.tolerances import WHOLE
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.limits import LimitSet
from mss.market.noise import NOISE_MW
from mss.market.products import is_headroom

_FEW_STATUSES, _FEW_UNITS = 600, 30
"""Up to this many free statuses and units, the full search is as quick as narrow ones."""
_MANY_STATUSES = 10_000
"""Beyond this many, a solver's own presolve and simplex take longer than all the rest."""
_CLOSE_LOADING = 0.9
_RAMPING_INTERVALS = 2


def has_few_statuses(window: Window) -> bool:
    """Whether so few are open, of so few units, that preparing a search takes longer than it."""
    bounds = window.commitment_bounds
    assert bounds is not None
    is_open = bounds.may_be_on & ~bounds.must_be_on
    return int(is_open.sum()) <= _FEW_STATUSES and len(is_open) <= _FEW_UNITS


class Problem:
    """`program` begins with the columns and rows of `model`."""

    def __init__(
        self, window: Window, *, with_buses: bool = False, lossless_steps: Bools | None = None
    ) -> None:
        """`with_buses`, it is the window's model as it stands. Otherwise it monitors no flow."""
        self.model = model = Model(window if with_buses else replace(window, monitored=LimitSet()))
        if model.tolled and lossless_steps is not None:
            balances = model.buses.rows("balance")
            model.program = model.tolled.without_losses(model.program, lossless_steps, balances)
        self.on, self._export = model.units.columns("on"), model.buses.columns("export")
        self.requirement_rows = model.requirements.rows("requirement")
        self.transmission, self.program = copy(model.transmission), model.program
        self._with_buses = with_buses
        if not with_buses:
            self._drop_buses()
        self.statuses = int((self.program.lower < self.program.upper)[self.on].sum())
        """How many are left to decide."""

    def _drop_buses(self) -> None:
        whole, balance = self.model.program, self.model.buses.rows("balance").ravel()
        others = np.ones(len(whole.cost))
        others[self._export] = 0
        self._supply = whole.matrix().tocsr()[balance] @ sparse.diags_array(others)
        self._demand_mw = whole.row_lower[balance]
        program = self.without_exports(whole.without_rows(balance))
        program = with_bounded_awards(program.fixed(self._export, 0), self.model)
        self.program = presolve(program).in_place(program)

    @cached_property
    def size(self) -> Ints:
        """[unit]: the same for units of one capacity, which can mostly stand in for each other."""
        return np.unique(self.model.window.fleet.pmax_mw, return_inverse=True)[1]

    @property
    def is_quick(self) -> Bools:
        """[unit]: it can run for a single hour, and so fill a hole that others leave."""
        return self.model.window.fleet.min_up_minutes <= 60

    @property
    def is_small(self) -> bool:
        """Only the full search can close a gap of zero, whatever the fleet."""
        needs_full_search = not self.model.window.case.solver.gap
        return self.statuses <= _FEW_STATUSES and (len(self.on) <= _FEW_UNITS or needs_full_search)

    @property
    def is_large(self) -> bool:
        return self.statuses > _MANY_STATUSES

    def with_status(self, settled: Bools, on: Bools, program: Program | None = None) -> Program:
        """The program with these [unit, interval] statuses fixed, and the switches between them."""
        units, between = self.model.units, settled[:, :-1] & settled[:, 1:]
        program = (program or self.program).fixed(self.on[settled], on[settled])
        for name in ("step", "award"):
            program = program.fixed(units.columns(name).swapaxes(1, 2)[settled & ~on], 0)
        for name, switch in ("start", on[:, 1:] > on[:, :-1]), ("stop", on[:, 1:] < on[:, :-1]):
            program = program.fixed(units.columns(name)[:, 1:][between], switch[between])
        return program

    def around(self, x: Floats, free: Bools) -> Program:
        """With only these [unit, interval] statuses free, and x's dispatch fixed far from them."""
        model, program = self.model, self.with_status(~free, x[self.on] > 0.5)
        far = ~widened(np.any(free, axis=0), _RAMPING_INTERVALS)
        columns = [model.units.columns(name) for name in ("step", "award", "standby")]
        columns += [pool.columns("supply") for pool in (model.renewables, model.unserved)]
        columns += [model.buses.columns("surplus"), model.requirements.columns("step")]
        kept = np.concatenate([each[..., far].ravel() for each in columns])
        return program.fixed(kept, x[kept])

    def penalty(self, x: Floats) -> float:
        """As the model's. After the model's own columns, only overloads have a cost."""
        own = len(self.model.program.cost)
        return self.model.penalty(x) + float(self.program.cost[own : len(x)] @ x[own:])

    def penalised(self, x: Floats) -> Bools:
        """[interval]: where x sheds, cuts, spills, breaks a limit or is short of reserve."""
        model = self.model
        short = model.requirements.columns("step")[~is_headroom(model.window.case)]
        shed = [model.unserved.columns("supply"), model.deficits.columns("supply")]
        shed += (way for _, cuts in model.cuts for way in cuts)
        over_mw = model.network.overload_mw(model.network.loading(self.flows_mw(x)))
        limits = model.transmission.limits
        np.maximum.at(over_mw, (limits.element, limits.step), x[model.transmission.overloads])
        slacks_mw = [x[columns] for columns in (*short, *shed, model.buses.columns("surplus"))]
        return np.any(np.vstack([*slacks_mw, over_mw]) > NOISE_MW, axis=0)

    def flows_mw(self, x: Floats) -> Floats:
        if self._with_buses:
            return self.model.flows_mw(x)
        export_mw = self._supply @ x[: self._supply.shape[1]] - self._demand_mw
        link_mw = self.model.links["flow"].value(x)
        return self.model.network.flows_mw(export_mw.reshape(self._export.shape), link_mw)

    def keeps_limits(self, flow_mw: Floats) -> bool:
        """Whether these flows break none of the limits that were left out."""
        return not self.model.network.loading(flow_mw).broken - self.transmission.limits

    def add_limits(self, flow_mw: Floats) -> None:
        """Add a row for each limit that these flows come close to."""
        close = self.model.network.loading(flow_mw, _CLOSE_LOADING).limits
        if close - self.transmission.limits:
            assembly = Assembly(onto=self.program)
            self.transmission.add_limits(assembly, close)
            self.program = self.without_exports(assembly.program())

    def without_exports(self, program: Program) -> Program:
        """With supply less demand in place of each export."""
        if self._with_buses:
            return program
        position = np.full(len(program.cost), -1)
        position[self._export.ravel()] = np.arange(self._export.size)
        row, column, value = program.entry_row, program.entry_column, program.entry_value
        live = program.live_rows
        kept = live[row] & (position[column] < 0)
        goes = np.flatnonzero(live[row] & ~kept)
        weights = sparse.csr_array(
            (value[goes], (row[goes], position[column[goes]])), shape=(len(live), self._export.size)
        )
        new, shift = (weights @ self._supply).tocoo(), weights @ self._demand_mw
        return replace(
            program,
            row_lower=program.row_lower + shift,
            row_upper=program.row_upper + shift,
            entry_row=np.append(row[kept], new.row),
            entry_column=np.append(column[kept], new.col),
            entry_value=np.append(value[kept], new.data),
        )


def with_bounded_awards(program: Program, model: Model) -> Program:
    """The rows imply these bounds, but the dual simplex method is far quicker if it has them."""
    awards = model.units.columns("award")
    most_mw, _ = most_held_mw(model.window, program.upper[awards])
    return program.bounded(awards, program.lower[awards], most_mw)


def widened(intervals: Bools, by: int) -> Bools:
    """[interval]: these, and so many on each side."""
    return np.convolve(intervals, np.ones(2 * by + 1))[by : by + len(intervals)] > 0


def edges(on: Floats) -> Bools:
    """[unit, interval]: on each side of a change of status."""
    changes = np.abs(np.diff(on, axis=1)) > WHOLE
    return np.pad(changes, ((0, 0), (1, 0))) | np.pad(changes, ((0, 0), (0, 1)))
