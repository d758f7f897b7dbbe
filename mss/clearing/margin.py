"""Which units and storage follow a small change of one interval's demand.

`last_mw` has already found how the solution moves as every interval's demand does. That move is a
sum of one for each interval, and only these tell who answers an interval's own demand from who is
carried along by a ramp or by storage.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from mss.clearing.algebra.presolve import Reduced
from mss.clearing.algebra.program import Program
from mss.clearing.model import Model
from mss.market.arrays import Floats, Ints
from mss.market.setters import Moves

_STILL = 1e-7


class Direction:
    """Call it with an interval."""

    def __init__(
        self, model: Model, reduced: Reduced, program: Program, x: Floats, reserve_price: Floats
    ) -> None:
        """`x` solves `program`, which is over the directions in which `reduced` can move."""
        self._model, self._reduced, self._program, self._x = model, reduced, program, x
        self._reserve_price = reserve_price

    def __call__(self, step: int) -> Moves:
        together = self._moves(self._x, step)
        return self._moves(self._alone(step), step) if (together.mw > 0).sum() > 1 else together

    def _moves(self, direction: Floats, step: int) -> Moves:
        model, reduced, rows = self._model, self._reduced, self._model.window.case.rows
        x, units = np.zeros(len(reduced.decided)), rows["unit"]
        x[reduced.columns] = direction[: len(reduced.columns)]
        mw = rows.spread(units, abs(model.units["output"][:, step].value(x)))
        mw[rows["storage"]] = abs(model.storage["output"][:, step].value(x))
        # An award that earns just what it asks takes nothing from the unit's energy.
        gains = (
            self._reserve_price[:, step] != model.window.fleet.reserve_price[rows.providers["unit"]]
        )
        traded = (abs(x[model.units.columns("award")[..., step]]) > _STILL) & gains
        return Moves(
            np.where(mw > _STILL, mw, 0),
            rows.spread(units, traded.sum(axis=1)) > 0,
            rows.spread(units, abs(x[model.units.columns("on")[:, step]])) > _STILL,
        )

    def _alone(self, step: int) -> Floats:
        """The move of the same columns, within the same rows, for this interval's demand alone."""
        rows, columns, factors = self._system
        balance = self._reduced.rows.searchsorted(self._model.buses.rows("balance")[:, step])
        shift = np.where(np.isin(rows, balance), self._program.row_lower[rows], 0)
        x = np.zeros(len(self._x))
        x[columns] = factors.solve(np.append(shift, np.zeros(len(columns))))[len(rows) :]
        return x

    @cached_property
    def _system(self) -> tuple[Ints, Ints, SuperLU]:
        """The rows that bind, the columns that move, and least squares over them, factorised."""
        program, x = self._program, self._x
        activity = program.activity(x)
        binds = np.minimum(activity - program.row_lower, program.row_upper - activity) < _STILL
        moves = (abs(x) > _STILL) & (np.minimum(x - program.lower, program.upper - x) > _STILL)
        kept = binds[program.entry_row] & moves[program.entry_column]
        rows, row = np.unique(program.entry_row[kept], return_inverse=True)
        columns, column = np.unique(program.entry_column[kept], return_inverse=True)
        # [I A; A' 0], with a tiny diagonal in place of the zero, so that it is never singular.
        diagonal = np.arange(len(rows) + len(columns))
        values, column = program.entry_value[kept], column + len(rows)
        entries = np.concatenate([np.where(diagonal < len(rows), 1, -1e-13), values, values])
        at = np.concatenate([diagonal, row, column]), np.concatenate([diagonal, column, row])
        return rows, columns, splu(sparse.csc_array((entries, at)))
