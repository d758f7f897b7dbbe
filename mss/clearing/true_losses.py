"""From a dispatch whose losses follow their tangent, to the optimum with the true ones.

A line loses k f². The model has the tangent at f0, which is an equation, so negative prices cannot
create fictitious losses. It leaves out k (f - f0)², and with tangents alone, two units that should
share the load would take turns to serve all of it.

That remainder is demand at the line's ends, and it costs the price there. So the program keeps its
matrix and its basis, and Newton's method repeats three steps until nothing changes:

1. Minimise its cost plus price * k (f - f')², where f' are the latest flows.
2. Add the remainder at the new flows to each bus's demand.
3. Charge each export for the remainder that one more MW of it would cause.

The result is optimal in the model that has its tangent at the final flows, whose duals are prices.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram, linear_limits
from mss.clearing.model import Model
from mss.clearing.optimum import Optimum
from mss.clearing.simplex.quadratic import Descent, Squares
from mss.clearing.simplex.sparse import Packed
from mss.clearing.solvers import Solution
from mss.clearing.ties import distance_from
from mss.market.arrays import Bools, Floats, Ints
from mss.market.errors import SolveError
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.results import Schedule
from mss.market.timing import phase
from mss.network.power_flow import PowerFlow
from mss.network.state import NetworkState

_EXACT_MW, _EXACT_PRICE = 1e-8, 1e-6
"""Newton's method ends once no line's remainder and no export's charge changes by more."""
_MOST_STEPS = 20
_STILL_MW = 1e-4
_REWEIGHED = 0.25
"""The squares are weighed again once their weights are out by this share."""
_CONCAVE_SHARE = 0.1
"""Below a price of zero there is no curvature to cost, but this share of it steadies the flows."""
_BOLD_ROUNDS, _PATIENT_ROUNDS, _MOST_ROUNDS = 4, 25, 80
_LEAST_PRICE, _STIFFENING = 0.5, 1.3
_SETTLED_PRICE = 1e-4
"""A charge on exports that is too small to matter to the tangent's own prices."""


