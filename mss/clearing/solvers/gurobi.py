"""Gurobi, through gurobipy."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from mss.clearing.algebra.program import Program
from mss.clearing.solvers.base import Limits, Solution, Solver
from mss.clearing.solvers.interrupts import run_interruptibly
from mss.market.arrays import Floats, Ints
from mss.market.errors import SolveError

_INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.UNBOUNDED)
_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.USER_OBJ_LIMIT)


@cache
def _environment() -> gurobipy.Env:
    # HiGHS's tolerance. At its own, ten times wider, Gurobi misses what aic's epsilon decides.
    return gurobipy.Env(params={"OutputFlag": 0, "FeasibilityTol": 1e-7})


class Gurobi(Solver):
    """Gurobi's rows have one side, so a row with two unequal ones gets a slack column."""

    def _load(self) -> None:
        program = self.program
        self._matrix = matrix = program.matrix()
        self._ranged = self._two_sided()
        slacks = -sparse.eye_array(matrix.shape[0], format="csc")[:, self._ranged]
        kinds = np.append(np.where(program.integer, "I", "C"), ["C"] * slacks.shape[1])
        with self._explained():
            self._model = gurobipy.Model(env=_environment())
            self._model.Params.Threads, self._model.Params.Seed = self.threads, self.seed
            self._x = self._model.addMVar(len(kinds), vtype=kinds)
            self._rows = self._model.addMConstr(
                sparse.hstack([matrix, slacks], format="csr"),
                self._x,
                "=",
                np.zeros(matrix.shape[0]),
            )
        self._update(program)

    def basis(self) -> Ints:
        columns = len(self.program.cost)
        is_basic, rows = np.array(self._x.VBasis) == 0, np.array(self._rows.CBasis) == 0
        rows[self._ranged] |= is_basic[columns:]
        return np.flatnonzero(np.append(is_basic[:columns], rows))

    def _two_sided(self) -> np.ndarray:
        low, high = self.program.row_lower, self.program.row_upper
        return np.isfinite(low) & np.isfinite(high) & (low != high)

    def _update(self, before: Program) -> None:
        if (self._two_sided() & ~self._ranged).any():
            self._load()
            return
        program, ranged = self.program, self._ranged
        low, high = program.row_lower, program.row_upper
        self._x.Obj = np.append(program.cost, np.zeros(ranged.sum()))
        self._x.LB = np.append(program.lower, low[ranged])
        self._x.UB = np.append(program.upper, high[ranged])
        if len(low):
            sense = np.select([ranged | (low == high), np.isfinite(low)], ["=", ">"], "<")
            # As lists, because gurobipy takes an array of one element for a number.
            self._model.setAttr("Sense", self._rows.tolist(), sense.tolist())
            self._rows.RHS = np.select([ranged, np.isfinite(low)], [0.0, low], high)
        self._model.ObjCon = program.offset

    def _solve(self, limits: Limits, start: Floats | None) -> Solution:
        settings = self._model.Params
        settings.MIPGap, settings.TimeLimit = limits.gap, limits.time_s
        settings.BestObjStop = limits.target
        settings.Presolve = -1 if limits.presolve else 0
        settings.IntFeasTol = 1e-9 if limits.exact else 1e-5
        settings.NodeLimit = np.inf if limits.nodes is None else limits.nodes
        if start is not None:
            self._x.Start = np.append(start, self.program.activity(start)[self._ranged])
        # Even a brief one: in the main thread, Gurobi takes Ctrl-C for itself and can lose it.
        # The next model shares the environment, so this solve must have ended by then.
        with self._explained():
            run_interruptibly(self._model.optimize, self._model.terminate, wait=True)
        return self._read(limits)

    def _read(self, limits: Limits) -> Solution:
        model, columns = self._model, len(self.program.cost)
        if model.Status == GRB.INTERRUPTED:
            raise KeyboardInterrupt
        if model.Status in _INFEASIBLE:
            return Solution("infeasible")
        optimal = model.Status == GRB.OPTIMAL
        if not optimal and model.Status not in _STOPPED:
            raise SolveError(f"Gurobi ended with status {model.Status}.")
        if not model.SolCount or not (optimal or model.IsMIP):
            return Solution("no_solution")
        x = np.array(self._x.X[:columns])
        if model.IsMIP:
            return Solution("optimal" if optimal else "stopped", model.ObjVal, model.ObjBound, x)
        if not limits.duals:
            return Solution("optimal", model.ObjVal, model.ObjVal, x)
        duals = np.array(self._rows.Pi) if len(self._ranged) else np.zeros(0)
        return Solution("optimal", model.ObjVal, model.ObjVal, x, duals, self._x.RC[:columns])

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except gurobipy.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise SolveError(f"Gurobi failed: {error}") from error
            rows, columns = self._matrix.shape
            columns += int(self._ranged.sum())  # Gurobi counts the slack columns too.
            raise SolveError(
                "Gurobi's free licence stops at 2,000 variables and 2,000 constraints, and this "
                f"model has {columns:,} and {rows:,}. Use --solver highs, or a full licence "
                "(set GRB_LICENSE_FILE)."
            ) from error
