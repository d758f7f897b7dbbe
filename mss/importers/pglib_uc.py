"""Import an instance of Power Grid Lib - Unit Commitment."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from mss.formats import limits
from mss.formats.cells.files import tidy_text
from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Place, quoted
from mss.importers.curves import add_offer
from mss.importers.draft import Draft, Imported, calendar, step_edges
from mss.importers.json_file import read_json, validated
from mss.market import timing
from mss.market.settings import MarketSettings

_LOAD, _RESERVE = "demand", "reserves"
_CREDIT = (
    "Converted from Power Grid Lib - Unit Commitment, by the IEEE PES Task Force on Benchmarks, "
    "under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/). Its instances are the work "
    "of Knueven, Ostrowski and Watson (ca, ferc); Krall, Higgins and O'Neill (ferc); and Barrows "
    "et al. (rts_gmlc)."
)

_Amount = Annotated[float, Field(ge=0, le=limits.MAGNITUDE)]


class _Json(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class _Start(_Json):
    lag: float
    cost: float


class _Point(_Json):
    mw: _Amount
    cost: float


class _Thermal(_Json):
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: _Amount
    time_down_t0: _Amount
    startup: list[_Start]
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Json):
    power_output_minimum: list[_Amount]
    power_output_maximum: list[_Amount]


class _Instance(_Json):
    time_periods: int = Field(ge=1, le=168)
    demand: list[_Amount]
    reserves: list[_Amount] | None = None
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


@timing.phase("reading")
def import_pglib_uc(
    source: str | Path, start: date | str | None = None, days: int | None = None
) -> Imported:
    """Read a JSON instance as a case whose one day-ahead run clears all of its hours."""
    path = Path(source)
    draft = Draft(path.name)
    instance = validated(draft, _Instance, read_json(path), "pglib-uc")
    if instance is None:
        raise draft.faults.error()
    general, hours = calendar(path.stem, start, days), instance.time_periods
    penalty, draft.edges = _penalty(instance), step_edges(general.start, hours)
    draft.add("loads", Place(path.name), name=_LOAD)
    draft.mw[_LOAD] = instance.demand
    if any(instance.reserves or ()):
        draft.add("reserves", Place(path.name), name=_RESERVE, shortfall_price=penalty)
        draft.mw[_RESERVE] = instance.reserves
    for name in instance.renewable_generators:
        draft.add("renewables", Place(path.name, section=quoted(name)), name=name)
    for name, unit in instance.thermal_generators.items():
        _add_unit(draft, Place(path.name, section=quoted(name)), name, unit)
    _add_series(draft, instance)
    draft.notes += (
        f"The instance has no dates. Its {hours} hours begin at {general.start} 00:00 UTC.",
        f"The first day-ahead run clears all of them, and its objective is the one to compare with "
        f"published results. Only the trading days ({general.days}) are delivered and settled.",
        f"Demand and reserve are firm: a shortfall of either costs {penalty:,.0f} $/MWh, far above "
        "the instance's own costs.",
        "Each cost curve became a no-load cost and offer steps, with the same total at each point.",
        "Start and stop limits are at most pmin plus an hour's ramp, as in the library's model.",
        "There is one bus, no unit needs notice, and renewables offer at 0 $/MWh.",
    )
    market = MarketSettings(day_ahead_hours=max(hours, 24))
    return draft.finish(general, _CREDIT, value_of_lost_load=penalty, market=market)


def _penalty(instance: _Instance) -> float:
    """A power of ten far above the costs at full output, whose scale differs by instance."""
    full = [unit.piecewise_production[-1] for unit in instance.thermal_generators.values()]
    full = [point for point in full if point.mw > 0 and point.cost > 0]
    if not full:
        return 10_000
    average = sum(point.cost for point in full) / sum(point.mw for point in full)
    dearest = max(point.cost / point.mw for point in full)
    floor = min(max(1000 * average, 10 * dearest, 1), limits.MAGNITUDE)
    return 10.0 ** math.ceil(math.log10(floor))


def _add_unit(draft: Draft, place: Place, name: str, unit: _Thermal) -> None:
    pmin_mw = unit.power_output_minimum
    curve = sorted((point.mw, point.cost) for point in unit.piecewise_production)
    draft.add(
        "units",
        place,
        name=name,
        pmax_mw=unit.power_output_maximum,
        pmin_mw=pmin_mw,
        no_load_cost=add_offer(draft, place, name, curve),
        min_up_h=unit.time_up_minimum,
        min_down_h=unit.time_down_minimum,
        ramp_up_mw_per_h=unit.ramp_up_limit,
        ramp_down_mw_per_h=unit.ramp_down_limit,
        # The library's ramp limits apply to output above pmin, also at a start or a stop.
        startup_limit_mw=min(unit.ramp_startup_limit, pmin_mw + unit.ramp_up_limit),
        shutdown_limit_mw=min(unit.ramp_shutdown_limit, pmin_mw + unit.ramp_down_limit),
        must_run=unit.must_run,
        initial_status_h=unit.time_up_t0 if unit.unit_on_t0 else -unit.time_down_t0,
        initial_mw=unit.power_output_t0,
    )
    for tier in unit.startup:
        draft.add("start_costs", place, agent=name, offline_h=tier.lag, cost=tier.cost)


def _add_series(draft: Draft, instance: _Instance) -> None:
    hours, place = instance.time_periods, Place(draft.file)
    for name, plant in instance.renewable_generators.items():
        lows, highs = plant.power_output_minimum, plant.power_output_maximum
        draft.mw[tidy_text(name)] = highs
        if any(lows):
            draft.mw[f"{tidy_text(name)}:min"] = [*map(min, lows, highs), *lows[len(highs) :]]
        if any(map(exceeds, lows, highs)):
            problem = f"The minimum of {quoted(name)} is above its maximum"
            draft.faults.add(place, None, problem, "Lower it.")
    for name, values in draft.mw.items():
        if len(values) != hours:
            problem = f"The series {quoted(name)} has {len(values)} values"
            draft.faults.add(place, None, problem, f"Give one for each of the {hours} periods.")
    draft.faults.raise_if_any()
