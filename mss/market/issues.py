"""When a case's forecasts are issued, and which of them mss makes up."""

import numpy as np

from mss.market.arrays import Bools
from mss.market.case import Case

ORIGINS = ("given", "derived", "synthetic")
"""Given by the case; derived from the errors seen so far; made with the help of later actuals."""


def sharpens(case: Case) -> Bools:
    """[renewable]: whether it gets synthetic forecasts, as it has no intraday ones."""
    forecasts, actuals = case.forecasts, case.actuals
    if not case.market.synthetic_forecasts or actuals is None or not forecasts.columns:
        return np.zeros(len(case.renewables), dtype=bool)
    later = forecasts.mw[forecasts.issued_at > case.cleared_at(forecasts.start)]
    revised = np.count_nonzero(~np.isnan(later), axis=0)
    lacking = {name for name, at in forecasts.position.items() if not revised[at]}
    lacking &= actuals.position.keys()
    return np.array([plant.name in lacking for plant in case.renewables], dtype=bool)


def origins(case: Case) -> list[str]:
    """[agent]: where the forecasts that runs see come from, as one of ORIGINS."""
    usual = "derived" if case.derived_forecasts else "given"
    made_up = {
        plant.name
        for plant, sharpened in zip(case.renewables, sharpens(case), strict=True)
        if sharpened or plant.forecast_skill or plant.forecast_bias_pct
    }
    origin = {
        each.name: "synthetic" if each.name in made_up else usual for each in case.forecasters
    }
    return [origin.get(agent.name, "given") for agent in case.agents]


def overall_origin(case: Case) -> str:
    """The last of ORIGINS that any of its forecasts has."""
    return max(origins(case), key=ORIGINS.index)


def origin_note(case: Case) -> str | None:
    """A sentence for whoever reads its results, if mss made up some of its forecasts."""
    made = origins(case)
    if count := made.count("synthetic"):
        some = f"{count:,} of " * (count < len(case.renewables))
        return (
            f"The forecasts of {some}its renewables are synthetic: "
            "mss made them up, with the help of what was later delivered. Nobody issued them."
        )
    if "derived" in made:
        return (
            "Intraday forecasts are derived: mss made them from the errors seen so far, and nobody "
            "issued them."
        )
    return None
