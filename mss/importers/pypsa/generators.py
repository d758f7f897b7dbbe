"""Generators become units, renewables or, where they take power, loads with a bid."""

import numpy as np

from mss.formats import limits
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.network import Component, Network
from mss.importers.pypsa.totals import Agents
from mss.importers.pypsa.units import add_unit, is_intertemporal, nominal_mw
from mss.market.arrays import Floats

_RENEWABLES = "Generators with varying limits, and no commitment or ramp limit, became renewables"
_BOTH_WAYS = "At their own price, these may buy and sell at once, to no net effect"


def add_generators(network: Network, draft: PypsaDraft) -> tuple[Agents, float]:
    """Also returns the dollars that are bid in all, which PyPSA's objective lacks and mss's has."""
    agents: Agents = {}
    bid_dollars = 0.0
    co2 = {carrier.name: carrier["co2_emissions"] for carrier in network["carriers"]}
    for generator in network["generators"]:
        low_mw, high_mw = _range_mw(generator, draft)
        if not high_mw.any() and low_mw.min() >= 0:
            draft.note("These can produce nothing in these snapshots", generator.name)
            if not generator["committable"]:
                continue
        prices = generator.profile("marginal_cost") / (generator["sign"] or 1)
        t_per_fuel_mwh = co2.get(generator.text("carrier"), 0)
        is_plain = _is_plain_unit(generator, low_mw, t_per_fuel_mwh)
        own = agents[generator] = []
        if is_plain or is_intertemporal(generator):
            own += filter(None, [add_unit(generator, low_mw, high_mw, prices, t_per_fuel_mwh)])
            continue
        place, bus, owner = generator.place, generator.text("bus"), None
        if high_mw.max() > 0:
            owner = draft.agent_name(generator.name, "generator")
            draft.add(
                "renewables",
                place,
                name=owner,
                bus=bus,
                offer=draft.add_prices(place, owner, prices),
                capacity_mw=max(nominal_mw(generator), high_mw.max()),
                technology=generator.text("carrier") or None,
            )
            draft.add_range(owner, low_mw.clip(0), high_mw.clip(0))
            draft.note(_RENEWABLES, owner)
            own.append(owner)
        if low_mw.min() < 0:
            name = draft.agent_name(generator.name, "intake")
            bid = draft.add_prices(place, name, prices)
            draft.add("loads", place, name=name, bus=bus, bid=bid, owner=owner)
            draft.add_range(name, (-high_mw).clip(0), (-low_mw).clip(0))
            if owner:
                draft.note(_BOTH_WAYS, owner)
            draft.note("Power that generators can take became loads with a bid", name)
            own.append(name)
            bid_dollars += float(prices * draft.mw[name] @ draft.horizon.hours_by_snapshot)
    return agents, bid_dollars


def _range_mw(generator: Component, draft: PypsaDraft) -> tuple[Floats, Floats]:
    """The least and most MW that it injects: sign * p_nom * (p_min_pu, p_max_pu), or p_set."""
    low = generator["p_nom"] * generator.profile("p_min_pu")
    high = generator["p_nom"] * generator.profile("p_max_pu")
    # A committable unit is simply off while it cannot reach its minimum.
    if (low > high + 1e-5).any() and not generator["committable"]:
        generator.refuse("p_min_pu", "is above its p_max_pu", "Lower it.")
    fixed = generator.profile("p_set")
    if (is_set := ~np.isnan(fixed)).any():
        is_off = (fixed == 0) & bool(generator["committable"])
        if (((fixed < low - 1e-5) | (fixed > high + 1e-5)) & ~is_off).any():
            generator.refuse("p_set", "is outside its limits", "Remove it, or widen them.")
        low, high = np.where(is_set, fixed, low), np.where(is_set, fixed, high)
        text = "p_set fixes the output of these. Remove it if it is only for a power flow"
        draft.note(text, generator.name)
    sign = generator["sign"]
    if sign == 0 or abs(sign) * np.abs([low, high]).max() > limits.MAGNITUDE:
        generator.refuse("p_nom" if sign else "sign", "gives no usable MW", "Check its unit.")
    return (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)


def _is_plain_unit(generator: Component, low_mw: Floats, t_per_fuel_mwh: float) -> bool:
    """A generator whose maximum varies is taken for a renewable, unless its carrier emits CO2."""
    if low_mw.min() < 0 or np.ptp(low_mw) > 0 or not np.isnan(generator.profile("p_set")).all():
        return False
    return generator["sign"] > 0 and ("p_max_pu" not in generator.series or t_per_fuel_mwh > 0)
