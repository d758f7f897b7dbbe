"""Economic dispatch of a given commitment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.losses import with_links_held
from mss.clearing.model import Model
from mss.clearing.solvers import Limits, solve
from mss.clearing.ties import nearest_dispatch, nearest_modes
from mss.clearing.true_losses import PricedAt, TrueLosses
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.results import Prices, Schedule


@dataclass(frozen=True, eq=False)
class Dispatch:
    model: Model
    x: Floats
    objective: float
    bound: float
    pricing: PricedProgram | Callable[[], PricedProgram]
    """The program whose duals are its prices, or how to solve it if they are ever asked for."""

    @cached_property
    def solved(self) -> PricedProgram:
        return self.pricing() if callable(self.pricing) else self.pricing

    @cached_property
    def prices(self) -> Prices:
        return self.solved.prices()

    @cached_property
    def schedule(self) -> Schedule:
        return self.model.schedule(self.x)


def dispatch(
    window: Window, *, ties_matter: bool = True, stored: Schedule | None = None
) -> Dispatch:
    """Dispatch `window.commitment`, finding its limits, storage modes and losses on the way.

    Among equally cheap storage modes it takes the standing plan's. A `stored` schedule that is
    being priced keeps its own, since the prices of other modes would not support it.
    """
    model = Model(replace(window, commitment_bounds=None, held_link_mw=None))
    modes = _StorageModes(model, stored)
    optimum = _with_losses if model.network.is_lossy.any() else _without_losses
    while True:
        found = optimum(model, modes, ties_matter)
        if optimum is _with_losses and (held := _links_held(found)):
            model = Model(held)
        elif modes.forbid_both_ways(found):
            model = found.model
        else:
            return found


class _StorageModes:
    """Storage gets a mode only where a linear program would charge and discharge it at once."""

    def __init__(self, model: Model, stored: Schedule | None) -> None:
        self._stored, self._columns = stored, model.storage.columns
        self._one_way = np.zeros(self._columns("charging").shape, dtype=bool)
        self._charging, self._bound = np.zeros(0), np.inf

    def forbid_both_ways(self, found: Dispatch) -> bool:
        """False if it did so nowhere."""
        both = both_ways(found.model, found.x) & ~self._one_way
        self._one_way |= both
        return bool(both.any())

    def chosen(self, model: Model) -> Program:
        """The model's linear program, with the cheapest modes."""
        window, one_way, program = model.window, self._one_way, model.program.relaxed()
        if self._stored is not None or not one_way.any():
            return self.kept(model)
        modes = self._columns("charging")[one_way]
        program.integer[modes] = True
        limits = Limits(gap=window.case.solver.gap / 10)
        best = solve(program, window.case.solver, limits).required()
        program = nearest_modes(model, program, one_way, best, window.standing)
        self._charging, self._bound = program.lower[modes], best.bound
        return program

    def kept(self, model: Model) -> Program:
        """With the modes that were last chosen, or stored. What stood idle there stays so."""
        one_way, columns, program = self._one_way, self._columns, model.program.relaxed()
        if not one_way.any():
            return program
        if self._stored is None:
            return program.fixed(columns("charging")[one_way], self._charging)
        mw = self._stored.mw[model.window.case.rows["storage"]]
        program = program.fixed(columns("charge")[one_way & (mw >= 0)], 0)
        return program.fixed(columns("discharge")[one_way & (mw <= 0)], 0)

    @property
    def are_open(self) -> bool:
        return self._stored is None and bool(self._one_way.any())

    def dispatch(
        self, model: Model, x: Floats, pricing: PricedProgram | Callable[[], PricedProgram]
    ) -> Dispatch:
        objective = model.program.objective(x)
        return Dispatch(model, x, objective, min(objective, self._bound), pricing)


def _without_losses(model: Model, modes: _StorageModes, ties_matter: bool) -> Dispatch:
    solved = None
    while True:
        solved = PricedProgram(model, modes.chosen(model), solved)
        x, wider = solved.x, model.with_violated_limits(solved.x)
        if wider is None and (ties_matter or _needs_ties(model, x)):
            x = nearest_dispatch(solved)
            wider = model.with_violated_limits(x)
        if wider is None:
            return modes.dispatch(model, x, solved)
        model = wider


def _with_losses(model: Model, modes: _StorageModes, ties_matter: bool) -> Dispatch:
    """Solve on a tangent and move it to the true optimum, until it gives that optimum's prices."""
    solved, losses, like = None, None, model.window.standing
    lacks_limits = like is None
    while True:
        # Tangents overrate a change of modes, so in the end those would take turns.
        program = modes.kept(model) if losses and losses.is_damped else modes.chosen(model)
        solved = PricedProgram(model, program, solved)
        # The tangent's own solution shows most of the limits that are missing, and far sooner.
        if lacks_limits and (wider := model.with_violated_limits(solved.x)):
            model = wider
            continue
        trial = TrueLosses(solved, losses)
        wider = model.with_violated_limits(trial.x)
        if wider is None and (ties_matter or not trial.is_exact or _needs_ties(model, trial.x)):
            trial.break_ties(like)
            wider = model.with_violated_limits(trial.x)
        if wider is not None:
            model, lacks_limits = wider, True
            continue
        if trial.is_settled:
            return modes.dispatch(
                model, trial.x, partial(PricedAt, trial.x, model, program, solved)
            )
        losses, (moved, x) = trial, trial.moved()
        if not np.array_equal(model.transmission.limits.codes, moved.transmission.limits.codes):
            solved = None  # Its basis has the limits in another order.
        if trial.is_exact and not modes.are_open:
            return modes.dispatch(moved, x, partial(PricedAt, x, moved, modes.kept(moved), solved))
        like, model = model.schedule(trial.x), moved


def _needs_ties(model: Model, x: Floats) -> bool:
    """Even a dispatch that is only tried must not shed, spill or go both ways without need."""
    others = x.copy()
    others[model.requirements.columns("step")] = 0
    return bool(model.penalty(others) or both_ways(model, x).any())


def _links_held(found: Dispatch) -> Window | None:
    spills = found.x[found.model.buses.columns("surplus")].any()
    return with_links_held(found.model.window, found.schedule) if spills else None


def both_ways(model: Model, x: Floats) -> Bools:
    return np.minimum(model.storage["charge"].value(x), model.storage["discharge"].value(x)) > 1e-7


def solve_within_limits(model: Model, formulate: Callable[[Model], Program]) -> PricedProgram:
    """Solve a pricing rule's program, adding the limits that it breaks."""
    while True:
        solved = PricedProgram(model, formulate(model))
        wider = model.with_violated_limits(solved.x)
        if wider is None:
            return solved
        model = wider
