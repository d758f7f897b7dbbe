"""Storage units, and stores: at a bus, or behind a charging and a discharging link."""

from collections import Counter, defaultdict

import numpy as np

from mss.importers.draft import Draft
from mss.importers.pypsa.levels import Power, add_storage
from mss.importers.pypsa.network import Component, Network


def add_storage_units(network: Network, draft: Draft) -> None:
    for unit in network["storage_units"]:
        p_nom, efficiency = unit.number("p_nom"), unit.number("efficiency_store")
        out_mw, in_mw = p_nom * unit.profile("p_max_pu"), -p_nom * unit.profile("p_min_pu")
        # An outage scales both ratings alike, so they must vary in proportion.
        if not np.allclose(in_mw * out_mw.max(), out_mw * in_mw.max()) or (
            np.ptp(in_mw) > 0 and not out_mw.any()
        ):
            attribute = "p_min_pu" if np.ptp(in_mw) > 0 else "p_max_pu"
            remedy = "Vary p_min_pu and p_max_pu in proportion, or neither."
            unit.refuse(attribute, "varies out of step with its other limit", remedy)
        power = Power(
            bus=unit.text("bus"),
            discharge_mw=float(out_mw.max()),
            charge_mw=abs(float(in_mw.max())) if efficiency else 0,
            charge_efficiency=efficiency or 1,
            discharge_efficiency=unit.number("efficiency_dispatch"),
            variable_cost=unit.number("marginal_cost"),
        )
        top_mwh = p_nom * unit.number("max_hours")
        add_storage(draft, network, unit, "storage", power, (0, top_mwh), out_mw)


def add_stores(network: Network, draft: Draft) -> set[Component]:
    """Returns the links and buses that became part of one."""
    absorbed: set[Component] = set()
    converters = _converters(network)
    for store in network["stores"]:
        bus, e_nom = store.text("bus"), store.number("e_nom")
        floor_mwh, top_mwh = e_nom * store.number("e_min_pu"), e_nom * store.number("e_max_pu")
        if top_mwh < floor_mwh:
            store.refuse("e_min_pu", "is above its e_max_pu", "Lower it.")
            continue
        # A store has no rating, but cannot do more than fill or empty in a snapshot.
        ample_mw = np.ptp([floor_mwh, top_mwh, store.number("e_initial")]) / network.horizon.step_h
        if bus in converters:
            absorbed |= {*converters[bus], network.buses[bus]}
            power = _through_links(*converters[bus], ample_mw)
            draft.note("These stores took in their own bus and its two links", store.name)
        else:
            power = Power(bus, ample_mw, ample_mw)
            draft.note("These stores are rated to fill or empty in one snapshot", store.name)
        if floor_mwh:
            draft.note("Levels are counted from e_min_pu", store.name)
        out_mw = np.full(store.snapshot_count, power.discharge_mw)
        add_storage(draft, network, store, "store", power, (floor_mwh, top_mwh), out_mw)
    return absorbed


def _converters(network: Network) -> dict[str, tuple[Component, Component]]:
    """By bus, the charging and discharging link of each store that is alone behind such a pair."""
    kinds = ("generators", "loads", "storage_units", "stores", "links", "lines", "transformers")
    uses = Counter(
        each.text(end)
        for kind in kinds
        for each in network[kind]
        for end in ("bus", "bus0", "bus1")
    )
    into, out_of = defaultdict(list), defaultdict(list)
    for link in network["links"]:
        if not link.profile("p_min_pu").any():
            into[link.text("bus1")].append(link)
            out_of[link.text("bus0")].append(link)
    buses = {bus for store in network["stores"] if uses[bus := store.text("bus")] == 3}
    return {
        bus: (charger, discharger)
        for bus in buses
        for charger in into[bus]
        for discharger in out_of[bus]
        if charger.text("bus0") == discharger.text("bus1") not in buses
    }


def _through_links(charger: Component, discharger: Component, ample_mw: float) -> Power:
    """In PyPSA a link's rating and cost apply to its input, before its losses."""
    for link in (charger, discharger):
        if not 0 < link.number("efficiency") <= 1:
            link.refuse("efficiency", "is not that of storage", "Give above 0 and at most 1.")
            return Power(charger.text("bus0"), ample_mw, ample_mw)
    if charger.profile("marginal_cost").any():
        remedy = "Move it to the link that discharges."
        charger.refuse("marginal_cost", "is set, but mss has no cost of charging", remedy)
    stored, released = charger.number("efficiency"), discharger.number("efficiency")
    if (cost := discharger.number("marginal_cost") / released) < 0:
        discharger.refuse("marginal_cost", "is negative, which storage's cannot be", "Raise it.")
    in_mw, out_mw = _rating_mw(charger), _rating_mw(discharger)
    return Power(
        bus=charger.text("bus0"),
        discharge_mw=released * (out_mw if out_mw < np.inf else ample_mw),
        charge_mw=in_mw if in_mw < np.inf else ample_mw / stored,
        charge_efficiency=stored,
        discharge_efficiency=released,
        variable_cost=max(cost, 0),
    )


def _rating_mw(link: Component) -> float:
    factors = link.number("p_max_pu"), link.number("p_nom")
    return factors[0] * factors[1] if all(factors) else 0
