"""Put an instance's parts together as a case, and price what it leaves firm."""

import re
from datetime import date
from pathlib import Path

from mss.formats.cases.designs import read_design
from mss.formats.faults import Place
from mss.formats.series import SeriesFile
from mss.importers import firmness
from mss.importers.imported import Imported, calendar, checked_case
from mss.importers.uc_jl.draft import Draft
from mss.importers.uc_jl.instance import read_instance
from mss.importers.uc_jl.network import add_network, overload_price
from mss.importers.uc_jl.profiles import add_bids, add_loads, add_profiled
from mss.importers.uc_jl.reserves import add_reserves
from mss.importers.uc_jl.storage import add_storage
from mss.importers.uc_jl.units import add_units
from mss.market import timing
from mss.market.clock import local_minute
from mss.market.settings import MarketSettings

_DEFAULT_START = date(2020, 1, 1)
_FIRM = 10
"""What the instance forbids costs at least this many times the dearest of its own penalties."""
_CREDIT = (
    "Converted from an instance in the format of UnitCommitment.jl, by Alinson S. Xavier, Feng Qiu "
    "and others at Argonne National Laboratory (https://doi.org/10.5281/zenodo.4269874). If it is "
    "one of that package's, keep its licence with it (modified BSD, UChicago Argonne, LLC), and "
    "cite both the package and the instance's original source."
)


def import_uc_jl(
    source: str | Path, start: date | str | None = None, days: int | None = None
) -> Imported:
    """Read a JSON instance as a case whose first day-ahead run clears its whole horizon."""
    path = Path(source)
    with timing.phase("reading"):
        instance = read_instance(path)
        general = calendar(_case_name(path), start or _DEFAULT_START, days)
        draft = Draft(instance, local_minute(general.start, "UTC"))
        _note_horizon(draft, general.start, general.days)
        lost_load, overload = _value_of_lost_load(draft), overload_price(draft)
        units = add_units(draft)
        add_profiled(draft)
        add_storage(draft)
        add_bids(draft)
        add_loads(draft)
        dearest_penalty = max(lost_load, overload or 0, _dearest_reserve_penalty(draft))
        firm_price = max(_FIRM * dearest_penalty, firmness.firm_price(draft.system))
        draft.note(
            f"Unserved load costs the power balance penalty, {lost_load:,g} $/MWh. "
            f"UnitCommitment.jl's model allows no surplus, so that costs {firm_price:,.0f} $/MWh. "
            "Lower surplus_price before you study real time"
        )
        add_reserves(draft, units, firm_price)
        add_network(draft)
        draft.faults.raise_if_any()
        has_targets = any(row.record.final_mwh for row in draft.system.rows("storage"))
        market = MarketSettings(
            day_ahead_hours=max(instance.hours, 24),
            surplus_price=firm_price,
            overload_price=overload,
            storage_target_price=firm_price if has_targets else None,
        )
        case = checked_case(
            draft.system,
            SeriesFile(draft.forecasts(), instance.file),
            **dict(general) | {"value_of_lost_load": lost_load},
            design=read_design("day-ahead"),
            market=market,
        )
    notes = (
        *draft.notes(),
        "Each cost curve became a no-load cost and offer steps, with the same total at each point.",
        "Start and stop limits are at most pmin plus a step's ramp, as in UnitCommitment.jl.",
        "The forecasts come true, since there are no actuals. Each bus's load is called BUS_load.",
    )
    return Imported(case, notes, f"{_CREDIT}\n\n{instance.notice}")


def _case_name(path: Path) -> str:
    """The published files are named for a date, in a folder that is named for their system."""
    stem = path.name.removesuffix(".gz").removesuffix(".json") or path.name
    is_date = re.fullmatch(r"\d{4}-\d\d-\d\d", stem)
    return f"{path.absolute().parent.name}-{stem}" if is_date else stem


def _note_horizon(draft: Draft, start: date, days: int) -> None:
    instance = draft.instance
    draft.note(f"The instance has no dates. Its {instance.hours:g} h begin at {start} 00:00 UTC")
    draft.note(
        "The first day-ahead run clears all of them, and its objective is the one to compare with "
        f"UnitCommitment.jl's. Only the trading days ({days}) are delivered and settled"
    )
    if draft.steps_per_h > 1:
        draft.note(
            f"The instance's costs, penalties and ramps are for a step of {instance.step_minutes} "
            f"minutes, so hourly figures and prices are {draft.steps_per_h} times its own"
        )
    if instance.parameters.scenario is not None:
        draft.note("This scenario is taken as certain", instance.parameters.scenario)


def _value_of_lost_load(draft: Draft) -> float:
    place = Place(draft.instance.file, section="'Parameters'")
    penalty = draft.instance.parameters.balance_penalty
    return draft.steps_per_h * draft.constant(place, "Power balance penalty ($/MW)", penalty)


def _dearest_reserve_penalty(draft: Draft) -> float:
    penalties = (float(reserve.penalty.max()) for reserve in draft.instance.reserves.values())
    return draft.steps_per_h * max(penalties, default=0)
