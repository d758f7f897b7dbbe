"""A renewable that forecasts better or worse, or slants its day-ahead figure."""

from dataclasses import replace

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.formats.faults import quoted
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.errors import Fault, InputError
from mss.studies.corrections import renewable_named

FIELDS = {"skill": "forecast_skill", "bias": "forecast_bias_pct"}
_RANGES = {
    "skill": (-10, 1, "Give the share of the error to remove: 0.1 for 10% better, 1 for perfect."),
    "bias": (-100, 1000, "Give a percentage: 10 for a tenth too high, -10 for a tenth too low."),
}


def setting_of(lever: str, given: object) -> float:
    least, most, remedy = _RANGES[lever]
    is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
    if not (is_number and least <= (setting := float(given)) <= most):  # type: ignore[arg-type]
        raise InputError([Fault(f"The {lever} {quoted(given)} is not {least} to {most}", remedy)])
    return round(setting, 4)


def label(lever: str, setting: float) -> str:
    if lever == "skill":
        return f"{100 * abs(setting):g}% {'worse' if setting < 0 else 'better'}"
    return f"{abs(setting):g}% {'low' if setting < 0 else 'high'}"


def with_lever(case: Case, agent: str, lever: str, setting: float) -> Case:
    plant = renewable_named(case, agent)
    changed = plant.model_copy(update={FIELDS[lever]: setting})
    return replace(case, renewables=tuple(changed if r is plant else r for r in case.renewables))


def erring(case: Case) -> list[str]:
    """The renewables that deliver something else than their day-ahead forecast."""
    known = Knowledge(case)
    errs = np.zeros(len(case.renewables), dtype=bool)
    for day in case.trading_days():
        grid = Grid.regular(*case.day_span(day), case.day_ahead_minutes)
        came_mw = known.expected(grid.end, grid, grid.end)
        error_mw = came_mw - known.forecast(case.day_ahead_at(day), grid)
        errs |= (np.abs(error_mw[known.renewables]) > 1e-6).any(axis=1)
    return [plant.name for plant, err in zip(case.renewables, errs, strict=True) if err]
