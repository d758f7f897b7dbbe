"""Lines and transformers, in per unit on 100 MVA, and links."""

import math
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mss.importers.bounds import HELD_BY_CONSTRAINTS, Bounds
from mss.importers.pypsa.attributes import FURTHER_PORT
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.network import Component, Network
from mss.importers.tolls import note_lossy_loops, toll_fields
from mss.market.arrays import Floats
from mss.market.transmission import BASE_MVA

_BARELY_CLOSED_MW = 1e-4
_LOOPED = "Left out, as they begin and end at one bus"


class _Circuit(NamedTuple):
    """Impedances are per unit on `BASE_MVA`."""

    reactance: float
    resistance: float
    rating_mw: float
    phase_shift_deg: float = 0


def add_lines_and_transformers(network: Network, draft: PypsaDraft) -> None:
    at_one_angle = DisjointSet(network.buses)
    for kind, circuit_of in (("line", _line), ("transformer", _transformer)):
        types = network.types(f"{kind}_types") if network[f"{kind}s"] else {}
        for branch in network[f"{kind}s"]:
            if (name := branch.text("type")) and name not in types:
                draft.faults.unknown(branch.place, "type", f"{kind} type", name, types)
            elif name and not branch["num_parallel"]:
                branch.refuse("num_parallel", "is 0", "Raise it, or set active to False.")
            elif branch.text("bus0") == branch.text("bus1"):
                draft.note(_LOOPED, branch.name)
            elif circuit := circuit_of(branch, types.get(name), network):
                _add_circuit(network, branch, kind, circuit, at_one_angle)


def _line(line: Component, standard: Component | None, network: Network) -> _Circuit | None:
    x_ohm, r_ohm = line["x"], line["r"]
    if standard:
        km = line["length"] / line["num_parallel"]
        x_ohm, r_ohm = km * standard["x_per_length"], km * standard["r_per_length"]
    bus = network.buses[line.text("bus0")]
    if not (base_ohm := bus["v_nom"] ** 2 / BASE_MVA):
        bus.refuse("v_nom", "is 0, but it has a line", "Give its kV.")
        return None
    return _Circuit(x_ohm / base_ohm, r_ohm / base_ohm, line["s_nom"])


def _transformer(own: Component, standard: Component | None, _: Network) -> _Circuit | None:
    """Its impedance is per unit on its own rating, and is scaled by its tap."""
    if own["phase_shift_min"] < own["phase_shift_max"]:
        remedy = "Set both limits to 0, and give the angle as phase_shift."
        own.refuse("phase_shift_max", "leaves its angle to the optimiser; mss needs one", remedy)
    x, r, tap = own["x"], own["r"], own["tap_ratio"]
    rated = standard or own
    if standard:
        short_circuit_pct, real_pct = standard["vsc"], standard["vscr"]
        if real_pct > short_circuit_pct:
            standard.refuse("vscr", "is above its vsc", "It is only the real part of that.")
            return None
        x = math.sqrt(short_circuit_pct**2 - real_pct**2) / 100 / own["num_parallel"]
        r = real_pct / 100 / own["num_parallel"]
        steps = own["tap_position"] - standard["tap_neutral"]
        tap = 1 + steps * standard["tap_step"] / 100
    if not (rating_mw := rated["s_nom"]):
        rated.refuse("s_nom", "is 0, and its reactance is per unit of that", "Give its MVA.")
        return None
    shift_deg = (own if "phase_shift" in own.series else rated)["phase_shift"]
    scale = tap * BASE_MVA / rating_mw
    return _Circuit(x * scale, r * scale, rating_mw, shift_deg)


