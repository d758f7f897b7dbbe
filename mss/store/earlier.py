"""Replays that an earlier release stored: what their cases meant, and how to know them again."""

from dataclasses import replace
from typing import Any

from mss.formats.cases.designs import FIRST_RELEASE, earlier_designs, read_design
from mss.market.case import Case

FIRST_RULES, SCARCITY_RULES, OWN_OUTAGE_RULES = 1, 2, 3
"""Those of release 1.0; with real time corrected; and with units answering for their outages."""
RULES = OWN_OUTAGE_RULES
"""It rises when a correction changes results."""


def predates(rules: int) -> str:
    corrected = "real-time prices, storage, gaps and " * (rules < SCARCITY_RULES)
    return (
        f"was made by an earlier release of mss, before corrections to {corrected}the uplift of "
        "units with an outage (docs/upgrading.md lists them)"
    )


def first_release_settings(value_of_lost_load: float) -> dict[str, Any]:
    """The `[market]` settings that release 1.0 lacked, as they describe what it did."""
    return {
        "interpolation": "step",
        "trajectories": False,
        "reserve_ramp": "whole",
        "storage_target_price": value_of_lost_load / 10,
    }


def as_first_released(case: Case) -> Case:
    """The case that release 1.0 would have made of the same files: its defaults and its presets."""
    market, design, derived = case.market, case.design, case.derived_forecasts
    then = {
        name: value
        for name, value in first_release_settings(case.value_of_lost_load).items()
        if getattr(market, name) == type(market).model_fields[name].default
    }
    if FIRST_RELEASE + design.name in earlier_designs() and design == read_design(design.name):
        design = read_design(FIRST_RELEASE + design.name)
    if derived is not None and derived.update_every_minutes is None:
        derived = derived.model_copy(update={"update_every_minutes": 60})
    market = market.model_copy(update=then)
    return replace(case, market=market, design=design, derived_forecasts=derived)
