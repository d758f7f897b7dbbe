"""The agents whose MW are a series: loads, price-sensitive loads and profiled units."""

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.draft import Draft
from mss.importers.uc_jl.instance import Instance
from mss.importers.uc_jl.schema import AtBus
from mss.market.arrays import Floats


def add_loads(draft: Draft, instance: Instance) -> None:
    for load in instance.bids.values():
        name = draft.free_name(load.name, "bid")
        bid = draft.add_prices(load.place, name, load.steps_per_h * load.revenue)
        draft.add("loads", load.place, name=name, bus=load.bus, bid=bid)
        draft.mw[name] = load.demand_mw
    if instance.bids:
        revenue = sum(load.revenue @ load.demand_mw for load in instance.bids.values())
        draft.notes.append(
            "UnitCommitment.jl subtracts the revenue of price-sensitive load that is served, and "
            f"mss adds the bids of what is not. To compare, take ${revenue:,.2f} off the objective."
        )
    buses = list(instance.buses.values())
    # Even with no load at all, a case needs a series to give it its horizon.
    for bus in [bus for bus in buses if bus.load_mw.any()] or buses[:1]:
        name = draft.free_name(f"{bus.name}_load", "bus")
        draft.add("loads", bus.place, name=name, bus=bus.name if instance.lines else None)
        draft.mw[name] = bus.load_mw
        if (least_mw := bus.load_mw.min()) < 0:
            draft.note("A load below zero is a fixed injection", name, figures=f"{least_mw:g} MW")


def add_renewable(
    draft: Draft, plant: AtBus, name: str, min_mw: Floats, max_mw: Floats, prices: Floats
) -> None:
    step = int(np.argmax(min_mw - max_mw))
    if exceeds(min_mw[step], max_mw[step]):
        problem = f"Its minimum power is above its maximum in step {step + 1}"
        plant.refuse(None, problem, "Lower it.")
    offer = draft.add_prices(plant.place, name, prices)
    draft.add("renewables", plant.place, name=name, bus=plant.bus, offer=offer)
    draft.add_range(name, min_mw, max_mw)
