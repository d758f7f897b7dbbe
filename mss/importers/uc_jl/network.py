"""Buses, lines and contingencies."""

import math

import numpy as np

from mss.importers.derates import BARELY_AVAILABLE_MW
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.draft import Draft, extent
from mss.importers.uc_jl.schema import NO_LIMIT_MW
from mss.market.transmission import BASE_MVA

_MW_PER_DEGREE = BASE_MVA * math.pi / 180
"""The published susceptances are this over the reactance per unit. Only their ratios matter."""


def add_network(draft: Draft) -> None:
    instance = draft.instance
    if not instance.lines:
        if len(instance.buses) > 1:
            draft.note(f"There are no lines, so the {len(instance.buses):,} buses are one")
        return
    for name in instance.buses:
        draft.system.add("buses", instance.place("Buses", name), name=name)
    names = {}
    for name, line in instance.lines.items():
        if line.susceptance and line.from_bus != line.to_bus:
            names[name] = _add_line(draft, name, line)
        else:
            draft.note("A line with no susceptance, or one bus at both ends, is left out", name)
    for name, contingency in instance.contingencies.items():
        place = instance.place("Contingencies", name)
        for lost in names.keys() & contingency.lines:
            draft.system.add("contingencies", place, name=name, line=names[lost])
    draft.note("Reactances come from 'Susceptance (S)', which is what UnitCommitment.jl uses")
    if any(map(_is_limited, instance.lines.values())):
        draft.note(
            "Shift factors are exact. UnitCommitment.jl drops small ones, so its optimum can "
            "differ a little where lines bind"
        )


def _add_line(draft: Draft, given_name: str, line: schema.Line) -> str:
    place = draft.instance.place("Transmission lines", given_name)
    name = draft.own_name(given_name, "line")
    limit_mw, emergency_mw = float(line.limit_mw.max()), float(line.emergency_mw.max())
    is_limited = line.limit_mw.min() < NO_LIMIT_MW
    # A blank would mean the normal limit, where the instance means none.
    states_emergency = emergency_mw < NO_LIMIT_MW or (is_limited and draft.instance.contingencies)
    draft.system.add(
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
    draft.add_derates(place, name, available_mw, limit_mw)
    held_mw = np.minimum(emergency_mw, np.where(available_mw < limit_mw, available_mw, np.inf))
    if draft.instance.contingencies and not np.allclose(held_mw, line.emergency_mw, atol=1e-5):
        problem = f"is {extent(line.emergency_mw)} MW, but would be {extent(held_mw)} in mss"
        remedy = "A limit that varies caps both. Give each one figure, or make them alike."
        draft.refuse(place, "Emergency flow limit (MW)", problem, remedy)
    return name


def overload_price(draft: Draft) -> float | None:
    """A case has one for all lines and steps."""
    lines = {name: line for name, line in draft.instance.lines.items() if _is_limited(line)}
    if not lines:
        return None
    highest = max(float(line.penalty.max()) for line in lines.values())
    for name, line in lines.items():
        if line.penalty.min() < highest:
            problem = f"is {extent(line.penalty)}, but mss has one for all lines and steps"
            place = draft.instance.place("Transmission lines", name)
            draft.refuse(place, "Flow limit penalty ($/MW)", problem, f"Write {highest:g} in all.")
    return draft.steps_per_h * highest


def _is_limited(line: schema.Line) -> bool:
    return bool(np.minimum(line.limit_mw, line.emergency_mw).min() < NO_LIMIT_MW)
