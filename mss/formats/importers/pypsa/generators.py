"""Generators become units, renewables or, where they take power, loads with a bid."""

import math
from typing import Any

import numpy as np

from mss.formats import limits
from mss.formats.cells.numbers import exceeds
from mss.formats.importers.pypsa.draft import Draft
from mss.formats.importers.pypsa.network import Component, Network
from mss.market.arrays import Floats

_RAMPS = ("ramp_limit_up", "ramp_limit_down")
_LIMITS = ("p_min_pu", "p_max_pu")
_NEEDS_PLAIN = "Remove that, or the generator's commitment and ramp limits."


def add_generators(network: Network, draft: Draft) -> None:
    co2 = {carrier.name: carrier.number("co2_emissions") for carrier in network["carriers"]}
    for generator in network["generators"]:
        low_mw, high_mw = _range_mw(generator, draft)
        if not (low_mw.any() or high_mw.any() or generator.number("committable")):
            draft.note("Left out, as they can never run in these snapshots: {}.", generator.name)
            continue
        prices = generator.profile("marginal_cost") / (generator.number("sign") or 1)
        t_per_fuel_mwh = co2.get(generator.text("carrier"), 0)
        if _links_snapshots(generator) or _is_plain_unit(generator, low_mw, t_per_fuel_mwh):
            _add_unit(draft, generator, low_mw, high_mw, prices, t_per_fuel_mwh)
            continue
        owner = None
        if high_mw.max() > 0:
            owner = _add_renewable(draft, generator, low_mw.clip(0), high_mw.clip(0), prices)
        if low_mw.min() < 0:
            _add_intake(draft, generator, (-high_mw).clip(0), (-low_mw).clip(0), prices, owner)


def _range_mw(generator: Component, draft: Draft) -> tuple[Floats, Floats]:
    """The least and most that it puts into its bus. `sign` may turn or scale its own figures."""
    low, high = (generator.number("p_nom") * generator.profile(limit) for limit in _LIMITS)
    # A committable unit is simply off while it cannot reach its minimum.
    is_crossed = low > high + 1e-5
    if is_crossed.all() if generator.number("committable") else is_crossed.any():
        generator.refuse("p_min_pu", "is above its p_max_pu", "Lower it.")
    fixed = generator.profile("p_set")
    if (is_set := ~np.isnan(fixed)).any():
        if ((fixed < low - 1e-5) | (fixed > high + 1e-5)).any():
            generator.refuse("p_set", "is outside its limits", "Remove it, or widen them.")
        low, high = np.where(is_set, fixed, low), np.where(is_set, fixed, high)
        draft.note(
            "p_set fixes the output of {}. Remove it if it is only for a power flow.",
            generator.name,
        )
    sign = generator.number("sign")
    if sign == 0 or abs(sign) * np.abs([low, high]).max() > limits.MAGNITUDE:
        generator.refuse("p_nom" if sign else "sign", "gives no usable MW", "Check its unit.")
    return (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)


def _links_snapshots(generator: Component) -> bool:
    """Whether what it can do in one snapshot depends on another."""
    span_pu = generator.profile("p_max_pu").max() - generator.profile("p_min_pu").min()
    if not math.isnan(generator.number("p_init")):
        span_pu = max(span_pu, 1)
    is_ramped = any((generator.profile(ramp) < span_pu).any() for ramp in _RAMPS)
    return is_ramped or bool(generator.number("committable"))


def _is_plain_unit(generator: Component, low_mw: Floats, t_per_fuel_mwh: float) -> bool:
    """A varying maximum is taken for the weather, unless it burns a fuel."""
    if low_mw.min() < 0 or np.ptp(low_mw) > 0 or not np.isnan(generator.profile("p_set")).all():
        return False
    return generator.number("sign") > 0 and (
        "p_max_pu" not in generator.series or t_per_fuel_mwh > 0
    )


def _nominal_mw(generator: Component) -> float:
    return generator.number("p_nom") * abs(generator.number("sign"))


def _add_renewable(
    draft: Draft, generator: Component, low_mw: Floats, high_mw: Floats, prices: Floats
) -> str:
    name = draft.agent_name(generator.name, "generator")
    draft.system.add(
        "renewables",
        generator.place,
        name=name,
        bus=generator.text("bus"),
        offer=draft.standing_price(generator, name, prices),
        capacity_mw=max(_nominal_mw(generator), float(high_mw.max())),
        technology=generator.text("carrier") or None,
    )
    draft.columns[name] = high_mw
    if low_mw.any():
        draft.columns[f"{name}:min"] = np.minimum(low_mw, high_mw)
    draft.note(
        "Generators with varying limits, and no commitment or ramp limit, became renewables: {}.",
        name,
    )
    return name


def _add_intake(
    draft: Draft,
    generator: Component,
    low_mw: Floats,
    high_mw: Floats,
    prices: Floats,
    owner: str | None,
) -> None:
    name = draft.agent_name(generator.name, "intake")
    bid = draft.standing_price(generator, name, prices)
    bus = generator.text("bus")
    draft.system.add("loads", generator.place, name=name, bus=bus, bid=bid, owner=owner)
    draft.columns[name] = high_mw
    if low_mw.any():
        draft.columns[f"{name}:min"] = np.minimum(low_mw, high_mw)
    if owner:
        draft.note(
            "At their own price, these may buy and sell at once, to no net effect: {}.", owner
        )
    draft.note(
        "Power that generators can take became loads with a bid: {}. A run's objective is above "
        "PyPSA's by those bids times all the MWh bid for.",
        name,
    )


