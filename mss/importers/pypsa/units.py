"""A generator as a unit: its ramps, its commitment and its state before the first snapshot.

PyPSA counts snapshots where mss counts hours. With u for the status, its ramp rows are

    p[t] - p[t-1] <= ramp_limit_up * u[t-1] + ramp_limit_start_up * (u[t] - u[t-1])
    p[t-1] - p[t] <= ramp_limit_down * u[t] + ramp_limit_shut_down * (u[t-1] - u[t])

So the first also holds on a stop, and the second on a start, where each is a floor on output.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.bounds import HELD_BY_CONSTRAINTS, Bounds
from mss.importers.derates import cuts_a_run_short, ramped_maximum_mw
from mss.importers.pypsa.network import Component
from mss.market.arrays import Floats

_UP = "ramp_limit_up", "ramp_limit_start_up"
_DOWN = "ramp_limit_down", "ramp_limit_shut_down"
_NEEDS_PLAIN = "Remove that, or the generator's commitment and ramp limits."
_FOR_GOOD_H = 8760
"""A minimum time that outlasts any run."""


class _Limits(NamedTuple):
    """MW in a snapshot; infinite where there is none."""

    rise_mw: float
    start_mw: float
    fall_mw: float
    stop_mw: float


def nominal_mw(generator: Component) -> float:
    return generator["p_nom"] * abs(generator["sign"])


def is_intertemporal(generator: Component) -> bool:
    """Whether what it can do in one snapshot depends on another."""
    reach_pu = [*generator.profile("p_max_pu"), *generator.profile("p_min_pu")]
    if generator["p_nom"] and not math.isnan(generator["p_init"]):
        reach_pu.append(generator["p_init"] / generator["p_nom"])
    ramps = (_pair_pu(generator, way)[0] for way in (_UP, _DOWN))
    return bool(generator["committable"]) or min(map(np.min, ramps)) < np.ptp(reach_pu)


def _pair_pu(generator: Component, way: tuple[str, str]) -> tuple[Floats, float]:
    """A ramp limit and its start or stop limit. If only one is given, the other counts as 1."""
    ramp_pu, edge_pu = generator.profile(way[0]), generator[way[1]]
    edge_holds = generator.draft.release.ramps_from_the_outset and not math.isnan(edge_pu)
    holds = ~np.isnan(ramp_pu) | edge_holds
    edge_pu = 1 if math.isnan(edge_pu) else edge_pu
    ramp_pu = np.where(holds, np.where(np.isnan(ramp_pu), 1, ramp_pu), np.inf)
    return ramp_pu, edge_pu if holds.any() else math.inf


def _initial_mw(generator: Component) -> float:
    """NaN if it is not given."""
    return generator["p_init"] * generator["sign"]


def _limits_of(generator: Component) -> _Limits:
    figures_pu = []
    for way in _UP, _DOWN:
        _ = generator[way[0]]  # Refuses a ramp that varies.
        ramp_pu, edge_pu = _pair_pu(generator, way)
        figures_pu += [float(ramp_pu[0]), edge_pu]
    return _Limits(*(pu if math.isinf(pu) else pu * nominal_mw(generator) for pu in figures_pu))


def add_unit(
    generator: Component, low_mw: Floats, high_mw: Floats, prices: Floats, t_per_fuel_mwh: float
) -> str | None:
    """Returns its name, unless it is refused."""
    limits = _limits_of(generator)
    if _is_refused(generator, limits, low_mw):
        return None
    draft, step_h = generator.draft, generator.draft.horizon.step_h
    pmin_mw, most_mw = float(low_mw.min()), high_mw.clip(0)
    floor_mw = np.where(low_mw > pmin_mw, low_mw, -np.inf)
    if generator["committable"]:
        # Its minimum holds only while it is on, whereas a p_set holds it on.
        pmin_mw = float(generator.profile("p_min_pu")[0]) * generator["p_nom"] * generator["sign"]
        floor_mw = np.where(generator.profile("p_set") > 0, low_mw, -np.inf)
        unit = _commitment(generator, limits, pmin_mw, step_h)
    else:
        unit = {"must_run": True, "initial_status_h": step_h}
        # It stops only for an outage, and ramps down to that and up again as usual.
        limits = limits._replace(start_mw=limits.rise_mw, stop_mw=limits.fall_mw)

    initial_mw = _initial_mw(generator)
    if unit["initial_status_h"] < 0 or min(limits) == math.inf:
        initial_mw = math.nan
    if exceeds(pmin_mw, initial_mw):
        # mss has no initial output below pmin. Its only effect is to cap the first snapshot.
        most_mw[0], initial_mw = min(most_mw[0], initial_mw + limits.rise_mw), math.nan
    is_off = np.array([exceeds(pmin_mw, mw) for mw in most_mw])
    if generator["committable"]:
        is_off[0] |= _is_held_off(generator)
    elif exceeds(pmin_mw, _initial_mw(generator) + limits.rise_mw):
        remedy = "Raise it, or leave it blank."
        generator.refuse("p_init", "is more than a ramp below its p_min_pu", remedy)
    else:
        is_off = most_mw == 0

    pmax_mw = float(np.nanmax([high_mw.max(), pmin_mw, initial_mw]))
    name = draft.agent_name(generator.name, "generator")
    efficiency = float(generator.profile("efficiency").mean()) * generator["sign"]

    def binding(mw: float, scale: float = 1) -> float | None:
        return mw * scale if mw < pmax_mw else None

    stop_mw = max(limits.stop_mw, pmin_mw)
    draft.add(
        "units",
        generator.place,
        name=name,
        bus=generator.text("bus"),
        pmin_mw=pmin_mw,
        pmax_mw=pmax_mw,
        variable_cost=draft.add_prices(generator.place, name, prices),
        ramp_up_mw_per_h=binding(limits.rise_mw, 1 / step_h),
        ramp_down_mw_per_h=binding(limits.fall_mw, 1 / step_h),
        startup_limit_mw=min(max(limits.start_mw, pmin_mw), pmax_mw),
        shutdown_limit_mw=min(stop_mw, pmax_mw),
        initial_mw=None if math.isnan(initial_mw) else max(initial_mw, 0),
        emission_t_per_mwh=max(t_per_fuel_mwh, 0) / efficiency if efficiency > 0 else 0,
        technology=generator.text("carrier") or None,
        **unit,
    )
    available_mw = ramped_maximum_mw(most_mw.clip(pmin_mw), is_off, limits.fall_mw, stop_mw)
    cap_mw = np.full(len(is_off), np.inf)
    if cuts_a_run_short(is_off, unit.get("min_up_h", 0) / step_h):
        cap_mw[1:] = np.where(is_off, 0, np.where(most_mw < pmax_mw, most_mw, np.inf))[1:]
        available_mw[1:] = pmax_mw
    if np.isfinite([floor_mw, cap_mw]).any():
        draft.bounds.append(Bounds(generator.place, name, {name: 1}, floor_mw, cap_mw))
        draft.note(HELD_BY_CONSTRAINTS, name)
    draft.add_outages(generator.place, name, available_mw.clip(max=pmax_mw), pmax_mw)
    if (available_mw < pmax_mw).any():
        draft.note("A lower maximum became an outage, reached at the ramp rate", name)
    return name


def _is_refused(generator: Component, limits: _Limits, low_mw: Floats) -> bool:
    release, minutes = generator.draft.release, generator.draft.horizon.step_minutes
    when_on_pu = generator["committable"] * generator.profile("p_min_pu")
    if min(generator["sign"], low_mw.min(), when_on_pu.min()) < 0:
        attribute = "sign" if generator["sign"] < 0 else "p_min_pu"
        generator.refuse(attribute, "lets it take power, which a unit cannot", _NEEDS_PLAIN)
    elif np.ptp(when_on_pu) > 0:
        problem = "varies over time, which that of a unit that can stop cannot"
        generator.refuse("p_min_pu", problem, "Give one figure, or make it not committable.")
    elif 60 % minutes and is_intertemporal(generator):
        given = (name for name in (*_UP, *_DOWN) if not np.isnan(generator.profile(name)).all())
        attribute = "committable" if generator["committable"] else next(given)
        problem = f"binds snapshots of {minutes} minutes, but a run's step divides an hour"
        generator.refuse(attribute, problem, "Resample the network to such a step, or remove it.")
    elif (
        min(limits) < math.inf
        and not (generator["committable"] or generator["up_time_before"])
        and release.ramps_from_the_outset
        and not release.down_time_comes_first
    ):
        problem = f"is 0, so {release} starts a unit that is not committable"
        generator.refuse("up_time_before", problem, "Set it to 1, and give p_init.")
    else:
        return False
    return True


def _snapshots_on(generator: Component) -> float:
    """How many snapshots it has been on for at the outset; negative for snapshots off."""
    up, down = generator["up_time_before"], generator["down_time_before"]
    if up and not (down and generator.draft.release.down_time_comes_first):
        return up
    # With neither, it has been off for long enough to start.
    return -(down or max(generator["min_down_time"], 1))


def _is_held_off(generator: Component) -> bool:
    """Early releases stop a unit that is on, if its down_time_before is below its minimum."""
    is_on = _snapshots_on(generator) > 0
    return is_on and 0 < generator["down_time_before"] < generator["min_down_time"]


def _commitment(
    generator: Component, limits: _Limits, pmin_mw: float, step_h: float
) -> dict[str, Any]:
    status = _snapshots_on(generator)
    if generator["p_nom_mod"] not in (0, generator["p_nom"]):
        remedy = "List each module as a generator of its own."
        generator.refuse("p_nom_mod", "commits it in modules, which mss does not", remedy)
    _check_starts_and_stops(generator, limits, pmin_mw)
    unit = {
        "no_load_cost": generator["stand_by_cost"],
        "startup_cost": generator["start_up_cost"],
        "shutdown_cost": generator["shut_down_cost"],
        "min_up_h": generator["min_up_time"] * step_h,
        "min_down_h": generator["min_down_time"] * step_h,
        "initial_status_h": status * step_h,
    }
    if exceeds(pmin_mw, limits.start_mw):  # It can never start.
        unit["min_down_h"] = _FOR_GOOD_H + max(-status * step_h, 0)
    if exceeds(pmin_mw, limits.stop_mw):  # It can never stop.
        unit["min_up_h"] = _FOR_GOOD_H + max(status * step_h, 0)
        is_running = exceeds(_initial_mw(generator), limits.stop_mw)
        if status >= max(generator["min_up_time"], 1) and not is_running:
            problem = "is below its p_min_pu, so it can stop only in the first snapshot"
            generator.refuse(_DOWN[1], problem, "Raise it, or make it not committable.")
    return unit


def _check_starts_and_stops(generator: Component, limits: _Limits, pmin_mw: float) -> None:
    """Refuse the rules for starts and stops that a unit in mss cannot follow."""
    release, status = generator.draft.release, _snapshots_on(generator)
    for (ramp, edge), ramp_mw, edge_mw, switch in (
        (_UP, limits.rise_mw, limits.start_mw, "stop"),
        (_DOWN, limits.fall_mw, limits.stop_mw, "start"),
    ):
        if exceeds(edge_mw, pmin_mw + ramp_mw):
            problem = (
                f"lets it {switch} only at {edge_mw - ramp_mw:g} MW or more in PyPSA, "
                "and mss has no such floor"
            )
            most_pu = (pmin_mw + ramp_mw) / nominal_mw(generator)
            generator.refuse(edge, problem, f"Give at most {most_pu:g}: p_min_pu plus {ramp}.")
    if status > 0 and exceeds(limits.start_mw - limits.rise_mw, _initial_mw(generator)):
        problem = "is too low for PyPSA to let it stop, and mss has no such floor"
        generator.refuse("p_init", problem, "Raise it to p_min_pu, or set up_time_before to 0.")
    may_start_at_once = status < 0 and -status >= generator["min_down_time"]
    first_mw = generator.profile("p_max_pu")[0] * nominal_mw(generator)
    is_limit_waived = may_start_at_once and not release.ramps_from_the_outset
    if is_limit_waived and exceeds(first_mw, limits.start_mw):
        problem = f"does not hold in the first snapshot in {release}, but always does in mss"
        generator.refuse(_UP[1], problem, "Export the network from PyPSA 1.1 or later.")
