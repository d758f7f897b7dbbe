"""Limits on totals over all snapshots: generators' energy, and the global constraints.

A case's longest total is a day's, so they are imported only if the snapshots lie within one.
"""

import math

import numpy as np

from mss.formats.faults import quoted
from mss.importers.bounds import Bounds
from mss.importers.pypsa.draft import PypsaDraft
from mss.importers.pypsa.network import Component, Network
from mss.market.arrays import Floats

_LIMITS_ON_BUILDING = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
_CYCLIC = {"storage_units": "cyclic_state_of_charge", "stores": "e_cyclic"}
_CO2 = "co2_emissions"

Agents = dict[Component, list[str]]
"""The agents that each generator became."""


def add_totals(network: Network, draft: PypsaDraft, agents: Agents) -> None:
    for generator in network["generators"]:
        least, most = generator["e_sum_min"], generator["e_sum_max"]
        attribute = "e_sum_max" if math.isfinite(most) else "e_sum_min"
        _add_total(generator, attribute, {generator: np.ones(1)}, agents, (least, most))
    for limit in network["global_constraints"]:
        if limit.text("type") in _LIMITS_ON_BUILDING:
            text = "Global constraints on expansion are left out, as nothing is built"
            draft.note(text, limit.name)
        elif (factors := _by_carrier(network, limit)) is not None:
            _add_global_constraint(network, limit, factors, agents)


def _by_carrier(network: Network, limit: Component) -> dict[str, float] | None:
    """What a MWh of each carrier counts for. None if the constraint is refused."""
    kind, attribute = limit.text("type"), limit.text("carrier_attribute") or _CO2
    if not math.isnan(limit["investment_period"]):
        limit.refuse("investment_period", "is set, but there are no periods", "Leave it blank.")
    elif limit.text("sense") not in ("", "==", "<=", ">="):
        limit.refuse("sense", f"is {quoted(limit.text('sense'))}", "Write <=, == or >=.")
    elif kind == "operational_limit":
        return {attribute: 1}
    elif kind not in ("", "primary_energy"):
        remedy = "mss imports primary_energy and operational_limit. Remove any other."
        limit.refuse("type", f"is {quoted(kind)}", remedy)
    elif attribute != _CO2:
        remedy = "Remove it, and write it in constraints.csv after the import."
        limit.refuse("carrier_attribute", f"is not {_CO2}, the only one that mss reads", remedy)
    elif network.has_efficiency_curves:
        limit.refuse("type", "counts fuel, and a generator's efficiency is piecewise", "Give one.")
    else:
        return {carrier.name: carrier[_CO2] for carrier in network["carriers"] if carrier[_CO2]}
    return None


def _add_global_constraint(
    network: Network, limit: Component, factors: dict[str, float], agents: Agents
) -> None:
    for kind, cyclic in _CYCLIC.items():
        for storage in network[kind]:
            if _carrier(network, storage, kind) in factors and not storage[cyclic]:
                problem = f"counts the last level of {quoted(storage.name)}, which mss cannot"
                limit.refuse("carrier_attribute", problem, "Give that storage another carrier.")
    weights = {}
    for generator in network["generators"]:
        if factor := factors.get(generator.text("carrier")):
            efficiency = np.ones(1)
            if limit.text("type") != "operational_limit":
                efficiency = generator.profile("efficiency")
            if efficiency.all():
                weights[generator] = factor / efficiency
            else:
                generator.refuse("efficiency", "is 0, yet its fuel is counted", "Raise it.")
    if not weights:
        limit.draft.note("Left out, as in PyPSA, since they count no generator", limit.name)
        return
    sense, constant = limit.text("sense"), limit["constant"]
    span = -math.inf if sense == "<=" else constant, math.inf if sense == ">=" else constant
    _add_total(limit, "constant", weights, agents, span)


def _carrier(network: Network, storage: Component, kind: str) -> str:
    """A store with none has that of its bus."""
    if storage.text("carrier") or kind != "stores":
        return storage.text("carrier")
    return network.buses[storage.text("bus")].text("carrier") or "AC"


def _add_total(
    source: Component,
    attribute: str,
    weights: dict[Component, Floats],
    agents: Agents,
    span: tuple[float, float],
) -> None:
    """`weights` are on PyPSA's p, which times its sign is what a generator injects."""
    draft, horizon, (least, most) = source.draft, source.draft.horizon, span
    if span == (-math.inf, math.inf):
        return
    members = {
        agent: weight * horizon.generator_weightings / horizon.step_h / generator["sign"]
        for generator, weight in weights.items()
        for agent in agents.get(generator, ())
    }
    if not (horizon.is_one_run and horizon.hours <= 24):
        problem = "limits a total over all snapshots, and they last more than mss's longest, a day"
        remedy = "Export one day. Or remove it, and give a daily limit in constraints.csv."
        source.refuse(attribute, problem, remedy)
    elif least > most or not (members or least <= 0 <= most):
        source.refuse(attribute, "cannot be met", "Widen it.")
    elif members:
        draft.bounds.append(Bounds(source.place, source.name, members, least, most, "day"))
        draft.note("Limits on totals became constraints for the day", source.name)
