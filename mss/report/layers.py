"""The layers of a dispatch stack: few enough to tell apart, however many agents there are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.offers import offers_on
from mss.market.resources import Renewable, Unit
from mss.report import style


@dataclass(frozen=True)
class Layer:
    name: str
    colour: str
    agents: list[int]
    """Positions in `case.agents`."""


def layers_of(case: Case) -> list[Layer]:
    """From the bottom: units in merit order, renewables, storage, imports, virtual supply."""
    fleet = fleet_of(case)
    first_offers = offers_on(case, Grid((case.first_minute, case.first_minute + 1)))
    full_cost = first_offers.energy_cost_per_h(fleet.pmax_mw[:, None])[:, 0]
    offer = full_cost / np.maximum(fleet.pmax_mw, 1e-9)
    groups = _by_label(case.units, len(style.UNITS))
    if groups is None:
        money = case.currency.amount
        bands = np.array_split(np.argsort(offer, kind="stable"), 6)
        groups = {
            f"Band {n}: {money(offer[band[0]], 0)} to {offer[band[-1]]:,.0f}/MWh": band.tolist()
            for n, band in enumerate(bands, 1)
        }
    order = sorted(groups.items(), key=lambda group: offer[group[1]].mean())
    units, plants = case.rows.numbers(case.rows["unit"]), case.rows.numbers(case.rows["renewable"])
    layers = [
        Layer(name, colour, units[members].tolist())
        for (name, members), colour in zip(order, style.UNITS, strict=False)
    ]

    groups = _by_label(case.renewables, len(style.RENEWABLES))
    if groups is None:
        groups = {"Renewables": list(range(len(case.renewables)))}
    for (name, members), colour in zip(groups.items(), style.RENEWABLES, strict=False):
        is_taken = any(name == layer.name for layer in layers)
        label = f"{name} (renewable)" if is_taken else name
        layers.append(Layer(label, colour, plants[members].tolist()))
    if case.storage:
        layers.append(
            Layer("Storage", style.STORAGE, case.rows.numbers(case.rows["storage"]).tolist())
        )
    if border := case.rows.numbers(case.rows.having("at_border")).tolist():
        layers.append(Layer("Imports", style.IMPORTS, border))
    if supply := virtuals(case, "supply"):
        layers.append(Layer("Virtual supply", style.VIRTUAL, supply))
    return layers


def virtuals(case: Case, side: str) -> list[int]:
    """Positions in `case.agents`."""
    return [case.agent_index[each.name] for each in case.virtuals if each.side == side]


def _by_label(agents: Sequence[Unit | Renewable], most: int) -> dict[str, list[int]] | None:
    """By name, else by technology, else by name without its number: whichever is few enough."""
    for labels in (
        [agent.name for agent in agents],
        [agent.technology or "Other" for agent in agents],
        [re.sub(r"[\s_-]*\d+$", "", agent.name) or "Other" for agent in agents],
    ):
        distinct = dict.fromkeys(labels)
        if len(distinct) <= most and (len(distinct) > 1 or len(agents) <= 1):
            return {name: [i for i, own in enumerate(labels) if own == name] for name in distinct}
    return None
