"""Thermal units: what they cost, how they move, and when they may be on."""

from typing import Any

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import BadValueError
from mss.importers.bounds import Bounds
from mss.importers.derates import cuts_a_run_short, ramped_maximum_mw
from mss.importers.draft import Draft
from mss.importers.uc_jl import schema
from mss.importers.uc_jl.cost_curves import Curves, add_offers
from mss.importers.uc_jl.entry import extent, is_constant
from mss.importers.uc_jl.instance import Instance
from mss.importers.uc_jl.profiles import add_renewable
from mss.market.resources import StartClass

_NO_RAMP_LIMIT_MW = 1e6
"""UnitCommitment.jl's own figure for no ramp limit."""
_LONGEST_DOWN_H: dict[StartClass, float] = {"fast": 1, "short": 2, "medium": 5}


def add_units(draft: Draft, instance: Instance) -> dict[str, schema.Thermal]:
    """Returns those that became units, by their names in the case."""
    units = {}
    for unit in instance.thermal.values():
        name = draft.free_name(unit.name, "unit")
        try:
            curves = Curves.of(unit)
            if instance.reserves_of(unit) or not _add_as_renewable(draft, name, unit, curves):
                _check_ramp_down(unit, curves, holds_reserve=bool(instance.reserves_of(unit)))
                _add_unit(draft, name, unit, curves, instance.hours)
                units[name] = unit
        except BadValueError as error:
            unit.refuse(None, error.problem, error.remedy)
    return units


def _add_as_renewable(draft: Draft, name: str, unit: schema.Thermal, curves: Curves) -> bool:
    """Before version 0.4, wind and sun could only be units that must run within varying limits."""
    if is_constant(curves.mw[0]) and is_constant(curves.mw[-1]):
        return False
    prices = curves.flat_prices()
    if (
        prices is None
        or (np.diff(curves.mw, axis=0) < 0).any()
        or not ((unit.must_run == 1).all() and (unit.status != 0).all())
        or min(unit.ramp_up_mw, unit.ramp_down_mw, unit.start_limit_mw) < curves.pmax_mw
        or (any(unit.start_costs) and (unit.initial_status_h or 0) <= 0)
    ):
        return False
    add_renewable(draft, unit, name, curves.mw[0], curves.mw[-1], prices)
    draft.note("These must run within varying limits at a flat price, so are renewables", name)
    return True


def _check_ramp_down(unit: schema.Thermal, curves: Curves, holds_reserve: bool) -> None:
    if holds_reserve and unit.ramp_down_mw < curves.pmax_mw and not is_constant(curves.mw[0]):
        problem = (
            f"'Production cost curve (MW)' begins at {extent(curves.mw[0])}. Where that changes, "
            "UnitCommitment.jl counts reserve against the ramp down, and mss does not"
        )
        raise BadValueError(problem, "Give one figure.")


def _add_unit(draft: Draft, name: str, unit: schema.Thermal, curves: Curves, hours: float) -> None:
    fields = {
        "must_run": _must_run(unit, curves),
        "pmin_mw": curves.pmin_mw,
        "pmax_mw": curves.pmax_mw,
        "no_load_cost": add_offers(draft, unit.place, name, curves),
        "min_up_h": unit.min_up_h,
        "min_down_h": unit.min_down_h,
        "start_class": _start_class(draft, unit),
        **_ramps(draft, name, unit, curves),
        **_initial_state(draft, name, unit, curves),
    }
    if exceeds(curves.pmin_mw, unit.stop_limit_mw):
        fields |= _never_stopping(draft, name, unit, hours)
    draft.add("units", unit.place, name=name, bus=unit.bus, **fields)
    _add_start_costs(draft, name, unit)
    is_off = unit.status == 0
    if not fields["must_run"] and cuts_a_run_short(is_off, fields["min_up_h"] * unit.steps_per_h):
        _hold_off(draft, name, unit, curves)
        is_off = np.zeros_like(is_off)
    is_raised = curves.mw[0] > curves.pmin_mw if fields["must_run"] else unit.status == 1
    if is_raised.any():
        floor_mw = np.where(is_raised, curves.mw[0], -np.inf)
        draft.bounds.append(Bounds(unit.place, name, {name: 1}, least=floor_mw))
        draft.note("Constraints hold these on, or at a minimum that varies", name)
    available_mw = ramped_maximum_mw(
        curves.mw[-1], is_off, unit.ramp_down_mw, _stop_mw(unit, curves)
    )
    draft.add_outages(unit.place, name, available_mw, curves.pmax_mw)
    if (available_mw < curves.pmax_mw).any():
        text = "A lower maximum, or a status of false, is an outage, reached at the ramp rate"
        draft.note(text, name, figures=f"down to {available_mw.min():g} MW")
    for limit, what in (unit.daily_mwh, "MWh"), (unit.daily_starts, "starts"):
        if limit is not None:
            text = "Daily limits are left out, as UnitCommitment.jl leaves them out"
            draft.note(text, name, figures=f"{limit:g} {what}")