def _add_circuit(
    network: Network, branch: Component, kind: str, circuit: _Circuit, at_one_angle: DisjointSet
) -> None:
    """`at_one_angle` groups the buses that lines with no reactance have joined so far."""
    draft, ends = branch.draft, [branch.text("bus0"), branch.text("bus1")]
    is_ac, other_is_ac = (network.buses[bus].text("carrier") in ("", "AC") for bus in ends)
    if is_ac != other_is_ac:
        branch.refuse("bus1", "has another carrier than its bus0", "Join them with a link.")
    reactance = circuit.reactance if is_ac else circuit.resistance
    if not is_ac:
        draft.note("Off the AC grid, resistance stands for reactance", branch.name)
    limit_mw = _scaled(circuit.rating_mw, branch.profile("s_max_pu"))
    line_is_ac = branch.text("carrier") == "AC" if branch.text("carrier") else is_ac
    if (angle_deg := branch["v_ang_max"]) < math.inf and (line_is_ac or kind != "line"):
        if circuit.phase_shift_deg or circuit.reactance < 0:
            problem = "cannot be a limit in MW, given its phase shift or negative reactance"
            branch.refuse("v_ang_max", problem, "Leave it blank.")
        elif circuit.reactance:
            limit_mw = limit_mw.clip(max=BASE_MVA * math.radians(angle_deg) / circuit.reactance)
            draft.note("A v_ang_max became a limit in MW", branch.name)
    if not (reactance or circuit.phase_shift_deg or at_one_angle.merge(*ends)):
        _add_link(branch, kind, ends, limit_mw, limit_mw)
        draft.note("These close a loop with no reactance, so are links", branch.name)
        return
    if limit_mw.any() and not limit_mw.all():
        # An outage to 0 MW would open the line, whereas PyPSA keeps its two angles equal.
        limit_mw = limit_mw.clip(_BARELY_CLOSED_MW)
        draft.note(
            "As in PyPSA, an s_max_pu of 0 stops the flow but leaves a line closed. To open these, "
            "set their available_mw to 0 in outages.csv",
            branch.name,
        )
    name = draft.branch_name(branch.name, kind, _varies(limit_mw))
    draft.add(
        "lines",
        branch.place,
        name=name,
        from_bus=ends[0],
        to_bus=ends[1],
        reactance=reactance,
        resistance=max(circuit.resistance, 0),
        limit_mw=_most(limit_mw),
        phase_shift_deg=circuit.phase_shift_deg,
    )
    draft.add_outages(branch.place, name, limit_mw, limit_mw.max())


def add_links(network: Network, draft: PypsaDraft, absorbed: Collection[Component]) -> None:
    for link in network["links"]:
        for port, bus in link.texts.items():
            if bus and FURTHER_PORT.fullmatch(port):
                link.refuse(port, "is set, but a link in mss has two ends", "Leave it blank.")
        low_mw, high_mw = (
            _scaled(link["p_nom"], link.profile(f"p_{end}_pu")) for end in ("min", "max")
        )
        bounds_mw = _forced_flow_mw(link, low_mw, high_mw)
        if link in absorbed:
            if not np.isnan(link.profile("p_set")).all():
                link.refuse("p_set", "fixes a link that is part of a store", "Leave it blank.")
            continue
        ends = [link.text("bus0"), link.text("bus1")]
        forward_mw, reverse_mw = high_mw.clip(0), np.abs(low_mw.clip(max=0))
        if not _has_a_usable_toll(link, forward_mw, reverse_mw):
            continue
        if ends[0] == ends[1]:
            draft.note(_LOOPED, link.name)
            continue
        cap_mw, price = np.maximum(forward_mw, reverse_mw), link["marginal_cost"]
        efficiency, is_forced = link["efficiency"], bool(np.isfinite(bounds_mw).any())
        add = partial(_add_link, link, is_forced=is_forced)
        if all(np.allclose(mw, cap_mw.clip(max=mw.max())) for mw in (forward_mw, reverse_mw)):
            weights = add("link", ends, forward_mw, reverse_mw, price, efficiency)
        else:
            # An outage caps both directions alike, so limits that vary apart need two links.
            closed = np.zeros_like(cap_mw)
            weights = add("link", ends, forward_mw, closed, price)
            weights |= add("reverse", ends[::-1], reverse_mw, closed, -price)
            draft.note("Links whose two limits vary apart became one for each way", link.name)
        if is_forced:
            draft.bounds.append(Bounds(link.place, link.name, weights, *bounds_mw))
            draft.note(HELD_BY_CONSTRAINTS, *weights)
    note_lossy_loops(draft, "PyPSA")


