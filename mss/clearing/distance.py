"""The solution of a program that is nearest to some targets.

    minimise cost @ x + sum of weight |expression(x) - target|

A term is linear if the bounds keep its expression on one side of the target. If one column moves
it, that column becomes two steps that meet at the target. Only the rest need a row and two slacks.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.presolve import Reduced
from mss.clearing.algebra.program import LinearExpressions, Program, flat
from mss.clearing.compiled import kernel
from mss.clearing.solvers import Limits, load
from mss.market.arrays import Bools, Floats, Ints
from mss.market.settings import SolverSettings


class Distance:
    """Its columns and expressions are those of the program that `reduced` came from."""

    def __init__(self, reduced: Reduced) -> None:
        self._reduced, self._program = reduced, reduced.program
        width = len(reduced.columns)
        self._position = reduced.positions()
        self._slope, self._bend, self._bend_at = np.zeros((3, width))
        """[column]: each unit costs slope - bend below `bend_at`, and slope + bend above."""
        self._row_weights: list[float] = []

    def can_move(self, columns: Ints) -> bool:
        return bool(np.count_nonzero(self._position[columns] >= 0))

    def add_costs(self, cost: Floats) -> None:
        self._slope += cost[self._reduced.columns]

    def add(self, expressions: LinearExpressions, target: Floats, weight: float) -> None:
        if not target.size:
            return
        decided, free = self._reduced.decided, self._reduced.program
        needs_row = np.zeros(target.shape, dtype=bool)
        terms = flat(expressions.column), flat(expressions.coefficient), flat(target), weight
        columns = self._position, decided, free.lower, free.upper
        costs = self._slope, self._bend, self._bend_at
        if count := _add_to_costs(*terms, *columns, *costs, needs_row.ravel()):
            left = expressions[needs_row]
            position, rest = self._position[left.column], target[needs_row] - left.value(decided)
            moving = LinearExpressions(position, left.coefficient * (position >= 0))
            self._program = self._program.with_rows(moving, rest, rest)
            self._row_weights += [weight] * count

    def nearest(self, settings: SolverSettings, limits: Limits) -> Floats | None:
        """None if the program is thinner than the solver's tolerance."""
        self._bent, weights = self._bend.nonzero()[0], self._row_weights
        program = self._in_steps(self._bent)
        if weights:
            rows = len(self._reduced.rows) + np.arange(len(weights))
            program = program.with_slacks(rows, 1.0, weights).with_slacks(rows, -1.0, weights)
        self._solver = load(program, settings)
        return self._solve(limits)

    def shifted(self, rows: Ints, by: Floats) -> Floats | None:
        """The nearest again, once the bounds of these rows have moved."""
        program, shift = self._solver.program, np.zeros(len(self._solver.program.row_lower))
        shift[self._reduced.rows.searchsorted(rows)] = by
        lower, upper = program.row_lower + shift, program.row_upper + shift
        self._solver.change(replace(program, row_lower=lower, row_upper=upper))
        return self._solve(Limits(perturb=False))

    def _solve(self, limits: Limits) -> Floats | None:
        if not (found := self._solver.solve(replace(limits, duals=False))).found:
            return None
        bent, width = self._bent, len(self._slope)
        x = found.x[:width]
        x[bent] += found.x[width : width + len(bent)]
        return self._reduced.restore(x)

    def _in_steps(self, bent: Ints) -> Program:
        """Each of these columns ends at its bend, and a further one goes on from there."""
        program, width, at = self._program, len(self._slope), self._bend_at[bent]
        further = np.zeros(width, dtype=np.int64)
        further[bent] = np.arange(width, width + len(bent))
        column = further[program.entry_column]
        shared = column.nonzero()[0]
        upper = np.concatenate([program.upper, program.upper[bent] - at])
        upper[bent] = at
        return Program(
            np.concatenate([self._slope - self._bend, (self._slope + self._bend)[bent]]),
            np.concatenate([program.lower, np.zeros(len(bent))]),
            upper,
            np.zeros(len(upper), dtype=bool),
            program.row_lower,
            program.row_upper,
            np.concatenate([program.entry_row, program.entry_row[shared]]),
            np.concatenate([program.entry_column, column[shared]]),
            np.concatenate([program.entry_value, program.entry_value[shared]]),
        )


@kernel
def _add_to_costs(
    column: Ints,
    coefficient: Floats,
    targets: Floats,
    weight: float,
    position: Ints,
    decided: Floats,
    lower: Floats,
    upper: Floats,
    slope: Floats,
    bend: Floats,
    bend_at: Floats,
    needs_row: Bools,
) -> int:
    """Put each expression's term in the columns' costs. Mark and count those that need a row."""
    each, rows = len(column) // len(targets), 0
    for at in range(len(targets)):
        target, least, most, moving, last = targets[at], 0.0, 0.0, 0, 0
        for k in range(at * each, (at + 1) * each):
            j, times = position[column[k]], coefficient[k]
            if j < 0:
                target -= times * decided[column[k]]
            elif times:
                least += times * (lower[j] if times > 0 else upper[j])
                most += times * (upper[j] if times > 0 else lower[j])
                moving, last = moving + 1, k
        if not moving:
            continue
        j = position[column[last]]
        if not least < target < most:
            for k in range(at * each, last + 1):
                if position[column[k]] >= 0:
                    way = 1.0 if target <= least else -1.0
                    slope[position[column[k]]] += way * weight * coefficient[k]
        elif moving == 1 and not bend[j]:
            bend[j], bend_at[j] = weight * abs(coefficient[last]), target / coefficient[last]
        else:
            needs_row[at], rows = True, rows + 1
    return rows
