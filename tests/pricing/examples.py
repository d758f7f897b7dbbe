"""The markets of O'Neill, Chen and Whitman (2023), and five that their single pass gets wrong."""

import numpy as np

from mss.formats import with_options
from mss.market.costs import offered_costs
from mss.sequence.plan import initial_state
from mss.sequence.walk import Walk
from tests.markets import market

ON = {"initial_status_h": 24}
BID = 900


def unit(name, pmin_mw, pmax_mw, variable_cost=None, **more):
    limits = {"name": name, "pmin_mw": pmin_mw, "pmax_mw": pmax_mw, "variable_cost": variable_cost}
    return limits | {"initial_status_h": -24} | more


def one_bus(load_mw, *units, reserve=False, bid=BID, **tables):
    series, settings = {"LOAD": load_mw}, {}
    if reserve:
        series["up"] = [1] * len(load_mw)
        settings["reserve"] = [{"name": "up", "uses_ramp": False}]
        tables["reserve_offers"] = [
            {"agent": "G1", "product": "up", "price": 1},
            {"agent": "G2", "product": "up", "price": 1.5},
        ]
    loads = [{"name": "LOAD", "bid": bid}]
    return market(series, units=units, loads=loads, settings=settings, **tables)


def ramping_start(number, g3_cost=None, g2_pmin_mw=20):
    """Examples 1 to 4."""
    g2 = {"startup_cost": 1000, "no_load_cost": 30, "ramp_up_mw_per_h": 5}
    return one_bus(
        [95, 100, 130],
        unit("G1", 0, 100, 10, ramp_up_mw_per_h=200, ramp_down_mw_per_h=900, **ON),
        unit("G2", g2_pmin_mw, 35, 50, startup_limit_mw=26 if number % 2 else 23, **g2),
        *([unit("G3", 0, 31, g3_cost)] if g3_cost else []),
        reserve=number > 2,
    )


def stepped(number):
    """Examples 5 and 6."""
    steps = [("G1", 80, 4.5), ("G1", 100, 9.5), ("G2", 30, 2), ("G2", 70, 9)]
    return one_bus(
        [140, 165, 90, 80, 70],
        unit("G1", 0, 100, startup_cost=800, no_load_cost=50, ramp_up_mw_per_h=10),
        unit("G2", 20, 70, ramp_up_mw_per_h=200),
        offers=[{"agent": name, "up_to_mw": mw, "price": price} for name, mw, price in steps],
        reserve=number == 6,
    )


def block_loaded(load_mw=(260, 270, 400, 430, 200), g3_cost=None):
    """Example 7."""
    return one_bus(
        list(load_mw),
        unit("G1", 0, 300, 10, ramp_up_mw_per_h=500),
        unit("G2", 250, 250, 53.1, startup_cost=2020, min_up_h=4, ramp_up_mw_per_h=200),
        *([unit("G3", 0, 131, g3_cost, ramp_up_mw_per_h=200)] if g3_cost else []),
    )


def three_buses(g1_cost=10, **g1):
    """Example 8."""
    return market(
        {"L1": [30], "L2": [300]},
        units=[
            unit("G1", 0, 50, g1_cost, bus="1", **g1),
            unit("G2", 0, 150, 80, bus="2", no_load_cost=1200),
            unit("G3", 0, 300, 50, bus="3", no_load_cost=500),
        ],
        loads=[{"name": f"L{bus}", "bus": bus, "bid": BID} for bus in "12"],
        lines=[
            {"name": a + b, "from_bus": a, "to_bus": b, "reactance": 1, "limit_mw": mw}
            for a, b, mw in [("1", "2", 60), ("1", "3", 500), ("2", "3", 500)]
        ],
    )


def bidding_loads():
    """Example 9."""
    return market(
        {"L1": [130], "L2": [140]},
        units=[unit("G1", 80, 95, 10, startup_cost=200), unit("G2", 40, 50, 20, startup_cost=90)],
        loads=[{"name": "L1", "bid": 200}, {"name": "L2", "bid": 21}],
    )


def initially_on():
    return one_bus([120], unit("A", 0, 100, 10), unit("B", 10, 50, 50, no_load_cost=200, **ON))


def two_starts():
    b = unit("B", 10, 50, 50, startup_cost=200)
    return one_bus([170, 50, 120], unit("A", 0, 100, 10), b, unit("C", 0, 40, 100))


def new_loser_by_ramp():
    b = unit("B", 0, 100, 30, ramp_up_mw_per_h=20, min_up_h=2)
    return one_bus([30, 60], unit("A", 40, 50, 60), b)


def new_loser_by_network():
    return three_buses(no_load_cost=450, **ON)


def held_on():
    return one_bus([80], unit("A", 0, 100, 10), unit("B", 20, 50, 50, must_run=True, **ON))


class DayAhead:
    """A case's first run under a pricing rule, in the paper's terms."""

    def __init__(self, case, pricing="lmp", cleared=None, **options):
        self.case = case = with_options(case, pricing=pricing, **options)
        walker = Walk(case)
        step = next(iter(walker))
        self.run = run = walker.reprice(step, cleared) if cleared else walker.clear(step)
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
