"""Put an instance's parts together as a case, and price what it leaves firm."""

import re
from datetime import date
from pathlib import Path

from mss.importers import firmness
from mss.importers.draft import Draft, Imported, calendar, step_edges
from mss.importers.uc_jl.instance import Instance
from mss.importers.uc_jl.network import add_network, overload_price
from mss.importers.uc_jl.profiles import add_loads, add_renewable
from mss.importers.uc_jl.reserves import add_reserves
from mss.importers.uc_jl.storage import add_storage
from mss.importers.uc_jl.units import add_units
from mss.market import timing
from mss.market.settings import MarketSettings

_FIRM = 10
"""Breaking a hard limit costs at least this many times the instance's dearest penalty."""
_CREDIT = (
    "Converted from an instance in the format of UnitCommitment.jl, by Alinson S. Xavier, Feng Qiu "
    "and others at Argonne National Laboratory (https://doi.org/10.5281/zenodo.4269874). If it is "
    "one of that package's, keep its licence with it (modified BSD, UChicago Argonne, LLC), and "
    "cite both the package and the instance's original source."
)


@timing.phase("reading")
def import_uc_jl(
    source: str | Path, start: date | str | None = None, days: int | None = None
) -> Imported:
    """Read a JSON instance as a case whose first day-ahead run clears its whole horizon."""
    path = Path(source)
    draft = Draft(path.name)
    instance = Instance(path, draft)
    general = calendar(_case_name(path), start, days)
    draft.edges = step_edges(general.start, instance.steps, instance.step_minutes)
    _note_horizon(draft, instance, general.start, general.days)
    steps_per_h = instance.steps_per_h
    lost_load = steps_per_h * instance.parameters.constant("balance_penalty")
    overload = overload_price(instance)
    units = add_units(draft, instance)
    for plant in instance.profiled.values():
        name = draft.free_name(plant.name, "plant")
        add_renewable(draft, plant, name, plant.min_mw, plant.max_mw, steps_per_h * plant.cost)
    for store in instance.storage.values():
        add_storage(draft, store)
    add_loads(draft, instance)
    shortfalls = (steps_per_h * float(each.penalty.max()) for each in instance.reserves.values())
    dearest_penalty = max(lost_load, overload or 0, *shortfalls)
    firm_price = max(_FIRM * dearest_penalty, firmness.firm_price(draft))
    draft.notes.append(
        f"Unserved load costs the power balance penalty, {lost_load:,g} $/MWh. "
        f"UnitCommitment.jl's model allows no surplus, so that costs {firm_price:,.0f} $/MWh. "
        "Lower surplus_price before you study real time."
    )
    add_reserves(draft, instance, units, firm_price)
    add_network(draft, instance)
    draft.faults.raise_if_any()
    if draft.bounds:  # They are firm, but share the price of lines' overloads.
        overload = overload or firm_price
        draft.least_weight = firm_price / overload
    has_targets = any(storage.final_mwh for storage in draft.records("storage"))
    market = MarketSettings(
        day_ahead_hours=max(instance.hours, 24),
        surplus_price=firm_price,
        overload_price=overload,
        storage_target_price=firm_price if has_targets else None,
    )
    draft.notes += (
        "Each cost curve became a no-load cost and offer steps, with the same total at each point.",
        "Start and stop limits are at most pmin plus a step's ramp, as in UnitCommitment.jl.",
        "The forecasts come true, since there are no actuals. Each bus's load is called BUS_load.",
    )
    credit = f"{_CREDIT}\n\n{instance.notice}"
    return draft.finish(general, credit, value_of_lost_load=lost_load, market=market)


def _case_name(path: Path) -> str:
    """The published files are named for a date, in a folder that is named for their system."""
    stem = path.name.removesuffix(".gz").removesuffix(".json") or path.name
    is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", stem)
    return f"{path.absolute().parent.name}-{stem}" if is_date else stem


def _note_horizon(draft: Draft, instance: Instance, start: date, days: int) -> None:
    draft.notes += (
        f"The instance has no dates. Its {instance.hours:g} h begin at {start} 00:00 UTC.",
        "The first day-ahead run clears all of them, and its objective is the one to compare with "
        f"UnitCommitment.jl's. Only the trading days ({days}) are delivered and settled.",
    )
    if instance.steps_per_h > 1:
        draft.notes.append(
            f"The instance's costs, penalties and ramps are for a step of {instance.step_minutes} "
            f"minutes, so hourly figures and prices are {instance.steps_per_h} times its own."
        )
    if instance.parameters.scenario is not None:
        draft.note("This scenario is taken as certain", instance.parameters.scenario)
