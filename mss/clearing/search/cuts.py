"""Cuts that stop a fraction of a unit from covering load or reserve.

A relaxation meets 30 MW of reserve with three quarters of a unit that can hold 40. Rounding the sum
of what the units can hold asks for a whole one, or a shortfall (Marchand and Wolsey, 2001).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.formulation.adequacy import separate_requirements
from mss.clearing.formulation.largest_unit import least_requirement_mw
from mss.clearing.formulation.reserves import as_fast, most_held_mw
from mss.clearing.search.problem import Problem
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.products import counts_toward, is_up

_LEAST_FRACTION = 0.01
_LEAST_DEPTH = 1e-3
_MOST_PER_INTERVAL = 3


@dataclass(frozen=True, eq=False)
class Cut:
    columns: Ints
    coefficients: Floats
    least: float
    depth: float
    """How far it lies from the solution that it cuts off."""


class Covers:
    """Rows that the model implies, each a sum that must reach some MW, as [cover, interval]."""

    def __init__(self, problem: Problem) -> None:
        self._problem, model = problem, problem.model
        is_adequacy = np.zeros(len(model.program.row_lower), dtype=bool)
        is_adequacy[model.adequacy_rows] = True
        program = model.program.part(np.ones(len(model.program.cost), dtype=bool), is_adequacy)
        for cover, requirement_mw in (*_load_cover(problem), *_reserve_covers(problem)):
            program = program.with_rows(cover, requirement_mw)
        self._intervals = len(model.adequacy_rows)
        matrix = program.matrix().tocsr()
        own = slice(matrix.shape[1])
        lower, upper = problem.program.lower[own], problem.program.upper[own]
        fixed = lower == upper
        self._need_mw = program.row_lower - matrix @ np.where(fixed, lower, 0)
        # Rounding takes every term that is not a status for a slack, so none may be negative.
        self._need_mw[abs(matrix) @ ((lower < 0) & ~fixed) > 0] = -np.inf
        self._matrix = matrix @ sparse.diags_array(1.0 * ~fixed)

    def cut_off(self, x: Floats) -> bool:
        """Add the deepest cuts that x breaks to the problem. False if there are none."""
        matrix, program, x = self._matrix, self._problem.program, x[: self._matrix.shape[1]]
        fractional = program.integer[: len(x)] & (np.abs(x - x.round()) > WHOLE)
        # Skip a cover that would hold even if every fractional status were rounded against it.
        close = matrix @ x - self._need_mw < abs(matrix) @ (x * fractional) - WHOLE
        found: list[list[Cut]] = [[] for _ in range(self._intervals)]
        for row in np.flatnonzero(close):
            entries = slice(*matrix.indptr[row : row + 2])
            columns, mw = matrix.indices[entries], matrix.data[entries]
            binary = program.integer[columns]
            if cut := rounded(columns, mw, self._need_mw[row], binary, x[columns]):
                found[row % self._intervals].append(cut)
        cuts: list[Cut] = []
        for each in found:
            cuts += sorted(each, key=lambda cut: -cut.depth)[:_MOST_PER_INTERVAL]
        if cuts:
            self._problem.program = program.with_rows(stacked(cuts), [cut.least for cut in cuts])
        return bool(cuts)


def _load_cover(problem: Problem) -> Iterator[tuple[LinearExpressions, Floats]]:
    """The adequacy row ignores losses. Here each MW counts for what their tangent delivers of it.

    Reserve counts as if it were held where that is least.
    """
    model, program, window = problem.model, problem.model.program, problem.model.window
    case, state, delivery = window.case, model.network, model.network.delivery
    if not state.is_lossy.any() or delivery.min() <= 0 or model.imbalance.members:
        return
    of_units, of_storage = delivery[case.bus_of("unit")], delivery[case.bus_of("storage")]
    least, up = (
        np.vstack([of_units, of_storage]).min(axis=0, initial=1),
        separate_requirements(case),
    )
    cover = _summed(model.units["capability"] * of_units)
    cover += _summed(model.deficits["supply"] * delivery[model.deficit_buses])
    cover += _summed(model.requirements["short"][up] * least)
    gain, links = state.branches.spread(delivery)[state.branches.is_link], model.links["flow"]
    given_mw = [(links * gain).range(program)[1]]
    given_mw += [window.outlook.available_mw[case.rows["storage"]] * of_storage]
    for kind, (own, group) in model.pools.items():
        supply = group["supply"] * delivery[own.bus]
        if kind == "load":
            cover += _summed(supply)
        else:
            given_mw.append(supply.range(program)[1])
    demand_mw = delivery * program.row_lower[model.buses.rows("balance")]
    reserve_mw = least * least_requirement_mw(window)[up]
    need_mw = np.vstack([state.balanced_mw(), demand_mw, reserve_mw]).sum(axis=0)
    yield cover, need_mw - np.vstack(given_mw).sum(axis=0)


def _reserve_covers(problem: Problem) -> Iterator[tuple[LinearExpressions, Floats]]:
    """What the units that are on can hold in time, with storage and shortfall, and the need."""
    model, window = problem.model, problem.model.window
    meets, required_mw = counts_toward(window.case), least_requirement_mw(window)
    award_mw, response_mw = most_held_mw(
        window, problem.program.upper[model.units.columns("award")]
    )
    for together in _requirement_sets(window.case, np.any(required_mw, axis=1)):
        products = meets[:, together].any(axis=1)
        slowest_mw = (response_mw * (award_mw > 0))[:, products].max(axis=1)
        most_mw = np.minimum(award_mw[:, products].sum(axis=1), slowest_mw)
        cover = (
            _summed(model.units["on"] * most_mw)
            + _summed(model.storage["award"][:, products])
            + _summed(model.requirements["short"][together])
        )
        yield cover, required_mw[together].sum(axis=0)


def _requirement_sets(case: Case, asked: Bools) -> Iterator[Bools]:
    """Each requirement alone, and with those that compete with it for the same units' ramp.

    No award counts toward two of a set, and none of them can be met by a unit that is off.
    """
    meets, up, faster = counts_toward(case), is_up(case), as_fast(case)
    usable = asked & ~meets[column(case.reserves, "offline") > 0].any(axis=0)
    alone = np.eye(len(up), dtype=bool)
    sets = set()
    for slowest in np.flatnonzero(usable):
        rivals = usable & faster[slowest] & (up == up[slowest])
        pairs = (alone[slowest] | alone[rival] for rival in np.flatnonzero(rivals))
        sets |= {tuple(each) for each in (rivals, *pairs) if meets[:, each].sum(axis=1).max() == 1}
    return map(np.array, sorted(sets))


def _summed(expressions: LinearExpressions) -> LinearExpressions:
    """[interval], from [..., interval]."""
    intervals = expressions.column.shape[-2]
    column = np.moveaxis(expressions.column, -2, 0).reshape(intervals, -1)
    coefficient = np.moveaxis(expressions.coefficient, -2, 0).reshape(intervals, -1)
    return LinearExpressions(column, coefficient)


def rounded(columns: Ints, mw: Floats, need_mw: float, binary: Bools, x: Floats) -> Cut | None:
    """The deepest mixed-integer rounding of `mw @ x >= need_mw`, whose other terms are slack."""
    size, status, slack_mw = mw[binary], x[binary], mw[~binary] @ x[~binary]
    fractional = np.abs(status - status.round()) > WHOLE
    best = None
    # A status u above the threshold is complemented, as 1 - u.
    for threshold in (0.5, 1 - WHOLE, 1.5):
        flipped = status > threshold
        signed, at = np.where(flipped, -size, size), np.where(flipped, 1 - status, status)
        rest_mw = need_mw - size[flipped].sum()
        divisor = np.unique(np.abs(np.append(size[fractional], rest_mw)))
        divisor = np.append(divisor, divisor / 2)
        divisor = divisor[divisor > _LEAST_DEPTH]
        divisor = divisor[rest_mw % divisor > _LEAST_FRACTION * divisor, None]
        if not len(divisor):
            continue
        wholes, part_mw = np.divmod(rest_mw, divisor)
        times, over_mw = np.divmod(signed, divisor)
        new, least = times * part_mw + np.minimum(over_mw, part_mw), ((wholes + 1) * part_mw)[:, 0]
        depth = (least - new @ at - slack_mw) / np.sqrt(1 + new**2 @ (at > WHOLE))
        deepest = depth.argmax()
        if depth[deepest] > (best.depth if best else _LEAST_DEPTH):
            coefficients = mw.copy()
            coefficients[binary] = np.where(flipped, -new[deepest], new[deepest])
            least_mw = least[deepest] - new[deepest, flipped].sum()
            best = Cut(columns, coefficients, least_mw, depth[deepest])
    return best


def stacked(cuts: list[Cut]) -> LinearExpressions:
    shape = len(cuts), max(len(cut.columns) for cut in cuts)
    rows = LinearExpressions(np.zeros(shape, dtype=np.int64), np.zeros(shape))
    for at, cut in enumerate(cuts):
        rows.column[at, : len(cut.columns)] = cut.columns
        rows.coefficient[at, : len(cut.columns)] = cut.coefficients
    return rows
