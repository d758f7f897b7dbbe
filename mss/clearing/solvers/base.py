"""What the market asks of a solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mss.clearing.algebra.program import Program
from mss.market.arrays import Floats, Ints
from mss.market.errors import SolveError
from mss.market.timing import phase

Status = Literal["optimal", "stopped", "infeasible", "no_solution"]
"""Stopped: at a limit or a target, with a solution. No solution: at a limit, without one."""


@dataclass(frozen=True)
class Limits:
    """When one solve may stop, and how it is run."""

    gap: float = 0.0
    time_s: float = np.inf
    nodes: int | None = None
    target: float = -np.inf
    """An objective that is good enough."""
    cutoff: float = np.inf
    """A linear program whose optimum is this high may be reported as infeasible."""
    presolve: bool = True
    """False where the solver's own presolve would take longer than the solve."""
    perturb: bool = True
    """False for a restart near the optimum, which newly perturbed costs would lead away from."""
    exact: bool = False
    """Hold integer columns to a billionth, which is slower."""
    rounds: bool = True
    """False to skip the solver's rounding heuristics, where the start already comes from them."""
    is_step: bool = False
    """One of a search's many linear programs, for which any optimal solution will do."""
    duals: bool = True
    """False where nobody will read them."""

    @property
    def is_brief(self) -> bool:
        """It asks for a few nodes, and no proof. One node asks for a solver's heuristics."""
        return self.nodes is not None and self.nodes > 1


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    objective: float = np.inf
    bound: float = -np.inf
    x: Floats = field(default_factory=lambda: np.zeros(0))
    row_dual: Floats = field(default_factory=lambda: np.zeros(0))
    """Linear programs only: the change in cost per unit of a row's bound."""
    reduced_cost: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "stopped")

    def required(self) -> "Solution":
        """This solution, or an error that tells the endings apart."""
        if self.status == "infeasible":
            raise SolveError(
                "The solver found the problem infeasible. Look for limits that contradict each "
                "other, or figures of very different size."
            )
        if self.status == "no_solution":
            raise out_of_time()
        return self


def out_of_time() -> SolveError:
    return SolveError(
        "The solver reached its time limit before it found any schedule. "
        "Raise --time-limit, or leave it out."
    )


class Solver(ABC):
    """Holds one program. A linear one restarts from its last basis after a change."""

    program: Program

    def __init__(self, program: Program, threads: int, seed: int = 0) -> None:
        self.threads, self.seed = threads, seed
        self._take(program)

    def solve(self, limits: Limits | None = None, start: Floats | None = None) -> Solution:
        program = self.program
        if not len(program.cost):
            if (program.row_lower > 1e-6).any() or (program.row_upper < -1e-6).any():
                return Solution("infeasible")
            duals = np.zeros(len(program.row_lower))
            return Solution("optimal", program.offset, program.offset, row_dual=duals)
        with phase("solving"):
            return self._solve(limits or Limits(), start)

    def change(self, program: Program) -> None:
        """Take the costs and bounds of a program with the same matrix."""
        before, self.program = self.program, program
        if len(program.cost):
            self._update(before)

    def extend(self, program: Program) -> None:
        """Take a program that appends columns and rows to the present one."""
        self._take(program)

    def restart(self, program: Program) -> None:
        """Take a program with the same columns and rows, but other coefficients."""
        self._take(program)

    @abstractmethod
    def basis(self) -> Ints:
        """The last linear solve's basic columns, and its rows counted on from the last column."""

    def _take(self, program: Program) -> None:
        self.program = program
        if len(program.cost):
            self._load()

    @abstractmethod
    def _load(self) -> None: ...

    @abstractmethod
    def _update(self, before: Program) -> None: ...

    @abstractmethod
    def _solve(self, limits: Limits, start: Floats | None) -> Solution: ...
