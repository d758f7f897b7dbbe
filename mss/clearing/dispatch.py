"""Economic dispatch of a given commitment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.link_waste import LinkRules
from mss.clearing.losses import with_links_held
from mss.clearing.model import Model
from mss.clearing.modes import Modes
from mss.clearing.readout import schedule_of
from mss.clearing.storage_modes import misused_modes
from mss.clearing.ties import nearest_dispatch
from mss.clearing.true_losses import PricedAt, TrueLosses
from mss.clearing.window import Window
from mss.market.arrays import Floats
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
        return self.solved.prices(self.x)

    @cached_property
    def schedule(self) -> Schedule:
        return schedule_of(self.model, self.x)


def dispatch(
    window: Window, *, ties_matter: bool = True, stored: Schedule | None = None
) -> Dispatch:
    """Dispatch `window.commitment`, finding its limits, modes and losses on the way.

    Among equally cheap modes it takes the standing plan's. A `stored` schedule that is being
    priced keeps its own, since the prices of other modes would not support it.
    """
    model = Model(replace(window, commitment_bounds=None, held_link_mw=None))
    modes, bound = Modes(model, stored), np.inf
    optimum = _with_losses if model.network.is_lossy.any() else _without_losses
    while True:
        found = optimum(model, modes, ties_matter)
        if optimum is _with_losses and (held := _links_held(found)):
            model = Model(held)
        elif modes.links and modes.links.tighten(found.solved, found.x):
            # Only the cost with links that may waste power is a bound.
            model, bound = found.model, min(bound, found.bound)
        elif modes.forbid_misuse(found.model, found.x):
            model = found.model
        elif bound < found.bound:
            return replace(found, bound=bound, pricing=found.solved)
        else:
            return found


def _dispatch(
    model: Model, x: Floats, pricing: PricedProgram | Callable[[], PricedProgram], modes: Modes
) -> Dispatch:
    objective = model.program.objective(x)
    return Dispatch(model, x, objective, min(objective, modes.bound), pricing)


def _without_losses(model: Model, modes: Modes, ties_matter: bool) -> Dispatch:
    solved = None
    while True:
        solved = PricedProgram(model, modes.chosen(model), solved)
        x, wider = solved.x, model.with_violated_limits(solved.x)
        if wider is None and (ties_matter or _needs_ties(model, x)):
            x = nearest_dispatch(solved)
            wider = model.with_violated_limits(x)
        if wider is None:
            return _dispatch(model, x, solved, modes)
        model = wider


def _with_losses(model: Model, modes: Modes, ties_matter: bool) -> Dispatch:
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
            pricing = partial(PricedAt, trial.x, model, program, solved)
            return _dispatch(model, trial.x, pricing, modes)
        losses, (moved, x) = trial, trial.moved()
        if not np.array_equal(model.transmission.limits.codes, moved.transmission.limits.codes):
            solved = None  # Its basis has the limits in another order.
        if trial.is_exact and not modes.are_open:
            pricing = partial(PricedAt, x, moved, modes.kept(moved), solved)
            return _dispatch(moved, x, pricing, modes)
        like, model = schedule_of(model, trial.x), moved


def _needs_ties(model: Model, x: Floats) -> bool:
    """Even a dispatch that is only tried must not shed, spill or go both ways without need."""
    others = x.copy()
    others[model.requirements.columns("step")] = 0
    if model.tolled and model.tolled.both_ways(x).any():
        return True
    return bool(model.penalty(others) or misused_modes(model, x).any())


def _links_held(found: Dispatch) -> Window | None:
    spills = found.x[found.model.buses.columns("surplus")].any()
    return with_links_held(found.model.window, found.schedule) if spills else None


def solve_within_limits(
    model: Model, formulate: Callable[[Model], Program], like: Schedule | None = None
) -> PricedProgram:
    """Solve a pricing rule's program, adding the limits that it breaks.

    Links waste nothing in it. They first try the ways of `like`, or of the schedule being priced.
    """
    links = LinkRules.of(model, like or model.window.priced)
    while True:
        program = formulate(model)
        solved = PricedProgram(model, links.applied(program) if links else program)
        if wider := model.with_violated_limits(solved.x):
            model = wider
        elif not (links and links.tighten(solved, solved.x)):
            return solved