def _hold_off(draft: Draft, name: str, unit: schema.Thermal, curves: Curves) -> None:
    if not curves.pmin_mw:
        problem = "stops a unit with a minimum up time, but at 0 MW it could stay on in mss"
        remedy = "Write null, and list those steps in outages.csv after the import."
        unit.refuse("status", problem, remedy)
    cap_mw = np.where(unit.status == 0, 0, np.inf)
    draft.bounds.append(Bounds(unit.place, name, {name: 1}, most=cap_mw))
    draft.note("Constraints hold these off where their status is false", name)


def _start_class(draft: Draft, unit: schema.Thermal) -> StartClass:
    """If every unit were fast, a run with a short look-ahead could undo the day's commitment."""
    draft.notes.append(
        "The instance has no notice times, so no unit needs any. Start classes, which say what "
        "intraday runs may commit, are assumed from the minimum down time: fast to 1 h, short to "
        "2 h, medium to 5 h, then long."
    )
    return next((name for name, h in _LONGEST_DOWN_H.items() if unit.min_down_h <= h), "long")


def _ramps(draft: Draft, name: str, unit: schema.Thermal, curves: Curves) -> dict[str, Any]:
    """UnitCommitment.jl's ramp limits apply to output above pmin, also at a start or a stop."""
    pmin_mw, pmax_mw, stop_mw = curves.pmin_mw, curves.pmax_mw, _stop_mw(unit, curves)
    if exceeds(pmin_mw, unit.start_limit_mw):
        text = "A start limit below pmin is raised to it, as UnitCommitment.jl does"
        draft.note(text, name, figures=f"{unit.start_limit_mw:g} to {pmin_mw:g} MW")
    stated_mw = min(max(unit.start_limit_mw, pmin_mw), pmax_mw)
    start_mw = min(stated_mw, pmin_mw + unit.ramp_up_mw)
    off_h = -(unit.initial_status_h or 0)
    may_start_at_once = off_h > 0 and off_h >= unit.min_down_h and unit.status[0] != 0
    if may_start_at_once and exceeds(min(stated_mw, curves.mw[-1, 0]), start_mw):
        problem = (
            "'Startup limit (MW)' is above pmin plus a step's ramp. UnitCommitment.jl lets a start "
            "reach it in the first step alone, and mss has one limit for all steps"
        )
        raise BadValueError(problem, f"Write at most {start_mw:g}.")

    def hourly(ramp_mw: float) -> float | None:
        return ramp_mw * unit.steps_per_h if ramp_mw < _NO_RAMP_LIMIT_MW else None

    return {
        "ramp_up_mw_per_h": hourly(unit.ramp_up_mw),
        "ramp_down_mw_per_h": hourly(unit.ramp_down_mw),
        "startup_limit_mw": start_mw if start_mw < pmax_mw else None,
        "shutdown_limit_mw": stop_mw if stop_mw < pmax_mw else None,
    }


def _stop_mw(unit: schema.Thermal, curves: Curves) -> float:
    return min(max(unit.stop_limit_mw, curves.pmin_mw), curves.pmin_mw + unit.ramp_down_mw)