def _forced_flow_mw(link: Component, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
    """The least and most flow where a link's limits cannot say them, as those allow 0 MW."""
    fixed_mw = link.profile("p_set")
    if (low_mw > high_mw + 1e-5).any() or np.inf in low_mw or -np.inf in high_mw:
        link.refuse("p_min_pu", "leaves no flow from it to p_max_pu", "Lower it, or check p_nom.")
    elif ((fixed_mw < low_mw - 1e-5) | (fixed_mw > high_mw + 1e-5)).any():
        link.refuse("p_set", "is outside its limits", "Remove it, or widen them.")
    if (is_set := ~np.isnan(fixed_mw)).any():
        text = "p_set fixes the flow on these. Remove it if it is only for a power flow"
        link.draft.note(text, link.name)
    return (
        np.select([is_set, low_mw > 0], [fixed_mw, low_mw], -np.inf),
        np.select([is_set, high_mw < 0], [fixed_mw, high_mw], np.inf),
    )


def _has_a_usable_toll(link: Component, forward_mw: Floats, reverse_mw: Floats) -> bool:
    """In PyPSA, bus0 gives p and bus1 gets efficiency * p, at marginal_cost * p. p may be negative.

    So its limits are on the MW sent, like those of mss, only if it has no loss or never goes back.
    """
    efficiency, price, faults = link["efficiency"], link["marginal_cost"], len(link.draft.faults)
    if not 1e-6 <= efficiency <= 1:
        remedy = "Give above 0 and at most 1. If it makes power, make it a generator."
        link.refuse("efficiency", "is not that of a line", remedy)
    elif efficiency != 1 and reverse_mw.any():
        problem = "is below 1, so in PyPSA a flow toward bus0 gains power instead of losing it"
        link.refuse("efficiency", problem, "Set p_min_pu to 0, and add a link the other way.")
    elif (efficiency != 1 or price) and link.text("bus0") == link.text("bus1"):
        link.refuse("bus1", "is its bus0, but it has a loss or a cost", "Name the other end.")
    elif price and np.isinf(reverse_mw if price > 0 else forward_mw).any():
        link.refuse("marginal_cost", "pays for a flow that has no limit", "Give it a finite p_nom.")
    return len(link.draft.faults) == faults


def _add_link(
    link: Component,
    kind: str,
    ends: list[str],
    forward_mw: Floats,
    reverse_mw: Floats,
    price: float = 0,
    efficiency: float = 1,
    *,
    is_forced: bool = False,
) -> dict[str, float]:
    """Returns its name, with the weight that turns its flow into that from bus0."""
    draft = link.draft
    cap_mw = np.maximum(forward_mw, reverse_mw)
    name = draft.branch_name(link.name, kind, _varies(cap_mw) or is_forced)
    limit_mw, reverse_limit_mw = _most(forward_mw), _most(reverse_mw)
    if reverse_limit_mw is None and limit_mw is not None:
        # A blank reverse limit would mean the forward one.
        ends, limit_mw, reverse_limit_mw, price = ends[::-1], None, limit_mw, -price
        draft.note("Links with no limit toward bus0 were turned round", name)
    draft.add(
        "links",
        link.place,
        name=name,
        from_bus=ends[0],
        to_bus=ends[1],
        limit_mw=limit_mw,
        reverse_limit_mw=None if reverse_limit_mw == limit_mw else reverse_limit_mw,
        **toll_fields(efficiency, price, goes_back=reverse_limit_mw != 0),
    )
    draft.add_outages(link.place, name, cap_mw, cap_mw.max())
    return {name: 1 if ends[0] == link.text("bus0") else -1}


def _scaled(rating_mw: float, per_unit: Floats) -> Floats:
    """Zero times an unlimited rating is zero."""
    is_open = (per_unit != 0) & (rating_mw > 0)
    return np.multiply(rating_mw, per_unit, out=np.zeros_like(per_unit), where=is_open)


def _varies(mw: Floats) -> bool:
    return bool((mw != mw[0]).any())


def _most(mw: Floats) -> float | None:
    return float(mw.max()) if mw.max() < math.inf else None