class TrueLosses:
    """One round, on one tangent. Most dispatches need no other.

    Those that spill do, since that penalty follows the tangent. If a few rounds are not enough, the
    rest are *damped*: each takes one step, at a least price and in the end at a rising one.
    """

    def __init__(self, solved: PricedProgram, earlier: "TrueLosses | None") -> None:
        self.rounds: int = 0 if earlier is None else earlier.rounds + 1
        if self.rounds > _MOST_ROUNDS:
            raise SolveError(
                "The losses did not settle. Check that resistance is per unit on 100 MVA."
            )
        model, reduced, window = solved.model, solved.reduced, solved.model.window
        assert window.loss_flow_mw is not None
        self._solved, self._model, self._network = solved, model, window.network
        self._around_mw, self._hours = window.loss_flow_mw, window.grid.hours
        self._loss_per_mw2 = self._network.branches.loss_per_mw2[:, None] * self._network.is_closed
        position = reduced.positions()
        self._exports = position[model.buses.columns("export")]
        """[bus, interval]: its column in the reduced program, or -1 if it is fixed."""
        self._balances = reduced.rows.searchsorted(model.buses.rows("balance"))

        self._solution = solved.solution
        self._price: Floats = earlier._price if earlier else self._price_of(solved.solution)
        """[bus, interval]"""
        self._charge = np.zeros(self._price.shape)
        """[bus, interval]: what `_solution` pays for each MWh of export."""
        self._remainder_mw = np.zeros(self._around_mw.shape)
        """[line, interval]: what `x` supplies."""
        with phase("solving"):
            self._has_converged = self._iterate()
        self.x = reduced.restore(self._solution.x)

    @property
    def is_damped(self) -> bool:
        return self.rounds >= _BOLD_ROUNDS

    @property
    def is_settled(self) -> bool:
        """`x` solves the tangent's own program."""
        most = _SETTLED_PRICE if self.rounds < _PATIENT_ROUNDS else np.inf
        is_small = (
            abs(self._charge).max() <= most and self._remainder_mw.sum(axis=0).max() <= 2 * NOISE_MW
        )
        return bool(is_small) and self._supplies_losses()

    @property
    def is_exact(self) -> bool:
        """`x` solves the program of the model that `moved` gives."""
        is_optimal = self._has_converged and not self._may_spill.any()
        return is_optimal and self._supplies_losses()

    def moved(self) -> tuple[Model, Floats]:
        """The model that has its tangent at the flows of `x`, and `x` in that model's columns."""
        model, flow_mw, x = self._model, self._model.flows_mw(self.x), self.x.copy()
        moved = Model(replace(model.window, loss_flow_mw=flow_mw))
        x[model.buses.columns("export")] = self._network.exports_mw(flow_mw)
        both = model.transmission, moved.transmission
        old, new = (each.overloads[each.limits.codes.argsort()] for each in both)
        x[new] = self.x[old]
        return moved, x

    def break_ties(self, like: Schedule | None) -> None:
        """Flows whose losses cost something are unique, so only the others may change."""
        is_costly, flows_mw = self._loss_per_mw2 * self._line_price() != 0, self._model.flows_mw
        x, remainder_mw = self._nearest(like, is_costly)
        if (self._network.is_closed & ~is_costly).any():
            # A move across a line that loses nothing can still change the flows beside it.
            moved_mw = abs(flows_mw(x) - flows_mw(self.x)) * is_costly
            if (has_moved := moved_mw.max(axis=0) > _STILL_MW).any():
                x, remainder_mw = self._nearest(like, is_costly | has_moved)
        self.x, self._remainder_mw = x, remainder_mw

    def _iterate(self) -> bool:
        """True if Newton's method converged."""
        network, solved, moves = self._network, self._solved, self._exports >= 0
        squares, width = _squares(network, self._exports), len(solved.reduced.columns)
        descent = Descent(solved.reduced.program, solved.solution.x, solved.solver.basis(), squares)
        variables, exports, balances = (
            descent.variables,
            self._exports[moves],
            width + self._balances,
        )
        demand_mw, origin = variables.lower[balances], variables.x.copy()
        export_mw = solved.x[self._model.buses.columns("export")]
        origin[exports] = network.exports_mw(self._around_mw)[moves]
        remainder_mw, line_price = self._remainder_mw, self._line_price()
        errors: list[float] = []
        while len(errors) < (1 if self.is_damped else _MOST_STEPS):
            self._weigh(descent, line_price)
            if not descent.run(origin):
                break
            origin, duals = variables.x.copy(), variables.reduced_cost.copy()
            self._solution = Solution(
                "optimal", x=origin[:width], row_dual=duals[width:], reduced_cost=duals[:width]
            )
            self._price, self._remainder_mw = self._price_of(self._solution), remainder_mw
            self._charge = variables.cost[self._exports] * moves / self._hours

            export_mw[moves], line_price = origin[exports], self._line_price()
            move_mw = network.flows_mw(export_mw, 0) - self._around_mw
            # Where losses are free, it is ties that choose the flows.
            slope = self._loss_per_mw2 * move_mw * (line_price != 0)
            remainder_mw, charge = slope * move_mw, network.per_export(2 * slope * line_price)
            wrong_mw, wrong_price = remainder_mw - self._remainder_mw, charge * moves - self._charge
            errors.append(
                max(abs(wrong_mw).max() / _EXACT_MW, abs(wrong_price).max() / _EXACT_PRICE)
            )
            if errors[-1] <= 1:
                return True
            if len(errors) > 3 and errors[-1] > errors[-3]:
                break
            variables.cost[exports] = (charge * self._hours)[moves]
            lost_mw = network.branches.halves(remainder_mw)
            variables.lower[balances] = variables.upper[balances] = demand_mw + lost_mw
        return False

    def _price_of(self, solution: Solution) -> Floats:
        return solution.row_dual[self._balances] / self._hours

    @property
    def _may_spill(self) -> Bools:
        """[interval]"""
        return self._price.min(axis=0) < NOISE_DOLLARS - self._model.window.case.surplus_price

    def _line_price(self) -> Floats:
        """[line, interval]: what the remainder costs.

        The penalty for spilling rises by twice what losses would save, which turns that sign.
        """
        price = self._network.branches.midway(self._price)
        if self.is_damped:
            stiffness = _STIFFENING ** max(0, self.rounds - _PATIENT_ROUNDS)
            return stiffness * np.maximum(abs(price), _LEAST_PRICE)
        price[abs(price) < NOISE_DOLLARS] = 0
        return np.where(self._may_spill, abs(price), price)

    def _weigh(self, descent: Descent, line_price: Floats) -> None:
        curved = np.maximum(line_price, -_CONCAVE_SHARE * line_price)
        weight, lines = (2 * self._loss_per_mw2 * curved * self._hours).T, len(line_price)
        wrong = abs(weight - descent.weight[:, -lines:])
        if (wrong.sum(axis=1) > _REWEIGHED * weight.sum(axis=1)).any():
            descent.weigh(weight)

    def _nearest(self, like: Schedule | None, is_kept: Bools) -> tuple[Floats, Floats]:
        """An x near `like` that keeps these lines' flows, and the remainder that it supplies."""
        model, reduced, network = self._model, self._solved.reduced, self._network
        x, remainder_mw, halves = self.x, self._remainder_mw, network.branches.halves
        is_free = halves(network.is_closed & ~is_kept) > 0
        held, lost_mw = self._exports[~is_free & (self._exports >= 0)], np.zeros(len(reduced.rows))
        program, lost_mw[self._balances] = reduced.program, halves(remainder_mw)
        lower, upper = program.row_lower + lost_mw, program.row_upper + lost_mw
        program = replace(program, row_lower=lower, row_upper=upper)
        optimum = Optimum(program.fixed(held, self._solution.x[held]), self._solution)
        distance = distance_from(like, model, reduced, optimum, self._balances[is_free])
        found = distance.nearest(model.window.case.solver, linear_limits(model.window))
        supplied_mw, errors = remainder_mw, [np.inf]
        while found is not None:
            more_mw = (self._true_remainder_mw(found) - supplied_mw) * ~is_kept
            errors.append(abs(more_mw).max())
            if errors[-1] >= errors[-2]:  # A link can swing to and fro.
                break
            x, remainder_mw, supplied_mw = found, supplied_mw, supplied_mw + more_mw
            if errors[-1] <= _EXACT_MW or len(errors) > _MOST_STEPS:
                break
            found = distance.shifted(model.buses.rows("balance")[is_free], halves(more_mw)[is_free])
        return x, remainder_mw

    def _true_remainder_mw(self, x: Floats) -> Floats:
        return self._loss_per_mw2 * (self._model.flows_mw(x) - self._around_mw) ** 2

    def _supplies_losses(self) -> bool:
        """Whether the tangent and the remainder make up the losses at `x`, to the watt."""
        missed_mw = abs(self._true_remainder_mw(self.x) - self._remainder_mw)
        return bool(missed_mw.sum(axis=0).max() <= NOISE_MW)


