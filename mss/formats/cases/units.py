"""Check each unit's limits, and give it its offer curve and start costs."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from mss.formats.cases.offers import OfferBook
from mss.formats.cases.records import Row, grouped
from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Place
from mss.formats.layout import FUEL_COLUMNS, OfferRow, UnitStartCost
from mss.market.forced_outages import LONGEST_REPAIR_H, shortest_repair_h
from mss.market.resources import StartCost, Unit

_FUEL_USES = FUEL_COLUMNS[1:]
_LOW_OUTAGE_PCT = 0.5
_HIGH_EMISSION_T_PER_MWH = 20
_REPLACED_BY = {
    **dict.fromkeys(("variable_cost", "heat_rate_mmbtu_per_mwh"), "offer"),
    **dict.fromkeys(("startup_cost", "startup_mmbtu"), "start_costs"),
}


def complete_units(
    units: Sequence[Row[Unit]], offers: OfferBook, tiers: Sequence[Row[UnitStartCost]]
) -> tuple[Unit, ...]:
    tiers_of, completed = grouped(tiers, "agent"), []
    for row in units:
        unit = row.record
        curves = {
            "offer": offers.standing_curve(unit),
            "start_costs": _start_costs(unit, tiers_of[unit.name]),
        }
        _check_costs(row, curves, offers.has_any(unit))
        if unit.self_schedule_mw and _is_outside_limits(unit, unit.self_schedule_mw):
            row.refuse("self_schedule_mw", *unable_to_run(unit, unit.self_schedule_mw))
        checked = _limits(row) | _initial_output(row) | _outage_rate(row)
        completed.append(unit.model_copy(update=curves | checked))
        _warn_of_free_restart(completed[-1].as_operated(), row.place)
    _warn_of_fractions([row for row in units if row.record.forced_outage_pct > 0])
    _warn_of_kilograms(units)
    return tuple(completed)


def _outage_rate(row: Row[Unit]) -> dict[str, Any]:
    """A rate that is refused becomes 0, so that nothing is drawn from it."""
    name, pct, repair_h = row.record.name, row.record.forced_outage_pct, row.record.repair_h
    if pct > 0 and repair_h is None:
        problem = f"{name!r} has a forced_outage_pct, but no repair_h"
        row.refuse("repair_h", problem, "Give the mean length of its outages, in hours.")
    elif pct > 0 and repair_h is not None and not math.isnan(repair_h):
        if (least_h := shortest_repair_h(pct)) <= repair_h <= LONGEST_REPAIR_H:
            return {}
        problem = f"Outages of {repair_h:g} h cannot be drawn for {name!r}"
        remedy = (
            f"They last whole hours, and at {pct:g}% their mean must be from "
            f"{math.ceil(100 * least_h) / 100:g} to {LONGEST_REPAIR_H}."
        )
        row.refuse("repair_h", problem, remedy)
    elif (repair_h or 0) > 0 and "forced_outage_pct" not in row.record.model_fields_set:
        problem = f"{name!r} has a repair_h but no forced_outage_pct, so it never fails"
        row.place.warn("forced_outage_pct", problem, "Fill it in, or write 0 if that is meant.")
    return {"forced_outage_pct": 0.0} if pct else {}


def _warn_of_fractions(rated: Sequence[Row[Unit]]) -> None:
    if rated and (most := max(row.record.forced_outage_pct for row in rated)) < _LOW_OUTAGE_PCT:
        problem = f"The highest rate is only {most:g}%, so these may be fractions"
        rated[0].place.warn("forced_outage_pct", problem, "For 5% of the time, write 5.")


def _warn_of_kilograms(units: Sequence[Row[Unit]]) -> None:
    high = [row for row in units if row.record.emission_t_per_mwh > _HIGH_EMISSION_T_PER_MWH]
    for row in high[:1]:
        problem = f"{row.record.name!r} emits {row.record.emission_t_per_mwh:g} tonnes a MWh"
        remedy = "Coal emits about 1. Divide kilograms by 1,000, or pounds by 2,205."
        row.place.warn("emission_t_per_mwh", problem, remedy)


def _warn_of_free_restart(unit: Unit, place: Place) -> None:
    """If a start or stop limit exceeds pmin plus the ramp, a free restart outruns the ramp."""
    if not unit.restarts_free or unit.min_down_h > 1:
        return
    for ramp, limit, time in (
        ("ramp_up_mw_per_h", "startup_limit_mw", "startup_h"),
        ("ramp_down_mw_per_h", "shutdown_limit_mw", "shutdown_h"),
    ):
        rate, jump_mw = getattr(unit, ramp), getattr(unit, limit)
        if rate is None or jump_mw is None or (getattr(unit, time) and unit.pmin_mw):
            continue
        if exceeds(min(jump_mw, unit.pmax_mw), unit.pmin_mw + rate):
            problem = (
                f"{unit.name!r} can dodge its ramp limit by a stop and start that cost nothing"
            )
            remedy = (
                f"Leave {limit} blank or at most {unit.pmin_mw + rate:g}, or give it must_run, a "
                "startup_cost or a min_down_h."
            )
            place.warn(ramp, problem, remedy)
            return


def _limits(row: Row[Unit]) -> dict[str, Any]:
    unit = row.record
    if exceeds(unit.pmin_mw, unit.pmax_mw):
        problem = f"{unit.name!r} has pmin_mw {unit.pmin_mw:g} above pmax_mw {unit.pmax_mw:g}"
        row.refuse("pmin_mw", problem, "Lower it, or raise pmax_mw.")
    snapped = {"pmin_mw": min(unit.pmin_mw, unit.pmax_mw)}
    for column in ("startup_limit_mw", "shutdown_limit_mw"):
        if (limit := getattr(unit, column)) is not None:
            if exceeds(unit.pmin_mw, limit):
                problem = f"{limit:g} MW is below the pmin_mw of {unit.name!r}, {unit.pmin_mw:g}"
                row.refuse(column, problem, "Raise it, or leave it blank.")
            snapped[column] = max(limit, snapped["pmin_mw"])
    return snapped


def _initial_output(row: Row[Unit]) -> dict[str, Any]:
    unit, status, mw = row.record, row.record.initial_status_h, row.record.initial_mw
    if status == 0:
        remedy = "Give hours on as a positive number, hours off as a negative one, or a blank."
        row.refuse("initial_status_h", "0 is neither on nor off", remedy)
    if mw is None:
        return {}
    if status is None:
        problem = f"{unit.name!r} has no initial_status_h, so no run could start from it"
        row.refuse("initial_mw", problem, "Give its hours on or off too, or neither.")
        return {"initial_mw": None}
    if status < 0 and exceeds(mw, 0):
        problem = f"{unit.name!r} is off at first, yet produces {mw:g} MW"
        row.refuse("initial_mw", problem, "Write 0, or a positive initial_status_h.")
    if status > 0 and _is_outside_limits(unit, mw):
        problem = f"{unit.name!r} is on at first, at {mw:g} MW"
        remedy = f"Give an output from {unit.pmin_mw:g} to {unit.pmax_mw:g} MW, or a blank."
        row.refuse("initial_mw", problem, remedy)
    return {"initial_mw": min(max(mw, unit.pmin_mw), unit.pmax_mw) if status > 0 else 0.0}


def burning(
    units: Sequence[Row[Unit]], offers: Sequence[Row[OfferRow]], tiers: Sequence[Row[UnitStartCost]]
) -> set[str]:
    """The names of the units that have any use of fuel."""
    names = {row.record.name for row in units if any(getattr(row.record, c) for c in _FUEL_USES)}
    names.update(row.record.agent for row in offers if row.record.heat_rate_mmbtu_per_mwh)
    return names | {row.record.agent for row in tiers if row.record.fuel_mmbtu}


def _check_costs(row: Row[Unit], curves: Mapping[str, object], has_offers: bool) -> None:
    unit = row.record
    for column, curve in _REPLACED_BY.items():
        if curves[curve] and getattr(unit, column):
            problem = f"It is ignored, because {unit.name!r} has a table of such costs"
            row.place.warn(column, problem, "Leave it blank.")
    for column in _FUEL_USES:
        if getattr(unit, column) > 0 and unit.fuel is None:
            row.refuse(column, f"{unit.name!r} has no fuel", "Name one under fuel.")
    is_priced = "variable_cost" in unit.model_fields_set or unit.heat_rate_mmbtu_per_mwh
    if not (is_priced or has_offers or unit.self_schedule_mw is not None) and unit.pmax_mw > 0:
        problem = f"{unit.name!r} has no cost per MWh, so it runs for nothing"
        row.place.warn("variable_cost", problem, "Fill it in, or write 0 if that is meant.")


def _is_outside_limits(unit: Unit, mw: float) -> bool:
    return exceeds(unit.pmin_mw, mw) or exceeds(mw, unit.pmax_mw)


def unable_to_run(unit: Unit, mw: float) -> tuple[str, str]:
    """The problem with a self-schedule outside its limits, and the remedy."""
    remedy = f"State 0, or from {unit.pmin_mw:g} to {unit.pmax_mw:g} MW."
    return f"{unit.name!r} cannot run at {mw:g} MW", remedy


def _start_costs(unit: Unit, rows: Sequence[Row[UnitStartCost]]) -> tuple[StartCost, ...]:
    # If a tier's hours were refused, the tiers cannot be put in order.
    if any(math.isnan(row.record.offline_h) for row in rows):
        return ()
    rows = sorted(rows, key=lambda row: row.record.offline_h)
    for hotter, colder in pairwise(rows):
        name, hours = colder.record.agent, colder.record.offline_h
        if hours == hotter.record.offline_h:
            problem = f"{name!r} has two start costs after {hours:g} h"
            colder.refuse("offline_h", problem, "Remove one.")
        elif exceeds(hotter.record.cost, colder.record.cost):
            problem = f"The start cost of {name!r} falls after {hours:g} h"
            colder.refuse("cost", problem, "A colder start must cost at least as much.")
        elif exceeds(hotter.record.fuel_mmbtu, colder.record.fuel_mmbtu):
            problem = f"The start fuel of {name!r} falls after {hours:g} h"
            colder.refuse("fuel_mmbtu", problem, "A colder start burns at least as much.")
    tiers, cost, fuel = [], 0.0, 0.0
    for row in rows:
        if row.record.fuel_mmbtu > 0 and unit.fuel is None:
            row.refuse("fuel_mmbtu", f"{unit.name!r} has no fuel", "Name one among the units.")
        cost, fuel = max(cost, row.record.cost), max(fuel, row.record.fuel_mmbtu)
        hours = row.record.offline_h
        tiers.append(StartCost.model_construct(offline_h=hours, cost=cost, fuel_mmbtu=fuel))
    return tuple(tiers)
