"""RTS-GMLC's thermal units: heat rates become offers, and start heat becomes start costs."""

from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from mss.formats.cells.files import fold
from mss.formats.cells.numbers import exceeds
from mss.formats.faults import quoted
from mss.importers.curves import add_offer
from mss.importers.draft import Draft
from mss.importers.rts_gmlc.folder import RtsFolder, RtsRow
from mss.market.bundled import DATA
from mss.market.forced_outages import LONGEST_REPAIR_H, shortest_repair_h

_POUNDS_PER_TONNE = 2204.62262
_FUEL_PRICE = "Fuel Price $/MMBTU"
_NOTES = (
    "Each heat-rate curve became a no-load cost and offer steps, with the same total at each "
    "point. Variable operating cost is included. Hot, warm and cold starts became start costs by "
    "time offline.",
    "The data has no start or stop limits. Each is pmin plus half an hour's ramp, at most pmax.",
    "Nuclear units must run.",
    "A unit's CO2 rate is its average at full output. Other emissions and maintenance are left "
    "out.",
)
_OUTAGES_ARE_OFF = (
    "Thermal units have their FOR and MTTR Hr, but no outages are drawn. To draw them, set "
    "forced_outages = 'surprise' or 'known'."
)


def technology(row: RtsRow) -> str:
    return row.text("Category") or row.text("Unit Type")


def add_units(
    folder: RtsFolder, draft: Draft, rows: Sequence[RtsRow], notice_times: Path | None
) -> None:
    notice_h = _notice_hours(folder, draft, rows, notice_times)
    initial = _initial_states(folder, draft, rows)
    for row in rows:
        name = row.text("GEN UID")
        further = {"notice_h": notice_h[name], **initial.get(name, {}), **_outage_rate(draft, row)}
        _add_unit(draft, row, further)
    draft.notes += _NOTES


def _outage_rate(draft: Draft, row: RtsRow) -> dict[str, float]:
    pct, repair_h = round(100 * row.number("FOR", 0), 7), row.number("MTTR Hr", 0)
    if 0 < pct < 100 and shortest_repair_h(pct) <= repair_h <= LONGEST_REPAIR_H:
        draft.notes.append(_OUTAGES_ARE_OFF)
        return {"forced_outage_pct": pct, "repair_h": repair_h}
    if pct:
        text = "No outages can be drawn from the FOR and MTTR Hr of these, which are left out"
        draft.note(text, row.text("GEN UID"))
    return {}


def _add_unit(draft: Draft, row: RtsRow, further: dict[str, Any]) -> None:
    name, pmax_mw, pmin_mw = row.text("GEN UID"), row.number("PMax MW"), row.number("PMin MW")
    fuel_price, vom = row.number(_FUEL_PRICE), row.number("VOM", 0)
    fuel = _fuel_curve(row, pmax_mw)
    curve = [(mw, heat * fuel_price + mw * vom) for mw, heat in fuel]
    ramp_mw_per_min = row.optional("Ramp Rate MW/Min")
    ramp_mw_per_h = None if ramp_mw_per_min is None else round(60 * ramp_mw_per_min, 7)
    limit_mw = None if ramp_mw_per_h is None else min(pmin_mw + ramp_mw_per_h / 2, pmax_mw)
    co2_t_per_h = fuel[-1][1] * row.number("Emissions CO2 Lbs/MMBTU", 0) / _POUNDS_PER_TONNE
    min_down_h = row.number("Min Down Time Hr", 0)
    draft.add(
        "units",
        row.place,
        name=name,
        bus=row.text("Bus ID"),
        pmax_mw=pmax_mw,
        pmin_mw=pmin_mw,
        no_load_cost=add_offer(draft, row.place, name, curve),
        shutdown_cost=row.number("Non Fuel Shutdown Cost $", 0),
        min_up_h=row.number("Min Up Time Hr", 0),
        min_down_h=min_down_h,
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        startup_limit_mw=limit_mw,
        shutdown_limit_mw=limit_mw,
        must_run="nuclear" in (fold(row.text("Unit Type")), fold(row.text("Fuel"))),
        emission_t_per_mwh=round(co2_t_per_h / pmax_mw, 6),
        technology=technology(row) or None,
        **further,
    )
    other_cost = row.number("Non Fuel Start Cost $", 0)
    for hours, heat in _start_heats(row, min_down_h).items():
        cost = round(heat * fuel_price + other_cost, 7)
        draft.add("start_costs", row.place, agent=name, offline_h=hours, cost=cost)