class PricedAt(PricedProgram):
    """The tangent's program, with `x` in place of the vertex that a solver finds.

    Both are optimal, but only `x` shows which offers and slacks are at the margin. Their costs
    lose what little is left of their reduced costs, so that they can move either way for nothing.
    """

    def __init__(
        self, x: Floats, model: Model, program: Program, earlier: PricedProgram | None
    ) -> None:
        super().__init__(model, program, earlier)
        own, found, kept = self.reduced.program, self.solution, x[self.reduced.columns]
        activity = own.activity(kept)
        is_inside = np.minimum(kept - own.lower, own.upper - kept) > _STILL_MW
        has_room = np.minimum(activity - own.row_lower, own.row_upper - activity) > _STILL_MW
        left = found.reduced_cost * is_inside
        cost = replace(own, cost=own.cost - left).net_cost(found.row_dual * has_room)
        row_dual, reduced_cost = found.row_dual * ~has_room, found.reduced_cost - left
        self.x, self.reduced = x, replace(self.reduced, program=replace(own, cost=cost))
        self.solution = replace(found, x=kept, row_dual=row_dual, reduced_cost=reduced_cost)


def _squares(network: NetworkState, exports: Ints) -> Squares:
    """Of the flows in each interval, as they would follow the exports without losses."""
    power_flows, spell = network.lossless_flows()
    multiples = _substitutions(power_flows)
    nodes = (len(multiples.start) - 1) // len(power_flows)
    return Squares(multiples, spell * nodes, exports.T.copy(), np.zeros((network.steps, nodes)))


@lru_cache(maxsize=4)
def _substitutions(power_flows: tuple[PowerFlow, ...]) -> Packed:
    steps = sparse.hstack([each.substitution() for each in power_flows], format="csc")
    return Packed(steps.indptr.astype(np.uint32), steps.indices.astype(np.uint32), steps.data)
