"""Storage units, and stores: at a bus, or behind a charging and a discharging link."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.bounds import HELD_BY_CONSTRAINTS, Bounds
from mss.importers.leakage import Leakage
from mss.importers.pypsa.attributes import ENDS
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.network import Component, Network
from mss.market.arrays import Floats

_ATTRIBUTES = {
    "storage": ("state_of_charge_initial", "cyclic_state_of_charge"),
    "store": ("e_initial", "e_cyclic"),
}


class Power(NamedTuple):
    """The columns of storage.csv that do not concern its level."""

    bus: str
    discharge_mw: float
    charge_mw: float
    charge_efficiency: float = 1
    discharge_efficiency: float = 1
    variable_cost: float = 0


def add_storage_units(network: Network) -> None:
    for unit in network["storage_units"]:
        p_nom, efficiency = unit["p_nom"], unit["efficiency_store"]
        out_mw, in_mw = p_nom * unit.profile("p_max_pu"), -p_nom * unit.profile("p_min_pu")
        bounds_mw = _bounds_mw(unit, in_mw, out_mw)
        power = Power(
            bus=unit.text("bus"),
            discharge_mw=float(out_mw.max()),
            charge_mw=abs(float(in_mw.max())) if efficiency else 0,
            charge_efficiency=efficiency or 1,
            discharge_efficiency=unit["efficiency_dispatch"],
            variable_cost=unit["marginal_cost"],
        )
        top_mwh, inflow_mw = p_nom * unit["max_hours"], unit.profile("inflow")
        if inflow_mw.any() and unit.profile("spill_cost").any():
            unit.refuse("spill_cost", "is set, but spilling costs nothing in mss", "Set it to 0.")
        if top_mwh or not inflow_mw.any():
            out_mw = np.full_like(out_mw, power.discharge_mw) if bounds_mw else out_mw
            name = _add_storage(unit, "storage", power, (0, top_mwh), out_mw, inflow_mw)
            if name and bounds_mw:
                unit.draft.bounds.append(Bounds(unit.place, name, {name: 1}, *bounds_mw))
                unit.draft.note(HELD_BY_CONSTRAINTS, name)
        else:
            _add_run_of_river(
                unit, power, np.minimum(inflow_mw * power.discharge_efficiency, out_mw)
            )


def _bounds_mw(unit: Component, in_mw: Floats, out_mw: Floats) -> tuple[Floats, Floats] | None:
    """On its net output. None if outages will do, which scale both ratings alike."""
    fixed_mw, top_mwh = unit.profile("p_set"), unit["p_nom"] * unit["max_hours"]
    is_set = ~np.isnan(fixed_mw)
    is_in_step = np.allclose(in_mw * out_mw.max(), out_mw * in_mw.max())
    if not is_set.any() and (not top_mwh or (is_in_step and (out_mw.any() or not np.ptp(in_mw)))):
        return None
    if ((fixed_mw < -in_mw - 1e-5) | (fixed_mw > out_mw + 1e-5)).any():
        unit.refuse("p_set", "is outside its limits", "Remove it, or widen them.")
    elif not top_mwh:
        unit.refuse("p_set", "fixes a unit that can store nothing", "Make it a generator.")
    elif exceeds(unit["state_of_charge_initial"], top_mwh) and not unit["cyclic_state_of_charge"]:
        unit.refuse("state_of_charge_initial", "is more than it can hold", "Lower it.")
    least_mw = np.where(in_mw < in_mw.max(), -in_mw, -np.inf)
    most_mw = np.where(out_mw < out_mw.max(), out_mw, np.inf)
    return np.where(is_set, fixed_mw, least_mw), np.where(is_set, fixed_mw, most_mw)


def _add_run_of_river(unit: Component, power: Power, mw: Floats) -> None:
    draft = unit.draft
    if unit["state_of_charge_initial"] and not unit["cyclic_state_of_charge"]:
        unit.refuse("state_of_charge_initial", "is more than it can hold", "Set it to 0.")
    name = draft.agent_name(unit.name, "storage")
    draft.add("renewables", unit.place, name=name, bus=power.bus, offer=power.variable_cost)
    draft.mw[name] = mw
    draft.note("These have an inflow and can store nothing, so they are renewables", name)


def add_stores(network: Network, draft: PypsaDraft) -> set[Component]:
    """Returns the links and buses that became part of one."""
    absorbed: set[Component] = set()
    converters = _converters(network)
    for store in network["stores"]:
        bus, e_nom = store.text("bus"), store["e_nom"]
        floor_mwh, top_mwh = e_nom * store["e_min_pu"], e_nom * store["e_max_pu"]
        if top_mwh < floor_mwh:
            store.refuse("e_min_pu", "is above its e_max_pu", "Lower it.")
            continue
        if floor_mwh < 0 and store["standing_loss"]:
            store.refuse(
                "e_min_pu", "is negative, where a standing loss is a gain", "Raise it to 0."
            )
        # A store has no rating, but cannot do more than fill or empty in a snapshot.
        leaked_mwh = floor_mwh * _leakage(store).kept
        ample_mw = np.ptp([leaked_mwh, top_mwh, store["e_initial"]]) / draft.horizon.step_h
        if bus in converters:
            absorbed |= {*converters[bus], network.buses[bus]}
            power = _through_links(*converters[bus], ample_mw)
            draft.note("These stores took in their own bus and its two links", store.name)
        else:
            power = Power(bus, ample_mw, ample_mw)
            draft.note("These stores are rated to fill or empty in one snapshot", store.name)
        if floor_mwh < 0:
            draft.note("Levels are counted from e_min_pu, which is negative", store.name)
        out_mw = np.full(len(draft.horizon.snapshots), float(power.discharge_mw))
        _add_storage(store, "store", power, (floor_mwh, top_mwh), out_mw, 0 * out_mw)
    return absorbed


def _converters(network: Network) -> dict[str, tuple[Component, Component]]:
    """By bus, the charging and discharging link of each store that is alone behind such a pair."""
    uses = Counter(each.text(end) for kind in ENDS for each in network[kind] for end in ENDS[kind])
    into, out_of = defaultdict(list), defaultdict(list)
    for link in network["links"]:
        if not link.profile("p_min_pu").any():
            into[link.text("bus1")].append(link)
            out_of[link.text("bus0")].append(link)
    buses = {store.text("bus") for store in network["stores"] if uses[store.text("bus")] == 3}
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
        if not 0 < link["efficiency"] <= 1:
            link.refuse("efficiency", "is not that of storage", "Give above 0 and at most 1.")
            return Power(charger.text("bus0"), ample_mw, ample_mw)
    if charger.profile("marginal_cost").any():
        remedy = "Move it to the link that discharges."
        charger.refuse("marginal_cost", "is set, but mss has no cost of charging", remedy)
    stored, released = charger["efficiency"], discharger["efficiency"]
    if (cost := discharger["marginal_cost"] / released) < 0:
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
    factors = link["p_max_pu"], link["p_nom"]
    return factors[0] * factors[1] if all(factors) else 0


def _leakage(storage: Component) -> Leakage:
    step_h = storage.draft.horizon.step_h
    return Leakage((1 - storage["standing_loss"]) ** step_h, step_h)


def _add_storage(
    storage: Component,
    kind: str,
    power: Power,
    range_mwh: tuple[float, float],
    out_mw: Floats,
    inflow_mw: Floats,
) -> str | None:
    """`out_mw` and `inflow_mw` are by snapshot. Returns its name, unless it is left out."""
    draft, horizon, leakage = storage.draft, storage.draft.horizon, _leakage(storage)
    initial, cyclic = _ATTRIBUTES[kind]
    floor_mwh, top_mwh = range_mwh
    name, has_inflow = draft.agent_name(storage.name, kind), inflow_mw.any()
    is_cyclic, solved_mwh = storage[cyclic], storage.solved_level_mwh
    if leakage.pct_per_h >= 100:
        storage.refuse("standing_loss", "leaves nothing stored", "Lower it.")
        return None
    if solved_mwh is not None and (is_cyclic or horizon.snapshots.start):
        level_mwh = min(max(solved_mwh, floor_mwh), top_mwh)
        draft.note("These begin at their level in PyPSA's solution", name)
    elif is_cyclic:
        level_mwh, half_mwh = (floor_mwh + top_mwh) / 2, (top_mwh - floor_mwh) / 2
        drifts = half_mwh > 0 and (has_inflow or leakage.pct_per_h)
        if horizon.is_one_run and (drifts or _may_fill_or_empty(power, half_mwh, horizon.hours)):
            remedy = (
                f"Export the network after n.optimize(), or set it to False and give {initial}."
            )
            storage.refuse(cyclic, "lets PyPSA choose the first level, which mss needs", remedy)
        draft.note("These are cyclic and have no solved level, so begin half full", name)
    else:
        held_mwh = min(max(storage[initial], floor_mwh), top_mwh)
        excess_mwh = storage[initial] - held_mwh
        if exceeds(abs(excess_mwh), 0):
            out_mw[0] = _add_first_move(storage, initial, name, power, excess_mwh, out_mw[0])
        # PyPSA's first level does not leak. So begin with more, or let in what will not fit.
        level_mwh = min(held_mwh / leakage.kept, top_mwh)
        if level_mwh < held_mwh / leakage.kept:
            inflow_mw = inflow_mw.copy()
            inflow_mw[0] += (held_mwh - level_mwh * leakage.kept) / horizon.step_h
        if held_mwh and leakage.pct_per_h:
            draft.note("PyPSA's first level does not leak, so that much more is given to", name)
    if top_mwh == floor_mwh and not (top_mwh and leakage.pct_per_h):
        draft.note("Left out, as they can store nothing", name)
        return None
    zero_mwh = min(floor_mwh, 0)
    levels = leakage.in_case(
        draft,
        name,
        capacity_mwh=top_mwh - zero_mwh,
        min_mwh=floor_mwh - zero_mwh,
        initial_mwh=level_mwh - zero_mwh,
        final_mwh=level_mwh - zero_mwh if is_cyclic else 0,
        # PyPSA would spill what is left over, for nothing.
        final_max_mwh=level_mwh - zero_mwh if is_cyclic and not has_inflow else None,
    )
    draft.add("storage", storage.place, name=name, **levels, **power._asdict())
    draft.add_outages(storage.place, name, out_mw, power.discharge_mw)
    if inflow_mw.any():
        draft.mw[f"{name}:inflow"] = inflow_mw
    if power.charge_mw and power.charge_efficiency * power.discharge_efficiency < 1:
        draft.note(
            "Storage never charges while it discharges. PyPSA may do both, to waste energy at a "
            "price below zero, and then costs less",
            name,
        )
    if power.charge_mw and has_inflow:
        draft.note(
            "Storage spills only when it is full, and may end above a cyclic level. PyPSA may "
            "spill at any time, so the two can differ at a price below zero",
            name,
        )
    return name


def _may_fill_or_empty(power: Power, half_mwh: float, hours: float) -> bool:
    """Whether it can fill or empty from half full and come back, within the hours.

    That takes half_mwh / rise_mw + half_mwh / fall_mw. If it cannot, half full is optimal.
    """
    rise_mw = power.charge_mw * power.charge_efficiency
    fall_mw = power.discharge_mw / power.discharge_efficiency
    return half_mwh > 0 and exceeds(hours * rise_mw * fall_mw, half_mwh * (rise_mw + fall_mw))


def _add_first_move(
    storage: Component, initial: str, owner: str, power: Power, excess_mwh: float, out_mw: float
) -> float:
    """PyPSA allows a first level outside the limits, if one snapshot brings it within them.

    That forced move becomes an agent of its own. Returns what it leaves of `out_mw`, the rating
    in that snapshot.
    """
    draft = storage.draft
    if excess_mwh > 0:
        mwh, rating_mw = excess_mwh * power.discharge_efficiency, power.discharge_mw
    else:
        mwh, rating_mw = -excess_mwh / power.charge_efficiency, power.charge_mw
    mw = np.zeros(len(draft.horizon.snapshots))
    mw[0] = mwh / draft.horizon.hours_by_snapshot[0]
    share = out_mw / power.discharge_mw if power.discharge_mw else 1
    if exceeds(mw[0], share * rating_mw):
        problem = "is further from its limits than it can move in a snapshot"
        storage.refuse(initial, problem, "Give a level that it can hold.")
        return 0
    name = draft.agent_name(owner, "excess" if excess_mwh > 0 else "refill")
    agent = {"name": name, "bus": power.bus, "owner": owner}
    if excess_mwh > 0:
        draft.add("renewables", storage.place, **agent, must_take=True, offer=power.variable_cost)
    else:
        draft.add("loads", storage.place, **agent)
    draft.mw[name] = mw
    draft.note("These bring storage within its limits in the first snapshot", name)
    return float(max(share - mw[0] / rating_mw, 0)) * power.discharge_mw
