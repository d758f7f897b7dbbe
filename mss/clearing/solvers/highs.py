"""HiGHS, through highspy."""

import struct
import threading
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mss.clearing.algebra.program import Program
from mss.clearing.solvers.base import Limits, Solution, Solver
from mss.clearing.solvers.interrupts import run_interruptibly
from mss.market.arrays import Floats, Ints
from mss.market.errors import SolveError

_Ending = highspy.HighsModelStatus
_INFEASIBLE = (_Ending.kInfeasible, _Ending.kUnboundedOrInfeasible, _Ending.kUnbounded)
_STOPPED = (_Ending.kTimeLimit, _Ending.kSolutionLimit, _Ending.kObjectiveTarget)
_BRIEF_NONZEROS, _LONG_NONZEROS = 50_000, 200_000
_DEVEX = 1
# New columns leave a solution feasible, so a brief step may use the primal method. A long one needs
# the dual method, and HiGHS's own choice of edge weights.
_BRIEF_STEP = {
    "presolve": "off",
    "simplex_strategy": 0,
    "simplex_dual_edge_weight_strategy": _DEVEX,
}
_LONG_STEP = {"presolve": "choose", "simplex_strategy": 1, "simplex_dual_edge_weight_strategy": -1}
# Each costs more than it saves on a tight commitment model that comes with a first schedule.
_SKIPPED = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_root_reduced_cost",
)
# On Windows, a thread that ends with its pool of workers can deadlock. Before 1.16, the older name.
_release_workers = getattr(
    highspy.Highs, "resetThreadScheduler", highspy.Highs.resetGlobalScheduler
)


def _packed(matrix: sparse.csc_array | sparse.csr_array) -> tuple[int, Any, Any, Any]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def _array(values: list[float]) -> Floats:
    """Twice as quick as numpy's own conversion."""
    return np.frombuffer(bytearray(struct.pack(f"{len(values)}d", *values)))


