"""One rule for a linear program's duals, where they are not unique.

At a degenerate optimum, the last MW of demand and the next one have different costs, and a solver
may return either or anything between. To get the last MW's, we solve a second program over the
directions d in which the optimum can move:

    minimise cost @ d, such that each binding constraint still holds and each demand falls

Its duals are optimal duals of the first, and of those the ones that save most as demand falls. It
restarts from the same basis, so it costs a few pivots, and there is no step size to get wrong.

If that last MW could only come from a slack that the solution does not use, its penalty would set
the price. The direction is then changed until no such penalty does.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mss.clearing.algebra.presolve import Reduced
from mss.clearing.algebra.program import Program
from mss.clearing.formulation.largest_unit import least_requirement_mw
from mss.clearing.model import Model
from mss.clearing.optimum import Optimum
from mss.clearing.readout import schedule_of
from mss.clearing.slacks import SlackUse
from mss.clearing.solvers import Limits, Solution, Solver
from mss.clearing.tolerances import ZERO_DUAL
from mss.market.arrays import Bools, Floats, Ints
from mss.market.noise import NOISE_MW
from mss.network.state import NetworkState

_REACHED = 1e-8
_FIRM, _GROWTH = 1000.0, 30.0
"""The first weight of a `pull` or a `relief`, above any one demand's, and its growth per turn."""
_HEAVIEST = 1e9
"""A cap on those weights, which would grow without end where a penalty must be in the price."""
_MOST_TURNS = 16
_LOOSENED = 1e-4
"""The MW of extra limit that make a constraint on agents take the lowest price that fits."""
_EASED = 0.001
"""The share by which penalties are lowered to see which prices follow them."""


@dataclass(frozen=True, eq=False)
class _Direction:
    """How demands and limits are moved to choose among the optimal duals."""

    rising: Bools
    """[bus, interval]: priced by the next MW."""
    turned: Bools
    """[bus, interval]: priced the other way from the case's rule."""
    pull: Floats
    """[bus, interval]: a weight that draws the price toward zero, where demand cannot move."""
    relief: Floats
    """[column]: a weight that draws toward zero the dual of the row that this slack is in."""


