"""Find a commitment within the gap, and a bound on the full problem that proves it.

The relaxation of a tight formulation is close to the optimum, so the hard part is a first good
schedule. Small searches around the relaxation come first, and the full one only if they fall short.
"""

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from mss.clearing.algebra.presolve import presolve
from mss.clearing.decomposition import decompose
from mss.clearing.model import Model
from mss.clearing.solvers import Limits, Solution, load, solve
from mss.market.arrays import Bools, Floats
from mss.market.settings import SolverSettings

_WHOLE = 1e-6
_CUTS_CLOSE = 0.25
"""The share of the gap that cuts at the root of the full search can be expected to close."""
_FEW_STATUSES = 600
"""With no more than this to decide, the full search is as quick as a wide one."""
_MANY_STATUSES = 10_000
"""With more, a solver's own presolve takes longer than the narrow search that follows it."""
_DECOMPOSED_NONZEROS = 1_500_000
_DECOMPOSED_GAP = 0.005


@dataclass
class Progress:
    """What a search has proved so far, and the time that it has left."""

    settings: SolverSettings
    bound: float = -np.inf
    timed_out: bool = False
    exact: bool = False
    """Whether the search needs the solver's strictest test of a whole number."""
    began: float = field(default_factory=perf_counter)

    @property
    def time_s(self) -> float:
        return max(0.0, (self.settings.time_limit_s or np.inf) - (perf_counter() - self.began))

    @property
    def target(self) -> float:
        return self.within(self.settings.gap)

    def within(self, gap: float) -> float:
        """The highest objective that the bound proves to be within this gap."""
        if not np.isfinite(self.bound):
            return -np.inf
        return (
            self.bound / (1 - gap if self.bound > 0 else 1 + gap) + 1e-6 + 1e-10 * abs(self.bound)
        )

    def record(self, solution: Solution) -> None:
        """From a solve of the whole problem or a relaxation of it."""
        self.bound = max(self.bound, solution.bound)
        self.timed_out |= solution.status != "optimal" and solution.objective > self.target


def relax(model: Model, progress: Progress) -> tuple[Model, Solution]:
    """Solve the linear relaxation, and return the model with every line that it needed."""
    settings = progress.settings
    # Decomposition has no time limit, and is slow to close the last of a gap.
    decomposes = settings.time_limit_s is None and settings.gap >= _DECOMPOSED_GAP
    while decomposes and len(model.program.entry_value) > _DECOMPOSED_NONZEROS:
        if (mixed := decompose(model, settings.gap / 3)) is None:
            break
        progress.record(mixed)
        if (wider := model.with_violated_lines(mixed.x)) is None:
            return model, mixed
        model = Model(wider)
    earlier, monitored = None, model.window.monitored
    while True:
        reduced = presolve(model.program.relaxed())
        solver = load(reduced.program, progress.settings)
        if earlier is not None:
            added = ~monitored[model.window.monitored]
            columns, rows = model.lines.columns()[added], model.lines.rows()[added]
            solver.start_from(
                earlier, np.isin(reduced.columns, columns), np.isin(reduced.rows, rows)
            )
        solution = solver.solve(Limits(time_s=progress.time_s))
        if solution.status == "infeasible":
            solution.required()
        progress.record(solution)
        if not solution.found:
            return model, solution
        x = reduced.restore(solution.x)
        if (wider := model.with_violated_lines(x)) is None:
            return model, Solution("optimal", solution.objective, solution.bound, x)
        earlier, monitored, model = solver, model.window.monitored, Model(wider)


def avoidable_penalty(penalty: float, model: Model, relaxed: Floats) -> float:
    """The part of a schedule's penalty for slack that the relaxation does not pay.

    It can be small beside the gap and still set a scarcity price, so it is always worth a search.
    """
    avoidable = penalty - model.penalty(relaxed)
    return avoidable if avoidable > 0.01 else 0.0


def search(model: Model, relaxed: Floats, start: Bools | None, progress: Progress) -> Solution:
    """The best solution found, starting from the commitment `start`."""
    program, settings, on = model.program, progress.settings, model.units.columns("on")
    statuses = np.count_nonzero(program.lower[on] < program.upper[on])
    large = statuses > _MANY_STATUSES

    def near(settled: Bools, status: Bools, best: Solution, target: float) -> Solution:
        """Only the root's heuristics run: branching would prove a bound that is of no use."""
        gap = settings.gap / 2
        if best.objective <= target:
            if not (penalty := avoidable_penalty(model.penalty(best.x), model, relaxed)):
                return best
            gap, target = min(gap, penalty / 2 / max(abs(best.objective), 1)), -np.inf
        limits = Limits(
            gap, progress.time_s, nodes=1, target=target, presolve=not large, exact=progress.exact
        )
        narrowed = model.with_status(settled, status)
        found = solve(narrowed, settings, limits, best.x if best.found else None)
        return found if found.objective < best.objective else best

    best = Solution("no_solution")
    if start is not None:
        best = near(np.ones_like(start), start, best, -np.inf)
    rounded = relaxed[on] > 0.5
    agreed = np.abs(relaxed[on] - rounded) < _WHOLE
    if best.found:
        agreed &= (best.x[on] > 0.5) == rounded
    throughout = agreed & agreed.all(axis=1, keepdims=True)
    if large:  # one unit too many is little of the whole, so rounding up may do
        partly_on = relaxed[on] > _WHOLE
        best = near(partly_on | throughout, partly_on, best, progress.target)
    best = near(agreed, rounded, best, progress.target)
    if statuses > _FEW_STATUSES:
        nearly = progress.within(min(settings.gap * (1 + _CUTS_CLOSE), (1 + settings.gap) / 2))
        best = near(throughout, rounded, best, nearly)
    if best.objective <= progress.target:
        return best
    limits = Limits(settings.gap, progress.time_s, target=progress.target, exact=progress.exact)
    found = solve(program, settings, limits, best.x if best.found else None)
    progress.record(found)
    return found if found.objective <= best.objective else best
