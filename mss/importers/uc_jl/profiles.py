"""The agents whose MW are a series: loads, price-sensitive loads and profiled units."""

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Place
from mss.importers.uc_jl.draft import Draft
from mss.market.arrays import Floats


def add_loads(draft: Draft) -> None:
    instance = draft.instance
    loaded = [name for name, bus in instance.buses.items() if bus.load_mw.any()]
    # Even with no load at all, a case needs a series to give it its horizon.
    for bus in loaded or list(instance.buses)[:1]:
        name, mw = draft.own_name(f"{bus}_load", "bus"), instance.buses[bus].load_mw
        draft.system.add("loads", instance.place("Buses", bus), name=name, bus=draft.bus(bus))
        draft.columns[name] = mw
        if (mw < 0).any():
            draft.note("A load below zero is a fixed injection", name, f"{mw.min():g} MW")


def add_bids(draft: Draft) -> None:
    instance = draft.instance
    for given_name, load in instance.bids.items():
        place = instance.place("Price-sensitive loads", given_name)
        name = draft.own_name(given_name, "bid")
        draft.system.add("loads", place, name=name, bus=draft.bus(load.bus))
        draft.add_prices(place, name, draft.steps_per_h * load.revenue)
        draft.columns[name] = load.demand_mw
    if instance.bids:
        revenue = sum(load.revenue @ load.demand_mw for load in instance.bids.values())
        draft.note(
            "UnitCommitment.jl subtracts the revenue of price-sensitive load that is served, and "
            f"mss adds the bids of what is not. To compare, take ${revenue:,.2f} off the objective"
        )


def add_profiled(draft: Draft) -> None:
    for given_name, plant in draft.instance.profiled.items():
        place = draft.instance.place("Generators", given_name)
        name, prices = draft.own_name(given_name, "plant"), draft.steps_per_h * plant.cost
        add_renewable(draft, place, name, plant.bus, plant.min_mw, plant.max_mw, prices)


def add_renewable(
    draft: Draft, place: Place, name: str, bus: str, min_mw: Floats, max_mw: Floats, prices: Floats
) -> None:
    step = int(np.argmax(min_mw - max_mw))
    if exceeds(min_mw[step], max_mw[step]):
        problem = f"Its minimum power is above its maximum in step {step + 1}"
        draft.faults.add(place, None, problem, "Lower it.")
    draft.system.add("renewables", place, name=name, bus=draft.bus(bus))
    draft.add_prices(place, name, prices)
    draft.columns[name] = max_mw
    if min_mw.any():
        draft.columns[f"{name}:min"] = np.minimum(min_mw, max_mw)
