"""Buses with their demand, branches as MATPOWER's DC model has them, and islands."""

import math
from typing import Any

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Place
from mss.importers.bounds import Bounds
from mss.importers.draft import Draft
from mss.importers.matpower.matrices import Matrices, MatrixRow
from mss.market.transmission import BASE_MVA
from mss.network.connectivity import components

_REFERENCE, _ISOLATED = 3, 4
_UNLIMITED_MW = 1e8
"""Stands for no emergency limit, since a blank would mean the normal limit."""
_NO_OPTIMUM = "There is no DC optimum, and {}, in the island of each of these buses"


def add_load(draft: Draft, place: Place, name: str, bus: str, mw: float, **fields: Any) -> None:
    if mw:
        draft.add("loads", place, name=name, bus=bus, **fields)
        draft.mw[name] = mw


def add_buses(draft: Draft, matrices: Matrices, entries: list[MatrixRow]) -> None:
    labels, names = matrices.labels("bus_name", len(entries)), matrices.bus_names
    matrices.for_each(entries, lambda row: _add_bus(draft, row, labels[row.number - 1], names))


def _add_bus(draft: Draft, entry: MatrixRow, label: str, names: dict[float, str | None]) -> None:
    number, kind = entry["BUS_I"], entry["BUS_TYPE"]
    if number < 0 or not number.is_integer():
        raise entry.refusal("BUS_I", f"{number:g} is no bus number", "Give a whole number from 1.")
    if number in names:
        raise entry.refusal("BUS_I", f"Bus {number:.0f} appears twice", "Renumber or remove one.")
    if kind not in (1, 2, _REFERENCE, _ISOLATED):
        remedy = "Write 1 for PQ, 2 for PV, 3 for the reference or 4 for isolated."
        raise entry.refusal("BUS_TYPE", f"There is no bus type {kind:g}", remedy)
    # Labels repeat in real systems, so the number stays in the name.
    name = f"{number:.0f} {label}".strip()
    if kind == _ISOLATED:
        names[number] = None
        draft.note("Isolated buses (type 4) are left out, with any load", name)
        return
    names[number] = name
    draft.add("buses", entry.place, name=name, zone=f"{entry['BUS_AREA']:.12g}")
    add_load(draft, entry.place, f"{number:.0f}_LOAD", name, entry["PD"])
    add_load(draft, entry.place, f"{number:.0f}_SHUNT", name, entry["GS"])
    if entry["GS"]:
        draft.note("Shunt conductance is a load, of its MW at 1 per unit", f"{number:.0f}_SHUNT")
    if entry["PD"] < 0:
        draft.note("Negative loads inject power, and are paid the price", f"{number:.0f}_LOAD")


def add_branches(draft: Draft, matrices: Matrices, base_mva: float, has_angle_limits: bool) -> int:
    """Returns how many rows there are."""

    def add(entry: MatrixRow) -> None:
        if ends := ends_of(draft, matrices, entry, f"L{entry.number}"):
            _add_branch(draft, entry, ends, BASE_MVA / base_mva, has_angle_limits)

    matrices.for_each(entries := matrices.rows("branch"), add)
    return len(entries)


def ends_of(
    draft: Draft, matrices: Matrices, entry: MatrixRow, name: str
) -> tuple[str, str] | None:
    """None for a branch or a DC line that is left out."""
    from_bus, to_bus = matrices.bus_at(entry, "F_BUS"), matrices.bus_at(entry, "T_BUS")
    if entry["BR_STATUS"] < 0:
        raise entry.refusal("BR_STATUS", "It is negative", "Write 1 for in service, or 0 for out.")
    if not (entry["BR_STATUS"] and from_bus and to_bus):
        draft.note("Branches out of service, or at an isolated bus, are left out", name)
        return None
    return from_bus, to_bus


def _add_branch(
    draft: Draft, entry: MatrixRow, ends: tuple[str, str], rebase: float, has_angle_limits: bool
) -> None:
    name = f"L{entry.number}"
    if ends[0] == ends[1]:
        draft.note("Branches that begin and end at one bus are left out", name)
        return
    if entry["TAP"] < 0:
        raise entry.refusal("TAP", "It is negative", "Give the turns ratio, or 0 for a line.")
    reactance, shift_deg = entry["BR_X"] * (entry["TAP"] or 1) * rebase, entry["SHIFT"]
    if abs(shift_deg) > 180 or (shift_deg and not reactance):
        remedy = "Give from -180 to 180 degrees, on a branch whose BR_X is not 0."
        raise entry.refusal("SHIFT", f"A shift of {shift_deg:g} degrees cannot be here", remedy)
    if not reactance:
        draft.note("Branches with no reactance hold their buses at one angle", name)
    if entry["BR_R"] < 0:
        draft.note("A negative resistance is taken as 0, which matters only to losses", name)
    limit_mw, emergency_mw = _ratings_mw(draft, entry, name)
    if has_angle_limits and len(entry.cells) >= 13 and reactance:
        limit_mw = _keep_angle_limits(draft, entry, name, reactance, limit_mw)
    draft.add(
        "lines",
        entry.place,
        name=name,
        from_bus=ends[0],
        to_bus=ends[1],
        reactance=reactance,
        resistance=max(entry["BR_R"], 0) * rebase,
        phase_shift_deg=shift_deg or None,
        limit_mw=_finite(limit_mw),
        emergency_limit_mw=None if emergency_mw == limit_mw else _finite(emergency_mw),
    )


