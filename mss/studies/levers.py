"""A renewable that forecasts better or worse, or slants its day-ahead figure."""

import numpy as np

from mss.formats.faults import quoted
from mss.market.case import Case
from mss.market.errors import Fault, InputError
from mss.studies.plants import with_renewable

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
    return with_renewable(case, agent, **{FIELDS[lever]: setting})
