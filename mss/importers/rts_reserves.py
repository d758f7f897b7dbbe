"""RTS-GMLC's reserve products: who may hold each, and in which runs."""

from collections.abc import Mapping, Sequence

from mss.formats.cases.system import System
from mss.formats.cells.files import fold
from mss.importers.rts_folder import RtsFolder
from mss.importers.rts_series import Column
from mss.importers.rts_simulation import SIMULATIONS, Simulations
from mss.importers.rts_units import technology
from mss.importers.source_table import SourceRow

_DEMAND_CURVE = "10%:100; 30%:200"
_NOTES = {
    "held": "Eligible thermal units offer the reserves ({}) for nothing; renewables cannot hold "
    "reserve. None counts toward another or shares ramp with energy, and a shortfall "
    "costs 100 $/MWh up to 10% of the requirement, 200 up to 30%, and 1000 beyond.",
    "early": "These are no real-time products, so they are released before delivery: {}.",
    "late": "These are no day-ahead products, so they are headroom, which the later commitment "
    "runs hold and a dispatch does not: {}.",
    "partial": "These come from some areas only, but all load pays for them: {}.",
    "unlisted": "simulation_objects.csv does not list these reserves, so they are left out: {}.",
}


def add_reserves(
    folder: RtsFolder,
    system: System,
    simulations: Simulations,
    units: Sequence[SourceRow],
    area_of: Mapping[str, str],
) -> dict[str, Column]:
    """Add the products and their offers, and return their requirements' columns."""
    columns = {}
    noted: dict[str, list[str]] = {key: [] for key in _NOTES}
    for row in folder.optional_rows("reserves.csv", "Reserve Product"):
        name, areas = row.text("Reserve Product"), _areas_of(row, set(area_of.values()))
        day_ahead, real_time = (simulations.holds(each, name) for each in SIMULATIONS)
        kinds = set(map(fold, row.items("Eligible Device SubCategories")))
        # A unit at an unknown bus has a fault of its own.
        eligible = [
            unit
            for unit in units
            if (not kinds or fold(technology(unit)) in kinds)
            and (not areas or area_of.get(unit.text("Bus ID"), areas[0]) in areas)
        ]
        if not (day_ahead or real_time):
            noted["unlisted"].append(name)
            continue
        if not eligible:
            problem = "No thermal unit may hold it, and in mss renewables hold no reserve"
            remedy = "List a category of thermal units in its regions, or remove the product."
            folder.faults.add(row.place, "Eligible Device SubCategories", problem, remedy)
        facts = {"held": True, "early": not real_time, "late": not day_ahead, "partial": areas[1:]}
        for key in filter(facts.get, facts):
            noted[key].append(name)
        system.add(
            "reserves",
            row.place,
            name=name,
            direction=row.text("Direction") or ("down" if "down" in fold(name) else "up"),
            uses_ramp=False,
            released=not real_time,
            headroom=not day_ahead,
            shortfall_steps=_DEMAND_CURVE,
            response_minutes=row.number("Timeframe (sec)", 0) / 60 or None,
            zone=areas[0] if len(areas) == 1 else None,
        )
        for unit in eligible:
            system.add("reserve_offers", row.place, agent=unit.text("GEN UID"), product=name)
        fixed_mw = row.number("Requirement (MW)") if row.has("Requirement (MW)") else None
        columns[name] = Column(("reserve", name, "requirement"), name, constant_mw=fixed_mw)
    for key, text in _NOTES.items():
        folder.note(text, noted[key])
    return columns


def _areas_of(reserve: SourceRow, known: set[str]) -> list[str]:
    """Empty for the whole system. Prescient's variant says so only in a name: Spin_Up_R1."""
    suffix = reserve.text("Reserve Product").partition("_R")[2]
    areas = reserve.items("Eligible Regions") or [area for area in [suffix] if area in known]
    for area in areas:
        if area not in known:
            reserve.source.faults.unknown(reserve.place, "Eligible Regions", "area", area, known)
    return [] if known <= set(areas) else areas