def _ratings_mw(draft: Draft, entry: MatrixRow, name: str) -> tuple[float, float]:
    """Normal and emergency."""
    rates = {column: entry.limit(column) for column in ("RATE_A", "RATE_B", "RATE_C")}
    for column, mva in rates.items():
        if mva < 0:
            raise entry.refusal(column, "It is negative", "Give MVA, or 0 for no limit.")
    normal_mw = rates["RATE_A"] or math.inf
    emergency_mw = rates["RATE_C"] or rates["RATE_B"] or normal_mw
    if emergency_mw < normal_mw < math.inf:
        draft.note("An emergency rating below RATE_A is raised to it", name)
        return normal_mw, normal_mw
    if normal_mw < emergency_mw == math.inf:
        return normal_mw, _UNLIMITED_MW
    return normal_mw, emergency_mw


def _keep_angle_limits(
    draft: Draft, entry: MatrixRow, name: str, reactance: float, rating_mw: float
) -> float:
    """Angle limits become flow limits, as flow = (angle - shift) / x. Returns the line's limit."""
    low_deg, high_deg = entry.limit("ANGMIN"), entry.limit("ANGMAX")
    if low_deg == high_deg == 0 or (low_deg <= -360 and high_deg >= 360):
        return rating_mw
    if low_deg > high_deg:
        raise entry.refusal("ANGMIN", "It is above ANGMAX", "Swap them, or write -360 and 360.")
    low_mw, high_mw = sorted(
        BASE_MVA * math.radians(deg - entry["SHIFT"]) / reactance
        for deg in (
            low_deg if low_deg > -360 else -math.inf,
            high_deg if high_deg < 360 else math.inf,
        )
    )
    if low_mw > 0 or high_mw < 0:
        draft.bounds.append(Bounds(entry.place, f"{name}_ANGLE", {name: 1}, low_mw, high_mw))
        draft.note("Angle limits that force a flow became constraints", name)
        return rating_mw
    if low_mw <= -rating_mw and high_mw >= rating_mw:
        draft.note("Angle limits that cannot bind within RATE_A are left out", name)
        return rating_mw
    if low_mw == -high_mw:
        draft.note("Angle limits that are tighter than RATE_A became the limit_mw", name)
        return high_mw
    # A line has one limit for both directions, but an interface has two.
    sign, limits = one_way_and_back(low_mw, high_mw)
    interface = f"{name}_ANGLE"
    draft.add("interfaces", entry.place, name=interface, line=name, weight=sign, **limits)
    draft.note("Angle limits that differ by direction became interfaces", interface)
    return rating_mw


def one_way_and_back(low_mw: float, high_mw: float) -> tuple[int, dict[str, float | None]]:
    """A direction and its two limits. Only a forward limit can be blank, so it may be reversed."""
    if low_mw == -math.inf and high_mw < math.inf:
        return -1, {"reverse_limit_mw": abs(high_mw)}
    reverse_mw = None if low_mw == -high_mw else abs(low_mw)
    return 1, {"limit_mw": _finite(high_mw), "reverse_limit_mw": reverse_mw}


def _finite(limit_mw: float) -> float | None:
    return limit_mw if limit_mw < math.inf else None


def check_references(draft: Draft, matrices: Matrices, buses: list[MatrixRow]) -> None:
    island, seen = _islands(draft, "lines"), set()
    for entry in buses:
        if entry["BUS_TYPE"] == _REFERENCE and (name := matrices.bus_names[entry["BUS_I"]]):
            if island[name] in seen:
                problem = "It is a second reference in its island, and mss holds only one angle"
                remedy = "Write 2 for a PV bus, and let its angle follow the flows."
                draft.faults.add(entry.place, "BUS_TYPE", problem, remedy)
            seen.add(island[name])


def note_imbalances(draft: Draft) -> None:
    island = _islands(draft, "lines", "links")
    short_mw, spare_mw = np.zeros((2, len(island)))
    for unit in draft.records("units"):
        short_mw[island[unit.bus]] -= unit.pmax_mw
        spare_mw[island[unit.bus]] += unit.pmin_mw
    for load in draft.records("loads"):
        short_mw[island[load.bus]] += draft.mw[load.name] if load.bid is None else 0
        spare_mw[island[load.bus]] -= draft.mw[load.name]
    first_buses = {number: bus for bus, number in reversed(island.items())}
    for number, bus in first_buses.items():
        for mw, outcome in (short_mw, "load will be shed"), (spare_mw, "energy will be spilled"):
            if exceeds(mw[number], 0):
                draft.note(_NO_OPTIMUM.format(outcome), bus)


def _islands(draft: Draft, *tables: str) -> dict[str, int]:
    index = {name: at for at, name in enumerate(draft.names("buses"))}
    ends = [(index[each.from_bus], index[each.to_bus]) for each in draft.records(*tables)]
    island = components(len(index), *np.array(ends, dtype=int).reshape(-1, 2).T)
    return dict(zip(index, island.tolist(), strict=True))
