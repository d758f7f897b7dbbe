"""The renewable that a study varies, and its levers: forecast skill and day-ahead bias."""

from collections.abc import Callable
from datetime import date

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.forecasting.what_if import with_plants
from mss.formats.faults import quoted
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.errors import Fault, InputError, nearest
from mss.market.noise import NOISE_MW
from mss.market.resources import Renewable

FIELDS = {"skill": "forecast_skill", "bias": "forecast_bias_pct"}
_WEEK_MINUTES = 7 * 24 * 60
_RANGES = {
    "skill": (-10, 1, "Give the share of the error to remove: 0.1 for 10% better, 1 for perfect."),
    "bias": (-100, 1000, "Give a percentage: 10 for a tenth too high, -10 for a tenth too low."),
}


def renewable_named(case: Case, name: str) -> Renewable:
    by_name = {renewable.name: renewable for renewable in case.renewables}
    if name not in by_name:
        problem = f"{case.name} has no renewable {quoted(name)}"
        raise InputError([Fault(problem, nearest(str(name)[:200], by_name))])
    return by_name[name]


def with_errors(case: Case, step_minutes: int, known_at: Callable[[date], Minute]) -> list[str]:
    """The renewables that miss, on any day, the forecast that is known at that day's time."""
    known = Knowledge(case)
    errs = np.zeros(len(case.renewables), dtype=bool)
    for day in case.trading_days():
        grid = Grid.regular(*case.day_span(day), step_minutes)
        error_mw = known.expected(grid.end, grid, grid.end) - known.forecast(known_at(day), grid)
        errs |= (np.abs(error_mw[known.renewables]) > NOISE_MW).any(axis=1)
    return [plant.name for plant, err in zip(case.renewables, errs, strict=True) if err]


def setting_of(lever: str, given: object) -> float:
    least, most, remedy = _RANGES[lever]
    if not least <= (setting := _number(given)) <= most:
        raise InputError([Fault(f"The {lever} {quoted(given)} is not {least} to {most}", remedy)])
    return round(setting, 4)


def minutes_of(given: object) -> int:
    if not (abs(minutes := _number(given)) <= _WEEK_MINUTES and minutes.is_integer()):
        problem = f"{quoted(given)} is not a whole number of minutes, up to a week"
        raise InputError([Fault(problem, "Give 60 for an hour.")])
    return int(minutes)


def _number(given: object) -> float:
    is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
    return float(given) if is_number else np.nan  # type: ignore[arg-type]


def label(lever: str, setting: float) -> str:
    if lever == "skill":
        return f"{100 * abs(setting):g}% {'worse' if setting < 0 else 'better'}"
    return f"{abs(setting):g}% {'low' if setting < 0 else 'high'}"


def with_lever(case: Case, agent: str, lever: str, setting: float) -> Case:
    return with_plants(case, [renewable_named(case, agent).name], **{FIELDS[lever]: setting})