def _fuel_curve(row: RtsRow, pmax_mw: float) -> list[tuple[float, float]]:
    """MW and MMBtu/h at each point. Heat rates are in Btu/kWh."""

    def output_mw(point: int) -> float:
        # The shares are rounded: 0.394736842 of 76 MW means 30.
        return round(row.number(f"Output_pct_{point}") * pmax_mw, 6)

    mw = output_mw(0)
    curve = [(mw, mw * row.number("HR_avg_0") / 1000)]
    for point in takewhile(lambda point: row.has(f"Output_pct_{point}"), count(1)):
        (mw_before, heat), mw = curve[-1], output_mw(point)
        curve.append((mw, heat + (mw - mw_before) * row.number(f"HR_incr_{point}") / 1000))
    return curve


def _start_heats(row: RtsRow, min_down_h: float) -> dict[float, float]:
    """MMBtu by hours offline. If two tiers begin at the same time, the colder one counts."""
    heats = {}
    for state in ("Hot", "Warm", "Cold"):
        hours, heat = f"Start Time {state} Hr", f"Start Heat {state} MBTU"
        if row.has(heat):
            heats[max(row.number(hours, 0), min_down_h)] = row.number(heat)
    # The first tier covers all shorter stops too, so its time (often a placeholder) is not used.
    tiers = sorted(heats.items()) or [(min_down_h, 0.0)]
    return {min_down_h: tiers[0][1], **dict(tiers[1:])}


def _notice_hours(
    folder: RtsFolder, draft: Draft, rows: Sequence[RtsRow], own: Path | None
) -> dict[str, float]:
    """By unit. The user's table overrides ours, and a row for a name one for a technology."""

    def labels(row: RtsRow) -> list[str]:
        return [row.text("GEN UID"), technology(row), row.text("Unit Type")]

    ours = _read_notice_times(folder, DATA / "notice_times.csv", None)
    known = [label for row in rows for label in labels(row)] + list(ours)
    tables = [_read_notice_times(folder, own, known), ours] if own else [ours]
    hours, used, unlisted = {}, {}, []
    for row in rows:
        matches = ((n, table[fold(n)]) for table in tables for n in labels(row) if fold(n) in table)
        label, hours[row.text("GEN UID")] = next(matches, (None, 0.0))
        if label is None:
            unlisted.append(technology(row))
        else:
            used[label] = f"{label} {hours[row.text('GEN UID')]:g} h"
    draft.note("The data has no notice times. These were assumed", *sorted(used.values()))
    draft.note("No notice time is listed for these, so they need none", *unlisted)
    return hours


def _read_notice_times(
    folder: RtsFolder, path: Path, known: Sequence[str] | None
) -> dict[str, float]:
    hours, allowed = {}, set(map(fold, known or ()))
    for row in folder.open(path, "technology", "notice_h"):
        label, notice_h = row.text("technology"), row.number("notice_h")
        if known and fold(label) not in allowed:
            folder.faults.unknown(row.place, "technology", "technology or unit", label, known)
        elif fold(label) in hours:
            row.refuse("technology", f"{quoted(label)} appears twice", "Remove one.")
        elif notice_h < 0:
            row.refuse("notice_h", "It is negative", "Write 0 or more.")
        else:
            hours[fold(label)] = notice_h
    return hours


def _initial_states(
    folder: RtsFolder, draft: Draft, rows: Sequence[RtsRow]
) -> dict[str, dict[str, float]]:
    """Prescient's file has a column per unit: hours on or off, and below that perhaps MW."""
    names = [row.text("GEN UID") for row in rows]
    path = folder.locate("initial_status.csv")
    if path is None:
        draft.notes.append("The data has no initial state, so the first run chooses it.")
        return {}
    table = folder.open(path, expected=names)
    status, *below = list(table) or [table.first()]
    states = {}
    for name, row in zip(names, rows, strict=True):
        if status.has(name):
            hours, low, high = status.number(name), row.number("PMin MW"), row.number("PMax MW")
            given = below[0].number(name, low) if below else low
            mw = min(max(given, low), high) if hours > 0 else 0
            states[name] = {"initial_status_h": hours, "initial_mw": mw}
            if hours > 0 and exceeds(abs(mw - given), 0):
                remedy = f"Give from {low:g} to {high:g} MW, or leave it blank for PMin."
                below[0].refuse(name, f"It is on, at {given:g} MW", remedy)
    draft.notes.append(
        "The initial state is that of initial_status.csv, whatever the first day. "
        "A unit that is on with no output given is at pmin."
    )
    draft.note("The first run chooses the state of", *(n for n in names if n not in states))
    return states
