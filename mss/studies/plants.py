"""The renewable that a study varies."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.formats.faults import quoted
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.errors import Fault, InputError, nearest
from mss.market.noise import NOISE_MW
from mss.market.resources import Renewable


def renewable_named(case: Case, name: str) -> Renewable:
    by_name = {renewable.name: renewable for renewable in case.renewables}
    if name not in by_name:
        problem = f"{case.name} has no renewable {quoted(name)}"
        raise InputError([Fault(problem, nearest(str(name)[:200], by_name))])
    return by_name[name]


def with_renewable(case: Case, name: str, **changes: object) -> Case:
    plant = renewable_named(case, name)
    changed = plant.model_copy(update=changes)
    return replace(case, renewables=tuple(changed if r is plant else r for r in case.renewables))


def with_errors(case: Case, step_minutes: int, known_at: Callable[[date], Minute]) -> list[str]:
    """The renewables that miss, on any day, the forecast that is known at that day's time."""
    known = Knowledge(case)
    errs = np.zeros(len(case.renewables), dtype=bool)
    for day in case.trading_days():
        grid = Grid.regular(*case.day_span(day), step_minutes)
        error_mw = known.expected(grid.end, grid, grid.end) - known.forecast(known_at(day), grid)
        errs |= (np.abs(error_mw[known.renewables]) > NOISE_MW).any(axis=1)
    return [plant.name for plant, err in zip(case.renewables, errs, strict=True) if err]
