"""A whole solution from a linear program, by rounding one column at a time.

Each rounding costs a few pivots. A solver would first cut for seconds, to prove a bound that is of
no use for a problem that has been narrowed.
"""

import numpy as np

from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import Program
from mss.clearing.search.progress import SearchProgress
from mss.clearing.solvers import Solution, load
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools, Floats, Ints

_UP_FROM = 0.3
"""Round up from this fraction, since a unit too many is mostly cheaper than a shortfall."""
_DEAR = 0.02
"""A rounding that costs this share of the gap is tried the other way too."""


def dive(program: Program, progress: SearchProgress, to_beat: float) -> Solution:
    """The fraction with the most cost at stake goes first. It gives up on reaching `to_beat`."""
    reduced = presolve(program)
    linear, integer = reduced.program.relaxed(), np.flatnonzero(reduced.program.integer)
    solver, stake = load(linear, progress.settings), 1 + np.abs(linear.cost[integer])
    if seed := progress.settings.seed:  # The solver's own seed would seldom change a dive.
        stake *= np.random.default_rng(seed).uniform(0.5, 1.5, len(stake))

    def solved(rounded: Program) -> tuple[Program, Solution]:
        solver.change(rounded)
        return rounded, solver.solve(progress.step(restart=True, duals=False))

    solution = solver.solve(progress.step(duals=False))
    while solution.objective < to_beat:
        x = rounded_for_nothing(linear, solution.x, integer)
        fraction = np.abs(x[integer] - x[integer].round())
        if not (fraction > WHOLE).any():
            return Solution("stopped", solution.objective, x=reduced.restore(x))
        column = integer[[np.argmax(stake * fraction * (fraction > WHOLE))]]
        sides = np.floor(x[column]), np.ceil(x[column])
        nearer, other = sides[::-1] if x[column] % 1 >= _UP_FROM else sides
        tried = [solved(linear.fixed(column, nearer))]
        rise = tried[0][1].objective - solution.objective
        if rise > _DEAR * progress.settings.gap * abs(solution.objective):
            tried.append(solved(linear.fixed(column, other)))
        linear, solution = min(tried, key=lambda each: each[1].objective)
    return Solution("no_solution")


def rounded_for_nothing(program: Program, x: Floats, integer: Ints) -> Floats:
    """Once only costless fractions are left, such as a storage's mode, they may need no solve."""
    fractional = integer[np.abs(x[integer] - x[integer].round()) > WHOLE]
    if not len(fractional) or program.cost[fractional].any():
        return x

    def broken(x: Floats) -> Bools:
        activity = program.activity(x)
        return (activity < program.row_lower - WHOLE) | (activity > program.row_upper + WHOLE)

    whole = x.copy()
    whole[fractional] = np.floor(x[fractional])
    blamed = program.entry_column[broken(whole)[program.entry_row]]
    whole[np.intersect1d(fractional, blamed)] += 1
    return x if broken(whole).any() else whole
