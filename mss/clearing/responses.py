"""What each unit and storage would do if it scheduled itself at given prices.

Those include the prices of the constraints that it is in, which no agent could keep alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.hull import Subprogram, apart
from mss.clearing.algebra.presolve import Reduced, presolve
from mss.clearing.algebra.program import Program
from mss.clearing.model import Model
from mss.clearing.search.problem import with_bounded_awards
from mss.clearing.self_commitment.units import SelfCommitment
from mss.clearing.solvers import Limits, Solver, load, solve
from mss.clearing.storage_modes import mode_columns
from mss.market.arrays import Bools, Floats, Ints
from mss.market.products import counts_toward
from mss.market.results import Prices

_BATCH = 12
"""Units per solve. Batches are quicker, since simplex time grows faster than a program's size."""


@dataclass(frozen=True, eq=False)
class Responses:
    x: Floats
    profit: Floats
    """[member]"""
    value: float
    """The Lagrangian: a lower bound on the cost of any schedule, or any mix of schedules."""


def members(model: Model) -> list[Subprogram]:
    """The units, and then the storage."""
    statuses = (model.units, model.units.columns("on")), (model.storage, mode_columns(model))
    return [
        Subprogram(columns, rows, own.ravel())
        for group, status in statuses
        for columns, rows, own in zip(group.columns(), group.rows(), status, strict=True)
    ]


class Responder:
    """Keeps each batch in its solver, so that the response to nearby prices takes a few pivots."""

    def __init__(self, model: Model) -> None:
        self._model, self.members = model, members(model)
        self._priced = np.concatenate([rows.ravel() for rows in model.priced_rows()[:2]])
        transmission, fixtures = model.transmission, model.transmission.fixtures
        self._limits, self._limit_rows = transmission.limits[fixtures], transmission.rows[fixtures]
        self._limit_hours = transmission.hours[fixtures]
        shared = np.concatenate([self._priced, self._limit_rows, model.adequacy_rows])
        # No constraint's price is above its penalty, so none is worth breaking.
        program = model.program.without_rows(shared).fixed(transmission.overloads[fixtures], 0)
        self._program = with_bounded_awards(program, model)
        self._alone = SelfCommitment(model, model.program)
        self._may_idle = self._alone.may_idle()
        self._batches: list[tuple[Ints, Reduced, Solver]] = []
        self._batched = np.zeros(len(self.members), dtype=bool)
        self._add_batches([Subprogram.rest(self._program, self.members)])

    def to(self, prices: Prices) -> Responses:
        case, each, program = self._model.window.case, self.members, self._at(prices)
        new, units = ~self._batched, slice(len(case.units))
        new[units] &= ~self._not_worth_starting(new[units], program.cost)
        self._batched |= new
        active = [each[at] for at in np.flatnonzero(new)]
        firsts = range(0, len(active), _BATCH)
        self._add_batches([Subprogram.joined(active[at : at + _BATCH]) for at in firsts])
        x = program.lower.clip(0)
        for columns, reduced, solver in self._batches:
            solver.change(replace(reduced.program, cost=program.cost[columns[reduced.columns]]))
            x[columns] = reduced.restore(solver.solve(Limits(presolve=False)).required().x)
        # The relaxation is whole for most members, which leaves few searches to do.
        fractional = [member for member in each if member.is_fractional(x)]
        for member, part in zip(fractional, apart(program, fractional), strict=True):
            x[member.columns] = solve(part, case.solver).required().x
        profit = np.array([-program.cost[member.columns] @ x[member.columns] for member in each])
        return Responses(x, profit, program.objective(x))

    def _at(self, prices: Prices) -> Program:
        """With the prices in its costs, in place of the rows that they belong to."""
        program, window = self._model.program, self._model.window
        requirement = np.linalg.solve(counts_toward(window.case), prices.reserve)
        dual = np.zeros(len(program.row_lower))
        dual[self._priced] = (np.vstack([prices.energy, requirement]) * window.grid.hours).ravel()
        limit_price = prices.further.of(self._limits)
        dual[self._limit_rows] = -limit_price * self._limit_hours
        offset = float(dual[self._priced] @ program.row_lower[self._priced])
        limit_rows = np.unique(self._limit_rows)
        offset += float(dual[limit_rows] @ program.row_upper[limit_rows])
        return replace(self._program, cost=program.net_cost(dual), offset=offset)

    def _add_batches(self, batches: list[Subprogram]) -> None:
        for batch, part in zip(batches, apart(self._program, batches), strict=True):
            reduced = presolve(part.relaxed())
            solver = load(reduced.program, self._model.window.case.solver)
            self._batches.append((batch.columns, reduced, solver))

    def _not_worth_starting(self, asked: Bools, net_cost: Floats) -> Bools:
        """[unit]: it earns nothing while it is off, and would earn no more by running."""
        standby = self._model.units.columns("standby")
        idle = asked & self._may_idle & (net_cost[standby] >= 0).all(axis=(1, 2))
        idle[idle] = self._alone.least_loss(idle, net_cost, np.zeros(standby.shape)) >= 0
        return idle
