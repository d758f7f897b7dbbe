"""A run's marginal prices with commitments relaxed, or without some of its constraints.

Relaxing commitments gives extended marginal prices, in which start and no-load costs take part.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.dispatch import solve_within_limits
from mss.clearing.model import Model
from mss.clearing.storage_modes import misused_modes, mode_columns, modes_in
from mss.clearing.window import Window
from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.constraints import Timed
from mss.market.costs import switches
from mss.market.limits import LimitSet
from mss.market.results import Prices
from mss.pricing.inputs import Dispatched

_UNIT_ROWS = {
    "ramps": ("ramp_up", "ramp_down", "climb", "descent", "end_floor", "end_ceiling"),
    "minimum_times": ("min_up", "min_down"),
}
CONSTRAINTS = (*_UNIT_ROWS, "line_limits", "reserves")
"""Those that a run can be solved without."""


def prices(run: Dispatched, relaxed: Bools | None, without: Collection[str] = ()) -> Prices:
    """`relaxed` marks the units that may be partly on. The others keep their commitment.

    Storage's choice to charge or discharge is relaxed with them. With None, nothing is.
    """
    window = replace(run.window, priced=run.schedule)
    if "line_limits" in without:
        window = without_line_limits(window)
    if "reserves" in without:
        none_mw = 0 * window.outlook.requirement_mw
        window = replace(window, outlook=replace(window.outlook, requirement_mw=none_mw))
    dropped = {row for name in without for row in _UNIT_ROWS.get(name, ())}
    modes = modes_in(run.schedule)
    whole = np.zeros_like(modes)

    def formulate(model: Model) -> Program:
        program = model.program.relaxed() if relaxed is None else _with_commitment(model, relaxed)
        for name in dropped.intersection(model.units.template.rows):
            program = program.without_rows(model.units.rows(name))
        return program.fixed(mode_columns(model)[whole], modes[whole])

    model = Model(replace(window, commitment_bounds=None) if relaxed is None else window)
    while True:
        solved = solve_within_limits(model, formulate)
        model = solved.model
        misused = misused_modes(model, solved.x) & ~whole
        if relaxed is not None or not misused.any():
            return solved.prices()
        whole |= misused


def _with_commitment(model: Model, relaxed: Bools) -> Program:
    window = model.window
    if window.commitment_bounds is None:
        # A dispatch can start nothing, so only the units that are on may be partly so.
        shrinking = relaxed & ~window.fleet.must_run
        return model.scalable(shrinking, inherited=shrinking)
    program, on = model.program, window.commitment
    start, stop = switches(on, window.opening)
    for name, status in {"on": on, "start": start, "stop": stop}.items():
        program = program.fixed(model.units.columns(name)[~relaxed], status[~relaxed])
    return program


def without_line_limits(window: Window) -> Window:
    """Every limit with a line in it is lifted, and so is a derate. A line that is out stays out.

    A constraint on agents alone stays, since no grid would let a plant burn fuel that it lacks.
    """
    in_service_mw = np.where(window.outlook.line_available_mw, np.inf, 0)
    return replace(
        window,
        case=_unconstrained(window.case),
        monitored=LimitSet(),
        budgets=tuple(b for b in window.budgets if not window.case.constraints[b.constraint].lines),
        outlook=replace(window.outlook, line_available_mw=in_service_mw),
    )


@lru_cache(maxsize=1)
def _unconstrained(case: Case) -> Case:
    lifted = dict.fromkeys(("limit_mw", "reverse_limit_mw"))
    lines = tuple(line.model_copy(update=lifted) for line in case.lines)
    none = {"limit": Timed(), "reverse_limit": None}
    constraints = tuple(c.model_copy(update=none) if c.lines else c for c in case.constraints)
    market = case.market.model_copy(update={"security": "none"})
    return replace(case, lines=lines, constraints=constraints, market=market)
