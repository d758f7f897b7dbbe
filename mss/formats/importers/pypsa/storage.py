"""Storage units, and stores: at a bus, or behind a charging and a discharging link."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.importers.pypsa.draft import Draft
from mss.formats.importers.pypsa.network import Component, Network

_EMPTY = "Left out, as they can store nothing: {}."


def add_storage_units(network: Network, draft: Draft) -> None:
    for unit in network["storage_units"]:
        p_nom, efficiency = unit.number("p_nom"), unit.number("efficiency_store")
        out_mw, in_mw = p_nom * unit.profile("p_max_pu"), -p_nom * unit.profile("p_min_pu")
        if not (capacity_mwh := p_nom * unit.number("max_hours")):
            draft.note(_EMPTY, unit.name)
            continue
        # An outage leaves the same share of both.
        if not np.allclose(in_mw * out_mw.max(), out_mw * in_mw.max()) or (
            np.ptp(in_mw) > 0 and not out_mw.any()
        ):
            attribute = "p_min_pu" if np.ptp(in_mw) > 0 else "p_max_pu"
            remedy = "Vary p_min_pu and p_max_pu in proportion, or neither."
            unit.refuse(attribute, "varies out of step with its other limit", remedy)
        name = draft.agent_name(unit.name, "storage")
        draft.count_prices([unit.number("marginal_cost")])
        draft.system.add(
            "storage",
            unit.place,
            name=name,
            bus=unit.text("bus"),
            discharge_mw=float(out_mw.max()),
            charge_mw=abs(float(in_mw.max())) if efficiency else 0,
            charge_efficiency=efficiency or 1,
            discharge_efficiency=unit.number("efficiency_dispatch"),
            variable_cost=unit.number("marginal_cost"),
            **_levels(
                draft, unit, "state_of_charge_initial", "cyclic_state_of_charge", 0, capacity_mwh
            ),
        )
        draft.add_outages(unit, name, out_mw)


def add_stores(network: Network, draft: Draft) -> set[Component]:
    """Returns the links and buses that became part of one."""
    absorbed: set[Component] = set()
    converters = _converters(network)
    for store in network["stores"]:
        bus, e_nom = store.text("bus"), store.number("e_nom")
        floor_mwh, top_mwh = e_nom * store.number("e_min_pu"), e_nom * store.number("e_max_pu")
        if bus in converters:
            absorbed |= {*converters[bus], network.buses[bus]}
        if top_mwh < floor_mwh:
            store.refuse("e_min_pu", "is above its e_max_pu", "Lower it.")
        if top_mwh <= floor_mwh:
            draft.note(_EMPTY, store.name)
            continue
        # A store has no rating, but cannot do more than fill or empty in a snapshot.
        ample_mw = (top_mwh - floor_mwh) / draft.horizon.step_h
        if bus in converters:
            power = _through_links(draft, *converters[bus], ample_mw)
            draft.note("These stores took in their own bus and its two links: {}.", store.name)
        else:
            power = {"bus": bus, "discharge_mw": ample_mw}
            draft.note("These stores are rated to fill or empty in one snapshot: {}.", store.name)
        if floor_mwh:
            draft.note("Levels are counted from e_min_pu for {}.", store.name)
        draft.system.add(
            "storage",
            store.place,
            name=draft.agent_name(store.name, "store"),
            **power,
            **_levels(draft, store, "e_initial", "e_cyclic", floor_mwh, top_mwh),
        )
    return absorbed


def _converters(network: Network) -> dict[str, tuple[Component, Component]]:
    """For a bus with nothing but a store and one-way links from and to one bus, those two."""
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


def _through_links(
    draft: Draft, charger: Component, discharger: Component, ample_mw: float
) -> dict[str, Any]:
    """A link's rating and cost are those of what goes into it."""
    for link in (charger, discharger):
        if not 0 < link.number("efficiency") <= 1:
            link.refuse("efficiency", "is not that of storage", "Give above 0 and at most 1.")
            return {"bus": charger.text("bus0"), "discharge_mw": 0}
    if charger.profile("marginal_cost").any():
        remedy = "Move it to the link that discharges."
        charger.refuse("marginal_cost", "is set, but mss has no cost of charging", remedy)
    stored, released = charger.number("efficiency"), discharger.number("efficiency")
    if (cost := discharger.number("marginal_cost") / released) < 0:
        discharger.refuse("marginal_cost", "is negative, which storage's cannot be", "Raise it.")
    draft.count_prices([cost])
    in_mw, out_mw = _rating_mw(charger), _rating_mw(discharger)
    return {
        "bus": charger.text("bus0"),
        "charge_mw": in_mw if in_mw < np.inf else ample_mw / stored,
        "discharge_mw": released * (out_mw if out_mw < np.inf else ample_mw),
        "charge_efficiency": stored,
        "discharge_efficiency": released,
        "variable_cost": max(cost, 0),
    }


def _rating_mw(link: Component) -> float:
    factors = link.number("p_max_pu"), link.number("p_nom")
    return factors[0] * factors[1] if all(factors) else 0


def _levels(
    draft: Draft, storage: Component, initial: str, cyclic: str, floor_mwh: float, top_mwh: float
) -> dict[str, float]:
    draft.note(
        "Storage never charges while it discharges, which PyPSA may do to waste energy at a "
        "price below zero: {}.",
        storage.name,
    )
    levels = {"capacity_mwh": top_mwh - floor_mwh}
    if not storage.number(cyclic):
        level_mwh, levels["final_mwh"] = storage.number(initial), 0
        if exceeds(floor_mwh, level_mwh) or exceeds(level_mwh, top_mwh):
            remedy = f"Give from {floor_mwh:g} to {top_mwh:g} MWh."
            storage.refuse(initial, "is outside what it can hold", remedy)
    elif storage.solved_level_mwh is None:
        level_mwh = (floor_mwh + top_mwh) / 2
        draft.note(
            "Cyclic storage begins half full, and ends a day-ahead run at least so: {}. PyPSA "
            "chooses that level and may cost less; import the solved network to use its choice.",
            storage.name,
        )
    else:
        level_mwh = storage.solved_level_mwh
        draft.note(
            "Cyclic storage begins at the level in PyPSA's solution, and ends a day-ahead run "
            "with at least that: {}.",
            storage.name,
        )
    return levels | {"initial_mwh": min(max(level_mwh, floor_mwh), top_mwh) - floor_mwh}