class Highs(Solver):
    def _load(self) -> None:
        program, matrix = self.program, self.program.matrix()
        self._highs = highspy.Highs()
        self._is_mip = bool(program.integer.any())
        self._set(output_flag=False, threads=self.threads, random_seed=self.seed)
        status = self._highs.passModel(
            matrix.shape[1],
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            program.integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise SolveError("HiGHS refused the model. Look for extreme figures in the case.")

    def extend(self, program: Program) -> None:
        before = self.program
        columns, rows = len(before.cost), len(before.row_lower)
        if not columns:
            return super().extend(program)
        self.program, matrix = program, program.matrix()
        right, below = matrix[:rows, columns:], matrix[rows:].tocsr()
        new = program.cost[columns:], program.lower[columns:], program.upper[columns:]
        self._highs.addCols(right.shape[1], *new, *_packed(right))
        bounds = program.row_lower[rows:], program.row_upper[rows:]
        self._highs.addRows(below.shape[0], *bounds, *_packed(below))
        return self._update(before)

    def restart(self, program: Program) -> None:
        basis = self._highs.getBasis() if len(program.cost) else None
        self._take(program)
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)

    def basis(self) -> Ints:
        basic = np.array(self._highs.getBasicVariables()[1], dtype=np.int64)
        return np.where(basic < 0, len(self.program.cost) - 1 - basic, basic)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolveError(f"HiGHS refused the option {name} = {value}.")

    def _update(self, before: Program) -> None:
        program, highs = self.program, self._highs
        for send, names in (
            (highs.changeColsCost, ["cost"]),
            (highs.changeColsBounds, ["lower", "upper"]),
            (highs.changeRowsBounds, ["row_lower", "row_upper"]),
        ):
            if all(getattr(before, name) is getattr(program, name) for name in names):
                continue
            old, new = (np.array([getattr(p, name) for name in names]) for p in (before, program))
            changed = np.flatnonzero((new[:, : old.shape[1]] != old).any(axis=0))
            if len(changed):
                send(len(changed), changed.astype(np.int32), *map(np.copy, new[:, changed]))
        highs.changeObjectiveOffset(program.offset)

    def _solve(self, limits: Limits, start: Floats | None) -> Solution:
        highs = self._highs
        # HiGHS times each mixed-integer solve afresh, but linear ones by this instance's total.
        self._set(time_limit=limits.time_s + (0 if self._is_mip else highs.getRunTime()))
        self._set(dual_simplex_cost_perturbation_multiplier=float(limits.perturb))
        brief = not self._is_mip and len(self.program.entry_value) < _BRIEF_NONZEROS
        if limits.is_step:
            self._set(**(_BRIEF_STEP if brief else _LONG_STEP))
        elif not limits.presolve:
            self._set(presolve="off")
            if not (self._is_mip or highs.getBasis().valid):
                self._crash()
        if self._is_mip:
            self._set(mip_rel_gap=limits.gap, objective_target=limits.target)
            for step in _SKIPPED:  # a version that lacks the option is only slower
                highs.setOptionValue(step, False)
            self._set(mip_heuristic_run_rens=limits.rounds)
            if limits.exact:
                self._set(mip_feasibility_tolerance=1e-9)
            if limits.nodes is not None:
                self._set(mip_max_nodes=limits.nodes)
            if start is not None:
                highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        # HiGHS keeps a pool of workers per thread, and refuses to run if that has another size.
        if not brief or highs.run() == highspy.HighsStatus.kError:
            self._run_in_thread()
        if not self._is_mip and highs.getModelStatus() == _Ending.kUnknown:
            # The basis that it began from has led it into numerical trouble.
            highs.clearSolver()
            self._set(**_LONG_STEP)
            self._run_in_thread()
        return self._read(limits)

    def _crash(self) -> None:
        """Begin with each free column in the basis, in place of the equation that defines it.

        Otherwise the export of every bus, in every interval, costs a pivot or a step of presolve.
        """
        # Exact edge weights for a new basis would take longer than the pivots that they save.
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)
        program, basis, status = self.program, highspy.HighsBasis(), highspy.HighsBasisStatus
        if not (free := np.isinf(program.lower) & np.isinf(program.upper)).any():
            return
        row, column = program.entry_row, program.entry_column
        defines = free[column] & (program.row_lower == program.row_upper)[row]
        first_row = np.full(len(free), len(program.row_lower))
        np.minimum.at(first_row, column[defines], row[defines])
        rows, columns = np.unique(np.append(first_row, len(program.row_lower)), return_index=True)
        statuses = np.array([status.kLower, status.kBasic], dtype=object)
        basic_columns, basic_rows = np.zeros(len(free), int), np.ones(len(program.row_lower), int)
        basic_columns[columns[:-1]], basic_rows[rows[:-1]] = 1, 0
        basis.col_status = statuses[basic_columns].tolist()
        basis.row_status = statuses[basic_rows].tolist()
        basis.valid, basis.alien = True, False
        self._highs.setBasis(basis)

    def _run_in_thread(self) -> None:
        highs, cancelled = self._highs, threading.Event()
        asking = [highs.cbMipInterrupt, highs.cbIpmInterrupt]
        # The simplex method asks at every pivot, which only a long solve is worth.
        if len(self.program.entry_value) > _LONG_NONZEROS:
            asking.append(highs.cbSimplexInterrupt)

        def solve() -> None:
            for callback in asking:
                callback.subscribe(lambda event: event.interrupt(cancelled.is_set()))
            try:
                highs.run()
            finally:
                for callback in asking:
                    callback.clear()
                _release_workers(False)

        # Some steps of a search do not ask for seconds, so a cancelled one is left to end alone.
        run_interruptibly(solve, cancelled.set, wait=False)

    def _read(self, limits: Limits) -> Solution:
        highs = self._highs
        ending, info = highs.getModelStatus(), highs.getInfo()
        if ending in _INFEASIBLE:
            return Solution("infeasible")
        if ending != _Ending.kOptimal and ending not in _STOPPED:
            raise SolveError(f"HiGHS ended with: {highs.modelStatusToString(ending)}.")
        solution, objective = highs.getSolution(), info.objective_function_value
        if self._is_mip:
            if info.primal_solution_status != highspy.kSolutionStatusFeasible:
                return Solution("no_solution", bound=info.mip_dual_bound)
            return Solution(
                "optimal" if ending == _Ending.kOptimal else "stopped",
                objective,
                info.mip_dual_bound,
                _array(solution.col_value),
            )
        if ending != _Ending.kOptimal:
            return Solution("no_solution")
        if not solution.dual_valid:
            raise SolveError("HiGHS returned no duals, so there are no prices.")
        duals = (solution.row_dual, solution.col_dual) if limits.duals else ()
        return Solution("optimal", objective, objective, *map(_array, (solution.col_value, *duals)))
