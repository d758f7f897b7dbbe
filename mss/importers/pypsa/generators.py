"""Generators become units, renewables or, where they take power, loads with a bid."""

import numpy as np

from mss.formats import limits
from mss.importers.pypsa.draft import Draft
from mss.importers.pypsa.network import Component, Network
from mss.importers.pypsa.units import add_unit, links_snapshots, nominal_mw
from mss.market.arrays import Floats

_LIMITS = ("p_min_pu", "p_max_pu")


def add_generators(network: Network, draft: Draft) -> None:
    co2 = {carrier.name: carrier.number("co2_emissions") for carrier in network["carriers"]}
    for generator in network["generators"]:
        low_mw, high_mw = _range_mw(generator, draft)
        if not high_mw.any() and low_mw.min() >= 0:
            draft.note("These can produce nothing in these snapshots: {}.", generator.name)
            if not generator.number("committable"):
                continue
        prices = generator.profile("marginal_cost") / (generator.number("sign") or 1)
        t_per_fuel_mwh = co2.get(generator.text("carrier"), 0)
        is_plain = _is_plain_unit(generator, low_mw, t_per_fuel_mwh)
        if is_plain or links_snapshots(generator, network.release):
            add_unit(draft, generator, network.release, low_mw, high_mw, prices, t_per_fuel_mwh)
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
    if (low > high + 1e-5).any() and not generator.number("committable"):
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


def _is_plain_unit(generator: Component, low_mw: Floats, t_per_fuel_mwh: float) -> bool:
    """A varying maximum is taken for the weather, unless it burns a fuel."""
    if low_mw.min() < 0 or np.ptp(low_mw) > 0 or not np.isnan(generator.profile("p_set")).all():
        return False
    return generator.number("sign") > 0 and (
        "p_max_pu" not in generator.series or t_per_fuel_mwh > 0
    )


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
        capacity_mw=max(nominal_mw(generator), float(high_mw.max())),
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
    draft.bid_dollars += float(prices * high_mw @ draft.horizon.hours_by_snapshot)
    draft.note("Power that generators can take became loads with a bid: {}.", name)
