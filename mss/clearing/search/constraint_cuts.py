"""Cuts that stop a fraction of a unit from meeting a constraint.

A relaxation meets a floor of 90 MW with a fifth of a large unit, and pays a fifth of its start.
Each cut rounds the constraint's own row, after measuring every term but the statuses from one of
its bounds. An offer step's upper bound is its width times its status (Marchand and Wolsey, 2001).
"""

from collections.abc import Iterator

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.search.cuts import Cut, rounded, stacked
from mss.clearing.search.problem import Problem
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools, Floats, Ints


def cut_off_constraints(problem: Problem, x: Floats) -> bool:
    """Add the cuts that x breaks to the problem. False if there are none.

    A unit's terms depend only on its own figures and its part of x, so twins are treated alike.
    """
    if (constraints := problem.model.network.constraints) is None:
        return False
    program, transmission = problem.program, problem.transmission
    rows = np.unique(transmission.rows[transmission.limits.element >= constraints.first_element])
    matrix, need_mw = -program.matrix().tocsr()[rows], -program.row_upper[rows]
    status_of = np.full(len(program.cost), -1)
    status_of[problem.model.units.columns("step")] = problem.on[:, None]
    cuts: list[Cut] = []
    for row in np.flatnonzero(matrix[:, : len(x)] @ x < need_mw + WHOLE):
        entries = slice(*matrix.indptr[row : row + 2])
        columns, mw = matrix.indices[entries], matrix.data[entries]
        cuts += _Floor(program, status_of, columns, mw, need_mw[row]).cuts(x)
    if cuts:
        problem.program = program.with_rows(stacked(cuts), [cut.least for cut in cuts])
    return bool(cuts)


class _Floor:
    """`mw @ x[columns] >= need_mw`, as its free statuses and its other terms."""

    def __init__(
        self, program: Program, status_of: Ints, columns: Ints, mw: Floats, need_mw: float
    ) -> None:
        lower, upper, status = program.lower[columns], program.upper[columns], status_of[columns]
        free = lower < upper
        binary, other = free & program.integer[columns], free & ~program.integer[columns]
        switched = other & (status >= 0) & (program.lower[status] < program.upper[status])
        self._need_mw = need_mw - mw[~free] @ lower[~free]
        self._statuses = np.union1d(columns[binary], status[switched])
        self._size_mw = np.zeros(len(self._statuses))
        self._size_mw[np.searchsorted(self._statuses, columns[binary])] = mw[binary]
        self._columns, self._mw = columns[other], mw[other]
        self._lower, self._upper = lower[other], upper[other]
        self._is_step = switched[other]
        """[other term]: it is zero unless one of the statuses is on."""
        self._owner = np.searchsorted(self._statuses, status[switched])
        """[step]: which of them."""

    def cuts(self, x: Floats) -> Iterator[Cut]:
        """One asks for enough capacity. The other counts a unit that gives little at its output."""
        on, at = x[self._statuses], x[self._columns]
        if np.abs(on - on.round()).max(initial=0) <= WHOLE:
            return
        is_high = self._upper * self._of_owner(on, 1) - at < at - self._lower
        helps = self._is_step & (self._mw > 0)
        gives_mw = self._size_mw * on + self._by_status(self._mw * at)
        is_ample = self._of_owner(gives_mw >= self._need_mw * on - WHOLE, 0) > 0
        by_capacity, by_output = is_high | helps, is_high | helps & is_ample
        for high in (by_capacity, by_output)[: 1 + (by_capacity != by_output).any()]:
            if cut := self._rounded(high, on, at):
                yield cut

    def _rounded(self, high: Bools, on: Floats, at: Floats) -> Cut | None:
        """With each other term measured from its upper bound if `high`, and else from its lower."""
        mw, count = self._mw, len(on)
        width = np.where(high & self._is_step, self._upper, 0)
        base = np.where(high, np.where(self._is_step, 0, self._upper), self._lower)
        if not np.isfinite(base).all():
            return None
        # What can only add to the sum from there is one slack. What can only take away is dropped.
        slack_mw = np.where((mw > 0) != high, mw, 0)
        cut = rounded(
            np.arange(count + 1),
            np.append(self._size_mw + self._by_status(mw * width), 1),
            float(self._need_mw - mw @ base),
            np.arange(count + 1) < count,
            np.append(on, slack_mw @ (at - base - width * self._of_owner(on, 1))),
        )
        if cut is None:
            return None
        # No status need count for more than would satisfy the cut alone.
        size_mw = cut.coefficients[:count]
        size_mw = np.minimum(size_mw, cut.least - size_mw.clip(max=0).sum())
        return Cut(
            np.append(self._statuses, self._columns),
            np.append(size_mw - self._by_status(slack_mw * width), slack_mw),
            cut.least + slack_mw @ base,
            cut.depth,
        )

    def _by_status(self, of_terms: Floats) -> Floats:
        """[status]: the sum over its steps."""
        return np.bincount(self._owner, of_terms[self._is_step], len(self._statuses)).astype(float)

    def _of_owner(self, of_statuses: Floats | Bools, otherwise: float) -> Floats:
        """[other term]"""
        values = np.full(len(self._columns), float(otherwise))
        values[self._is_step] = of_statuses[self._owner]
        return values
