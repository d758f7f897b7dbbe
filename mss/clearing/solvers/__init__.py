"""Solver back ends."""

from importlib.util import find_spec

from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import Program
from mss.clearing.solvers.base import Limits, Solution, Solver
from mss.clearing.solvers.builtin import Builtin
from mss.market.arrays import Floats
from mss.market.errors import InputError
from mss.market.settings import SolverSettings

__all__ = ["Limits", "Solution", "Solver", "backend", "load", "solve"]


def backend(settings: SolverSettings) -> type[Solver]:
    if settings.name == "builtin":
        return Builtin
    if settings.name == "highs":
        from mss.clearing.solvers.highs import Highs

        return Highs
    if find_spec("gurobipy") is None:
        raise InputError("Gurobi needs gurobipy. Run `pip install gurobipy`, or use --solver highs")
    from mss.clearing.solvers.gurobi import Gurobi

    return Gurobi


def load(program: Program, settings: SolverSettings) -> Solver:
    return backend(settings)(program, settings.threads or 1, settings.seed)


def solve(
    program: Program,
    settings: SolverSettings,
    limits: Limits | None = None,
    start: Floats | None = None,
) -> Solution:
    """Solve once, for x alone."""
    reduced = presolve(program)
    solver = load(reduced.program, settings)
    solution = solver.solve(limits, None if start is None else start[reduced.columns])
    if not solution.found:
        return solution
    x = reduced.restore(solution.x)
    return Solution(solution.status, solution.objective, solution.bound, x)
