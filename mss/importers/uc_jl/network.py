"""Buses, lines and contingencies."""

import math

import numpy as np

from mss.importers.derates import BARELY_AVAILABLE_MW
from mss.importers.draft import Draft
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.entry import extent
from mss.importers.uc_jl.instance import Instance
from mss.importers.uc_jl.schema import NO_LIMIT_MW
from mss.market.transmission import BASE_MVA

_MW_PER_DEGREE = BASE_MVA * math.pi / 180
"""In the published instances, susceptance = this / reactance in per unit. Only ratios matter."""


def add_network(draft: Draft, instance: Instance) -> None:
    if not instance.lines:
        if len(instance.buses) > 1:
            draft.notes.append(f"There are no lines, so the {len(instance.buses):,} buses are one.")
        return
    for bus in instance.buses.values():
        draft.add("buses", bus.place, name=bus.name)
    names = {}
    for name, line in instance.lines.items():
        if line.susceptance and line.from_bus != line.to_bus:
            names[name] = _add_line(draft, line, is_secured=bool(instance.contingencies))
        else:
            draft.note("A line with no susceptance, or one bus at both ends, is left out", name)
    for name, contingency in instance.contingencies.items():
        for lost in names.keys() & contingency.lines:
            draft.add("contingencies", contingency.place, name=name, line=names[lost])
    draft.notes.append(
        "Reactances come from 'Susceptance (S)', which is what UnitCommitment.jl uses."
    )
    if any(map(_is_limited, instance.lines.values())):
        draft.notes.append(
            "Shift factors are exact. UnitCommitment.jl drops small ones, so its optimum can "
            "differ a little where lines bind."
        )


def _add_line(draft: Draft, line: schema.LineEntry, is_secured: bool) -> str:
    name, place = draft.free_name(line.name, "line"), line.place
    limit_mw, emergency_mw = float(line.limit_mw.max()), float(line.emergency_mw.max())
    is_limited = line.limit_mw.min() < NO_LIMIT_MW
    # In the instance a blank means no emergency limit, but in a case the normal limit.
    states_emergency = emergency_mw < NO_LIMIT_MW or (is_limited and is_secured)
    draft.add(
        "lines",
        place,
        name=name,
        from_bus=line.from_bus,
        to_bus=line.to_bus,
        reactance=_MW_PER_DEGREE / line.susceptance,
        limit_mw=limit_mw if is_limited else None,
        emergency_limit_mw=emergency_mw if states_emergency else None,
    )
    available_mw = line.limit_mw.clip(BARELY_AVAILABLE_MW)
    draft.add_outages(place, name, available_mw, limit_mw)
    held_mw = np.minimum(emergency_mw, np.where(available_mw < limit_mw, available_mw, np.inf))
    if is_secured and not np.allclose(held_mw, line.emergency_mw, atol=1e-5):
        problem = f"is {extent(line.emergency_mw)} MW, but would be {extent(held_mw)} in mss"
        remedy = "A limit that varies caps both. Give each one figure, or make them alike."
        line.refuse("emergency_mw", problem, remedy)
    return name


def overload_price(instance: Instance) -> float | None:
    """The flow limit penalty, which in a case is the same for all lines and steps."""
    if not (lines := list(filter(_is_limited, instance.lines.values()))):
        return None
    highest = max(float(line.penalty.max()) for line in lines)
    for line in lines:
        if line.penalty.min() < highest:
            problem = f"is {extent(line.penalty)}, but mss has one for all lines and steps"
            line.refuse("penalty", problem, f"Write {highest:g} in all.")
    return instance.steps_per_h * highest


def _is_limited(line: schema.LineEntry) -> bool:
    return bool(np.minimum(line.limit_mw, line.emergency_mw).min() < NO_LIMIT_MW)
