"""Generators become units, renewables or, where they take power, loads with a bid."""

import numpy as np

from mss.formats import limits
from mss.importers.draft import Draft
from mss.importers.pypsa.network import Component, Network
from mss.importers.pypsa.units import add_unit, links_snapshots, nominal_mw
from mss.market.arrays import Floats

_LIMITS = ("p_min_pu", "p_max_pu")


def add_generators(network: Network, draft: Draft) -> float:
    """Returns the dollars that are bid in all, which PyPSA's objective lacks and mss's has."""
    bid_dollars = 0.0
    co2 = {carrier.name: carrier.number("co2_emissions") for carrier in network["carriers"]}
    for generator in network["generators"]:
        low_mw, high_mw = _range_mw(generator, draft)
        if not high_mw.any() and low_mw.min() >= 0:
            draft.note("These can produce nothing in these snapshots", generator.name)
            if not generator.number("committable"):
                continue
        prices = generator.profile("marginal_cost") / (generator.number("sign") or 1)
        t_per_fuel_mwh = co2.get(generator.text("carrier"), 0)
        is_plain = _is_plain_unit(generator, low_mw, t_per_fuel_mwh)
        if is_plain or links_snapshots(generator, network.release):
            add_unit(draft, network, generator, low_mw, high_mw, prices, t_per_fuel_mwh)
            continue
        owner = None
        if high_mw.max() > 0:
            owner = network.names.agent(generator.name, "generator")
            _add_renewable(draft, generator, owner, float(high_mw.max()), prices)
            draft.add_range(owner, low_mw.clip(0), high_mw.clip(0))
        if low_mw.min() < 0:
            name = network.names.agent(generator.name, "intake")
            _add_intake(draft, generator, name, owner, prices)
            draft.add_range(name, (-high_mw).clip(0), (-low_mw).clip(0))
            bid_dollars += float(prices * draft.mw[name] @ network.horizon.hours_by_snapshot)
    return bid_dollars


def _range_mw(generator: Component, draft: Draft) -> tuple[Floats, Floats]:
    """The least and most MW that it injects: sign * p_nom * (p_min_pu, p_max_pu), or p_set."""
    low, high = (generator.number("p_nom") * generator.profile(limit) for limit in _LIMITS)
    # A committable unit is simply off while it cannot reach its minimum.
    if (low > high + 1e-5).any() and not generator.number("committable"):
        generator.refuse("p_min_pu", "is above its p_max_pu", "Lower it.")
    fixed = generator.profile("p_set")
    if (is_set := ~np.isnan(fixed)).any():
        if ((fixed < low - 1e-5) | (fixed > high + 1e-5)).any():
            generator.refuse("p_set", "is outside its limits", "Remove it, or widen them.")
        low, high = np.where(is_set, fixed, low), np.where(is_set, fixed, high)
        text = "p_set fixes the output of these. Remove it if it is only for a power flow"
        draft.note(text, generator.name)
    sign = generator.number("sign")
    if sign == 0 or abs(sign) * np.abs([low, high]).max() > limits.MAGNITUDE:
        generator.refuse("p_nom" if sign else "sign", "gives no usable MW", "Check its unit.")
    return (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)


def _is_plain_unit(generator: Component, low_mw: Floats, t_per_fuel_mwh: float) -> bool:
    """A generator whose maximum varies is taken for a renewable, unless its carrier emits CO2."""
    if low_mw.min() < 0 or np.ptp(low_mw) > 0 or not np.isnan(generator.profile("p_set")).all():
        return False
    return generator.number("sign") > 0 and (
        "p_max_pu" not in generator.series or t_per_fuel_mwh > 0
    )


def _add_renewable(
    draft: Draft, generator: Component, name: str, peak_mw: float, prices: Floats
) -> None:
    draft.add(
        "renewables",
        generator.place,
        name=name,
        bus=generator.text("bus"),
        offer=draft.add_prices(generator.place, name, prices),
        capacity_mw=max(nominal_mw(generator), peak_mw),
        technology=generator.text("carrier") or None,
    )
    text = "Generators with varying limits, and no commitment or ramp limit, became renewables"
    draft.note(text, name)


def _add_intake(
    draft: Draft, generator: Component, name: str, owner: str | None, prices: Floats
) -> None:
    bid = draft.add_prices(generator.place, name, prices)
    draft.add("loads", generator.place, name=name, bus=generator.text("bus"), bid=bid, owner=owner)
    if owner:
        draft.note("At their own price, these may buy and sell at once, to no net effect", owner)
    draft.note("Power that generators can take became loads with a bid", name)