class LastMw:
    """`solver` holds the reduced program at its optimum, and is then changed."""

    def __init__(self, model: Model, reduced: Reduced, optimum: Optimum, solver: Solver) -> None:
        self._model, self._reduced, self._optimum, self._solver = model, reduced, optimum, solver
        self.priced_rows = [reduced.rows.searchsorted(rows) for rows in model.priced_rows()]
        self._balance, self._requirement, self._limit = self.priced_rows
        self._slacks = self._among(model.slack_columns()).nonzero()[0]
        self._prices_next_mw = model.window.case.market.price_tie == "next"
        self.program, self.solution = self._search()
        """The program over directions, and its solution. If none is found, the optimum's own."""

    def _search(self) -> tuple[Program, Solution]:
        optimum, shape = self._optimum, self._balance.shape
        directions, last = optimum.directions(), (optimum.program, optimum.solution)
        # A slack that is used by less than the noise counts as unused, so it has no room to fall.
        unused = self._slacks[optimum.solution.x[self._slacks] <= NOISE_MW]
        directions.lower[unused] = 0
        rising, relief = np.full(shape, self._prices_next_mw), np.zeros(len(directions.cost))
        direction = _Direction(rising, np.zeros(shape, dtype=bool), np.zeros(shape), relief)
        for _ in range(_MOST_TURNS):
            if not (moved := self._solve(directions, direction)).found:
                break
            last = self._solver.program, moved
            in_price = unused[moved.reduced_cost[unused] <= _REACHED * directions.cost[unused]]
            if not self._turn(direction, moved.row_dual, in_price):
                break
        return last

    def penalty_duals(self, penalised: Ints) -> Floats | None:
        """[row]: the part of each dual that is owed to penalties; None if none is at the margin.

        Duals are linear in the costs while the basis holds, so slightly lower penalties show it.
        The costs of the columns `penalised` count as penalties, like those of the slacks.
        """
        program, found, slacks = self.program, self.solution, self._slacks
        if len(penalised):
            slacks = np.append(slacks, self._among(penalised).nonzero()[0])
        if len(program.cost) > (width := len(self._reduced.columns)):
            # The further columns that `_solve` adds are free, or stand for unserved load.
            slacks = np.append(slacks, np.arange(width, len(program.cost)))
        if not np.count_nonzero(abs(found.reduced_cost[slacks]) < _REACHED * program.cost[slacks]):
            return None
        cost = program.cost.copy()
        cost[slacks] -= _EASED * cost[slacks]
        # A slack that ties with an offer would now replace it without end, but for these bounds.
        reach = 1 + abs(found.x)
        if self._model.network.is_lossy.any():
            # It ties only on the tangent. True losses would stop it first, at the new penalty.
            reach[slacks] = _FIRM * reach.max()
        lower = np.maximum(program.lower, found.x - reach)
        upper = np.minimum(program.upper, found.x + reach)
        self._solver.change(self._as_held(replace(program, cost=cost, lower=lower, upper=upper)))
        duals = self._solver.solve(Limits(perturb=False)).required().row_dual
        return (found.row_dual - duals) / _EASED

    def _solve(self, directions: Program, direction: _Direction) -> Solution:
        window, rising = self._model.window, direction.rising
        shift, steps = np.zeros(len(directions.row_lower)), (len(window.grid), window.delivers)
        shift[self._balance] = np.where(rising, 1, -1) * _weights(len(rising), *steps)
        more = self._prices_next_mw and least_requirement_mw(window) > 0
        reserve = np.where(more, 0.01, -0.01) * _weights(len(self._requirement), *steps)
        shift[self._requirement] = reserve
        shift[self._limit[self._model.transmission.fixtures]] = _LOOSENED
        row_lower, row_upper = directions.row_lower + shift, directions.row_upper + shift
        moved = self._as_held(replace(directions, row_lower=row_lower, row_upper=row_upper))
        if not any(map(np.count_nonzero, (rising, direction.relief, direction.pull))):
            self._solver.change(moved)
            return self._solver.solve()
        # A next MW can always go unserved, even at a bus that has no load.
        cost = np.maximum(self._lost_load, self._optimum.solution.row_dual[self._balance])
        if window.priced is not None:
            cost = np.maximum(cost, directions.cost.max())
        moved = _with_columns(moved, self._balance[rising], 1.0, cost[rising], np.inf)
        # A free column of at most so many MW adds those MW * |dual| to what the duals minimise.
        eased = (direction.relief > 0)[directions.entry_column].nonzero()[0]
        rows, signs = directions.entry_row[eased], directions.entry_value[eased]
        relief_mw = direction.relief[directions.entry_column[eased]]
        moved = _with_columns(moved, rows, signs, 0, relief_mw)
        pulled = direction.pull > 0
        for sign in (1, -1):
            moved = _with_columns(moved, self._balance[pulled], sign, 0, direction.pull[pulled])
        self._solver.extend(moved)
        return self._solver.solve()

    def _as_held(self, program: Program) -> Program:
        """An earlier turn's columns stay with the solver, so that it keeps its basis."""
        held = self._solver.program
        return held.with_bounds_of(program) if len(held.cost) > len(program.cost) else program

    def _turn(self, direction: _Direction, duals: Floats, in_price: Ints) -> bool:
        """Change the direction, and say so, if an idle slack sets a price.

        `in_price` has the unused slacks whose penalties these duals have reached.
        """
        rising = direction.rising
        if not (len(in_price) or np.count_nonzero(rising)):
            return False
        sheds = rising & (duals[self._balance] >= self._lost_load * (1 - _REACHED))
        if not (len(in_price) or sheds.any()):
            return False
        model, network, columns = self._model, self._model.network, self._reduced.columns
        use, is_idle = self._use
        reached = np.zeros(len(is_idle), dtype=bool)
        reached[columns[in_price]] = is_idle[columns[in_price]]
        sheds &= network.at_buses(use.unserved_mw) == 0
        surplus, unserved = model.buses.columns("surplus"), model.unserved.columns("supply")
        deficits, steps = model.deficits.columns("supply"), model.imbalance.columns("step")
        spills, (pool, interval) = reached[surplus], np.nonzero(reached[unserved])
        sheds[model.load_pools.bus[pool], interval] = True
        sheds[model.deficit_buses] |= reached[deficits]
        for bus, cuts in model.cuts:
            np.logical_or.at(sheds, bus, reached[cuts[0]])
            np.logical_or.at(spills, bus, reached[cuts[1]])
            reached[cuts] = False
        if len(steps):
            short, long = reached[steps].sum(axis=2, dtype=float).swapaxes(0, 1)
            sheds |= network.at_buses(short) > 0
            spills |= network.at_buses(long) > 0
        reached[surplus] = reached[unserved] = reached[deficits] = reached[steps] = False
        # Relieve full lines before turning any bus, whichever of the penalties is lower.
        overloads, limits = model.transmission.overloads, model.transmission.limits
        full = (abs(duals[self._limit]) > ZERO_DUAL) & is_idle[overloads]
        over = self._among(overloads[full & np.any((spills | sheds)[:, limits.step], axis=0)])
        if (relieved := reached[columns] | (over & (direction.relief == 0))).any():
            direction.relief[relieved] = _heavier(direction.relief[relieved])
            return True
        spills, sheds = (_throughout(network, cells) for cells in (spills, sheds))
        # Where the last MW could only be spilled, the next one sets the price, and the reverse.
        if (turn := np.where(rising, sheds, spills) & ~direction.turned).any():
            rising[turn], direction.turned[turn] = ~rising[turn], True
            return True
        stuck = spills | sheds
        direction.pull[stuck] = _heavier(direction.pull[stuck])
        return bool(stuck.any())

    @cached_property
    def _use(self) -> tuple[SlackUse, Bools]:
        """Also, for each of the model's columns, whether it is a slack that is idle."""
        model, x = self._model, self._reduced.restore(self._optimum.solution.x)
        use, is_idle = SlackUse.within(model.window, schedule_of(model, x)), np.zeros(len(x), bool)
        is_idle[model.slack_columns(use)] = True
        return use, is_idle

    @property
    def _lost_load(self) -> Floats:
        return self._model.window.case.value_of_lost_load * self._model.window.grid.hours

    def _among(self, columns: Ints) -> Bools:
        """[column of the reduced program]: whether it is one of these of the model's."""
        marked = np.zeros(len(self._reduced.decided), dtype=bool)
        marked[columns] = True
        return marked[self._reduced.columns]


def _with_columns(
    program: Program, rows: Ints, sign: ArrayLike, cost: ArrayLike, most: ArrayLike
) -> Program:
    if len(rows):
        program = program.with_slacks(rows, sign, cost)
        program.upper[-len(rows) :] = most
    return program


def _heavier(weight: Floats) -> Floats:
    return (_GROWTH * weight).clip(_FIRM, _HEAVIEST)


def _throughout(network: NetworkState, cells: Bools) -> Bools:
    """[bus, interval]: every bus of each island that has such a cell."""
    return network.island_total(cells.astype(float)) > 0


@lru_cache(maxsize=128)
def _weights(places: int, steps: int, delivers: int) -> Floats:
    """[place, interval]: unequal, so that no two tie. Delivered intervals count most."""
    by_time = np.linspace(2, 1, steps)
    by_time[:delivers] *= 100
    # From 1 to 1.1, and irregular so that their sums seldom tie.
    return (1 + np.sqrt(np.arange(2, places + 2))[:, None] % 1 / 10) * by_time