def _initial_state(draft: Draft, name: str, unit: schema.Thermal, curves: Curves) -> dict[str, Any]:
    status_h, given_mw = unit.initial_status_h, unit.initial_mw
    if status_h is None and given_mw is None:
        draft.note("These have no initial state, so the first run chooses it", name)
        return {}
    if status_h is None or given_mw is None:
        problem = "It has only one of 'Initial status (h)' and 'Initial power (MW)'"
        raise BadValueError(problem, "Give both.")
    if status_h == 0 or (status_h < 0 and given_mw > 1e-3):
        problem = f"It has an 'Initial status (h)' of {status_h:g}, and produces {given_mw:g} MW"
        raise BadValueError(problem, "Give hours on, or negative hours off with 0 MW.")
    mw = min(max(given_mw, curves.pmin_mw), curves.pmax_mw) if status_h > 0 else 0
    least_limit_mw = min(unit.ramp_up_mw, unit.ramp_down_mw, unit.stop_limit_mw)
    if abs(mw - given_mw) > 1e-3 and least_limit_mw < max(curves.pmax_mw, given_mw):
        problem = (
            f"'Initial power (MW)' is {given_mw:g}, but a unit in mss ramps from within its limits"
        )
        raise BadValueError(problem, f"Write from {curves.pmin_mw:g} to {curves.pmax_mw:g}.")
    return {"initial_status_h": status_h, "initial_mw": mw}


def _must_run(unit: schema.Thermal, curves: Curves) -> bool:
    """If it is held on in only some steps, a constraint keeps it at its minimum or above."""
    on, off = (unit.must_run == 1) | (unit.status == 1), unit.status == 0
    if (on & off).any():
        problem = f"It must run in step {np.argmax(on & off) + 1}, when its status is false"
        raise BadValueError(problem, "Change 'Must run?' or 'Commitment status'.")
    is_ever_off = not on.all() or (unit.initial_status_h or 0) < 0
    if is_ever_off and not is_constant(curves.mw[0]):
        problem = f"'Production cost curve (MW)' begins at {extent(curves.mw[0])}"
        remedy = "Give one figure, or have it on from the outset and in every step."
        raise BadValueError(f"{problem}, but a unit that starts or stops has one minimum", remedy)
    if (on | off).all() or not on.any():
        return bool(on.any())
    if (unit.must_run == 1).any():
        # UnitCommitment.jl would charge for no start into such a step.
        problem = "'Must run?' holds it on in only some of its free steps"
        raise BadValueError(problem, "Write true in those steps of 'Commitment status' instead.")
    if not curves.pmin_mw:
        problem = "'Commitment status' holds it on in only some steps, and it has no minimum"
        raise BadValueError(problem, "Hold it on in all of its free steps, or in none.")
    return False


def _never_stopping(draft: Draft, name: str, unit: schema.Thermal, hours: float) -> dict[str, Any]:
    """It cannot come down to its stop limit, so once on it stays on."""
    text = "A stop limit below pmin allows no stop, so these"
    if (unit.initial_status_h or 0) > 0:
        draft.note(f"{text} must run", name)
        return {"must_run": True}
    draft.note(f"{text} have the whole horizon as their minimum up time", name)
    return {"min_up_h": max(unit.min_up_h, hours)}


def _add_start_costs(draft: Draft, name: str, unit: schema.Thermal) -> None:
    delays_h, step_h = list(unit.start_delays_h), 1 / unit.steps_per_h
    if len(delays_h) != len(unit.start_costs):
        problem = f"It has {len(unit.start_costs)} start costs and {len(delays_h)} delays"
        raise BadValueError(problem, "Give 'Startup delays (h)' for each of 'Startup costs ($)'.")
    for tier in range(1, len(delays_h)):
        if delays_h[tier] <= delays_h[tier - 1]:
            delays_h[tier] = delays_h[tier - 1] + step_h
    costs = np.maximum.accumulate(unit.start_costs).tolist()
    if (delays_h, costs) != (unit.start_delays_h, unit.start_costs):
        text = "Start delays and costs that do not rise are raised, as UnitCommitment.jl does"
        tiers = (f"${cost:g} after {h:g} h" for cost, h in zip(costs, delays_h, strict=True))
        draft.note(text, name, figures="; ".join(tiers))
    if costs[0] < costs[-1] and delays_h[0] > max(unit.min_down_h, step_h):
        problem = "begins after the minimum down time, so that a sooner start costs the most"
        remedy = f"In mss a hotter start is never dearer. Begin it at {unit.min_down_h:g}."
        unit.refuse("start_delays_h", problem, remedy)
    if any(costs):
        for delay_h, cost in zip(delays_h, costs, strict=True):
            draft.add("start_costs", unit.place, agent=name, offline_h=delay_h, cost=cost)
