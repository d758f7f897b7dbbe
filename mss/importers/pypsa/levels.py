"""The first and last level of a storage unit or a store."""

from typing import NamedTuple

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.draft import Draft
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


def add_storage(
    draft: Draft,
    network: Network,
    storage: Component,
    kind: str,
    power: Power,
    range_mwh: tuple[float, float],
    available_mw: Floats,
) -> None:
    """Its level in the case is counted from the bottom of its range."""
    (initial, cyclic), (floor_mwh, top_mwh) = _ATTRIBUTES[kind], range_mwh
    name, capacity_mwh = network.names.agent(storage.name, kind), top_mwh - floor_mwh
    is_cyclic, solved_mwh = storage.number(cyclic), storage.solved_level_mwh
    if solved_mwh is not None and (is_cyclic or network.horizon.snapshots.start):
        level_mwh = min(max(solved_mwh - floor_mwh, 0), capacity_mwh)
        draft.note("These begin at their level in PyPSA's solution", name)
    elif is_cyclic:
        level_mwh = capacity_mwh / 2
        if network.horizon.is_one_run and _may_fill_or_empty(
            power, level_mwh, network.horizon.hours
        ):
            remedy = (
                f"Export the network after n.optimize(), or set it to False and give {initial}."
            )
            storage.refuse(cyclic, "lets PyPSA choose the first level, which mss needs", remedy)
        draft.note("These are cyclic and have no solved level, so begin half full", name)
    else:
        given_mwh = storage.number(initial) - floor_mwh
        level_mwh = min(max(given_mwh, 0), capacity_mwh)
        if exceeds(abs(given_mwh - level_mwh), 0):
            left = _add_first_move(
                draft, network, storage, kind, name, power, given_mwh - level_mwh, available_mw
            )
            available_mw = np.append(left * power.discharge_mw, available_mw[1:])
    if not capacity_mwh:
        draft.note("Left out, as they can store nothing", name)
        return
    final_mwh = level_mwh if is_cyclic else 0
    draft.add(
        "storage",
        storage.place,
        name=name,
        capacity_mwh=capacity_mwh,
        initial_mwh=level_mwh,
        final_mwh=final_mwh,
        final_max_mwh=final_mwh if is_cyclic else None,
        **power._asdict(),
    )
    draft.add_outages(storage.place, name, available_mw, power.discharge_mw)
    if power.charge_efficiency * power.discharge_efficiency < 1:
        draft.note(
            "Storage never charges while it discharges. PyPSA may do both, to waste energy at a "
            "price below zero, and then costs less",
            name,
        )


def _may_fill_or_empty(power: Power, half_mwh: float, hours: float) -> bool:
    """Whether it can fill or empty from half full and come back, within the hours.

    That takes half_mwh / rise_mw + half_mwh / fall_mw. If it cannot, half full is optimal.
    """
    rise_mw = power.charge_mw * power.charge_efficiency
    fall_mw = power.discharge_mw / power.discharge_efficiency
    return half_mwh > 0 and exceeds(hours * rise_mw * fall_mw, half_mwh * (rise_mw + fall_mw))


def _add_first_move(
    draft: Draft,
    network: Network,
    storage: Component,
    kind: str,
    owner: str,
    power: Power,
    excess_mwh: float,
    available_mw: Floats,
) -> float:
    """PyPSA allows a first level outside the limits, if one snapshot brings it within them.

    That forced move becomes an agent of its own. Returns the share of the rating left over.
    """
    if excess_mwh > 0:
        mwh, rating_mw = excess_mwh * power.discharge_efficiency, power.discharge_mw
    else:
        mwh, rating_mw = -excess_mwh / power.charge_efficiency, power.charge_mw
    mw = np.zeros(len(available_mw))
    mw[0] = mwh / network.horizon.hours_by_snapshot[0]
    share = available_mw[0] / power.discharge_mw if power.discharge_mw else 1
    if exceeds(mw[0], share * rating_mw):
        problem = "is further from its limits than it can move in a snapshot"
        storage.refuse(_ATTRIBUTES[kind][0], problem, "Give a level that it can hold.")
        return 0
    name = network.names.agent(owner, "excess" if excess_mwh > 0 else "refill")
    agent = {"name": name, "bus": power.bus, "owner": owner}
    if excess_mwh > 0:
        draft.add("renewables", storage.place, **agent, must_take=True, offer=power.variable_cost)
    else:
        draft.add("loads", storage.place, **agent)
    draft.mw[name] = mw
    draft.note("These bring storage within its limits in the first snapshot", name)
    return float(max(share - mw[0] / rating_mw, 0))
