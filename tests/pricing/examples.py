"""The markets of O'Neill, Chen and Whitman (2023), and five in which one pass leaves a loss."""

from dataclasses import replace

import numpy as np

from mss.formats import read_case, with_options
from mss.market.costs import offered_costs
from mss.sequence.plan import initial_state
from mss.sequence.simulation import Simulation
from tests.markets import market

ON = {"initial_status_h": 24}
BID = 900


def unit(name, pmin_mw, pmax_mw, variable_cost=None, **more):
    limits = {"name": name, "pmin_mw": pmin_mw, "pmax_mw": pmax_mw, "variable_cost": variable_cost}
    return limits | {"initial_status_h": -24} | more


def one_bus(load_mw, *units, bid=BID, **tables):
    return market({"LOAD": load_mw}, units=units, loads=[{"name": "LOAD", "bid": bid}], **tables)


def oneill(number, **changes):
    """A bundled example. Each keyword names a unit, and gives its changed columns."""
    case = read_case(f"oneill-{number}")
    units = tuple(each.model_copy(update=changes.pop(each.name, {})) for each in case.units)
    assert not changes
    return replace(case, units=units)


def initially_on():
    return one_bus([120], unit("A", 0, 100, 10), unit("B", 10, 50, 50, no_load_cost=200, **ON))


def two_starts():
    b = unit("B", 10, 50, 50, startup_cost=200)
    return one_bus([170, 50, 120], unit("A", 0, 100, 10), b, unit("C", 0, 40, 100))


def new_loser_by_ramp():
    b = unit("B", 0, 100, 30, ramp_up_mw_per_h=20, min_up_h=2, startup_limit_mw=100)
    return one_bus([30, 60], unit("A", 40, 50, 60), b)


def new_loser_by_network():
    return oneill(8, G1={"no_load_cost": 450} | ON)


def held_on():
    return one_bus([80], unit("A", 0, 100, 10), unit("B", 20, 50, 50, must_run=True, **ON))


class DayAhead:
    """A case's first run under a pricing rule, in the paper's terms."""

    def __init__(self, case, pricing="lmp", cleared=None, **options):
        self.case = case = with_options(case, pricing=pricing, **options)
        simulation = Simulation(case)
        step = next(iter(simulation))
        self.run = run = simulation.reprice(step, cleared) if cleared else simulation.clear(step)
        schedule, prices, units = run.schedule, run.pricing.prices, case.rows["unit"]
        self.mw = schedule.mw[units]
        self.energy = prices.energy.squeeze()
        self.reserve = prices.reserve.ravel()
        self.residual = run.pricing.residual_uplift
        self.cost = offered_costs(case, schedule, initial_state(case))[units].sum(axis=1)
        per_h = prices.energy[case.agent_bus[units]] * self.mw
        per_h += (schedule.reserve_mw[units] * prices.reserve).sum(axis=1)
        self.profit = per_h @ schedule.grid.hours - self.cost
        bids = np.array([load.bid or case.value_of_lost_load for load in case.loads])
        self.surplus = -bids @ schedule.mw[case.rows["load"]].sum(axis=1) - self.cost.sum()

    def under(self, pricing, **options):
        """The same schedule, repriced."""
        return DayAhead(self.case, pricing, self.run, **options)