def _add_unit(
    draft: Draft,
    generator: Component,
    low_mw: Floats,
    high_mw: Floats,
    prices: Floats,
    t_per_fuel_mwh: float,
) -> None:
    if generator.number("sign") < 0 or low_mw.min() < 0:
        attribute = "sign" if generator.number("sign") < 0 else "p_min_pu"
        generator.refuse(attribute, "lets it take power, which a unit cannot", _NEEDS_PLAIN)
    elif not np.isnan(generator.profile("p_set")).all():
        generator.refuse("p_set", "fixes a unit that has limits of its own", _NEEDS_PLAIN)
    elif np.ptp(low_mw) > 0:
        generator.refuse("p_min_pu", "varies over time, which a unit's cannot", _NEEDS_PLAIN)
    else:
        name = draft.agent_name(generator.name, "generator")
        pmin_mw, pmax_mw = float(low_mw[0]), float(high_mw.max())
        efficiency = float(generator.profile("efficiency").mean()) * generator.number("sign")
        draft.system.add(
            "units",
            generator.place,
            name=name,
            bus=generator.text("bus"),
            pmin_mw=pmin_mw,
            pmax_mw=pmax_mw,
            variable_cost=draft.standing_price(generator, name, prices),
            emission_t_per_mwh=max(t_per_fuel_mwh, 0) / efficiency if efficiency > 0 else 0,
            technology=generator.text("carrier") or None,
            **_operation(draft, generator, pmin_mw, pmax_mw),
        )
        draft.add_outages(generator, name, high_mw.clip(0))
        if np.ptp(high_mw) > 0 and _links_snapshots(generator):
            draft.note(
                "The varying p_max_pu of {} became outages. Those override ramp and stop limits "
                "and minimum up times, whereas PyPSA moves a unit ahead of them.",
                name,
            )


def _operation(
    draft: Draft, generator: Component, pmin_mw: float, pmax_mw: float
) -> dict[str, Any]:
    """Ramps, commitment and the initial state. PyPSA counts snapshots where mss counts hours."""
    step_h = draft.horizon.step_h
    rise_mw, fall_mw = (_limit_mw(generator, ramp, pmax_mw) for ramp in _RAMPS)
    unit: dict[str, Any] = {
        "ramp_up_mw_per_h": rise_mw and rise_mw / step_h,
        "ramp_down_mw_per_h": fall_mw and fall_mw / step_h,
    }
    if generator.number("committable"):
        unit |= _commitment(draft, generator, pmin_mw, pmax_mw)
    else:
        unit |= {"must_run": True, "initial_status_h": step_h}
        if rise_mw is not None:  # After an outage that left it nothing.
            unit["startup_limit_mw"] = max(rise_mw, pmin_mw)
    is_limited = (rise_mw, fall_mw, unit.get("shutdown_limit_mw")) != (None, None, None)
    initial_mw = generator.number("p_init") * generator.number("sign")
    if is_limited and unit["initial_status_h"] > 0 and not math.isnan(initial_mw):
        if exceeds(pmin_mw, initial_mw) or exceeds(initial_mw, pmax_mw):
            remedy = f"Give from {pmin_mw:g} to {pmax_mw:g} MW, or leave it blank."
            generator.refuse("p_init", "is outside the limits of a unit that is on", remedy)
        else:
            unit["initial_mw"] = max(initial_mw, 0)
    return unit


def _commitment(
    draft: Draft, generator: Component, pmin_mw: float, pmax_mw: float
) -> dict[str, Any]:
    number, step_h = generator.number, draft.horizon.step_h
    if number("p_nom_mod") not in (0, number("p_nom")):
        remedy = "List each module as a generator of its own."
        generator.refuse("p_nom_mod", "commits it in modules, which mss does not", remedy)
    if number("down_time_before") or not number("up_time_before"):
        # With neither, it has been off for long enough to start.
        status = -(number("down_time_before") or max(number("min_down_time"), 1))
    else:
        status = number("up_time_before")
    unit: dict[str, Any] = {
        "no_load_cost": number("stand_by_cost"),
        "startup_cost": number("start_up_cost"),
        "shutdown_cost": number("shut_down_cost"),
        "min_up_h": number("min_up_time") * step_h,
        "min_down_h": number("min_down_time") * step_h,
        "initial_status_h": status * step_h,
    }
    for column, attribute, ramp in (
        ("startup_limit_mw", "ramp_limit_start_up", "ramp_limit_up"),
        ("shutdown_limit_mw", "ramp_limit_shut_down", "ramp_limit_down"),
    ):
        limit_mw = _limit_mw(generator, attribute, pmax_mw)
        if limit_mw is not None and exceeds(pmin_mw, limit_mw):
            problem = "is below its p_min_pu, so it could never do that"
            generator.refuse(attribute, problem, "Raise it to p_min_pu.")
        else:
            unit[column] = limit_mw
        jump_pu = 1 if math.isnan(number(attribute)) else number(attribute)
        if exceeds((jump_pu - number(ramp)) * _nominal_mw(generator), pmin_mw):
            draft.note(
                "The start or stop limit of {} is more than a ramp above the minimum. PyPSA then "
                "also bars a stop or a start at low output, which mss allows, so it may cost less.",
                generator.name,
            )
    return unit


def _limit_mw(generator: Component, attribute: str, pmax_mw: float) -> float | None:
    """A ramp, start or stop limit, unless it could never bind."""
    mw = generator.number(attribute) * _nominal_mw(generator)
    return mw if mw < pmax_mw else None
