"""Balance at each bus, flows from bus angles, and limits that give way only at their price."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Notes
from mss.audit.parameters import ResourceParameters, given, withdrawn_mw
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.results import Prices, Schedule


class PowerFlow:
    def __init__(self, parameters: ResourceParameters) -> None:
        self._parameters, case = parameters, parameters.case
        self._buses = [bus.name for bus in case.buses]
        self._lines = [line.name for line in case.lines]
        self._limit_mw = given(case.lines, "limit_mw")
        self._susceptance = 1 / given(case.lines, "reactance")
        self._is_link = self._susceptance == 0
        ends = sparse.lil_array((len(case.lines), len(case.buses)))
        for row, line in enumerate(case.lines):
            ends[row, case.bus_index[line.from_bus]] += 1
            ends[row, case.bus_index[line.to_bus]] -= 1
        self.ends = ends.tocsr()
        """[line, bus]: 1 where it leaves, and -1 where it arrives."""
        laplacian = (self.ends.T @ self.ends.multiply(self._susceptance)).tocsr()
        laplacian.eliminate_zeros()
        # One bus of each island is tied to ground. Nothing flows there if the island balances.
        island = connected_components(laplacian, directed=False)[1]
        ground = np.zeros(len(case.buses))
        ground[np.unique(island, return_index=True)[1]] = self._susceptance.max(initial=1)
        self._angles = splu((laplacian + sparse.diags_array(ground)).tocsc())

    def check(self, notes: Notes, schedule: Schedule) -> None:
        parameters, case, flow_mw = self._parameters, self._parameters.case, schedule.flow_mw
        injection_mw = -schedule.surplus_mw
        np.add.at(injection_mw, case.agent_bus, schedule.mw)
        error = injection_mw - self.ends.T @ flow_mw
        notes.zero("balance", "out of balance by {} MW", self._buses, error)
        # Only station service may go unsupplied without any load being shed for it.
        excess = -schedule.surplus_mw
        np.subtract.at(excess, case.agent_bus, withdrawn_mw(case, schedule))
        notes.at_most("balance", "spills {} MW less than nothing", self._buses, excess)

        angles = self._angles.solve(injection_mw - self.ends.T @ (flow_mw * self._is_link))
        error = np.where(self._is_link, 0, flow_mw - self._susceptance * (self.ends @ angles))
        notes.zero("flow", "flow is {} MW from what the injections cause", self._lines, error)
        excess = np.where(self._is_link, np.abs(flow_mw) - self._limit_mw, 0)
        notes.at_most("line_limit", "flow is {} MW above its limit", self._lines, excess)

        renewables, loads = case.rows["renewable"], case.rows["load"]
        mw = np.vstack([schedule.mw[renewables], -schedule.mw[loads]])
        forecast_mw = schedule.available_mw[renewables.start :]
        excess = np.maximum(-mw, mw - forecast_mw) * (forecast_mw >= 0)
        names = parameters.renewables + parameters.loads
        notes.at_most("limits", "{} MW outside the range from zero to its forecast", names, excess)
        error = (mw - forecast_mw) * (forecast_mw < 0)
        notes.zero(
            "limits", "{} MW from its forecast, which is negative and so fixed", names, error
        )

    def overload_mw(self, schedule: Schedule) -> Floats:
        return np.where(self._is_link, 0, np.abs(schedule.flow_mw) - self._limit_mw).clip(0)

    def check_prices(self, notes: Notes, schedule: Schedule, marginal: Prices) -> None:
        """Only a full line has a price, and those prices alone set the buses' apart."""
        full = np.sign(marginal.line) * schedule.flow_mw > self._limit_mw - TOLERANCE_MW
        most = np.where(self._is_link, np.inf, self._parameters.case.overload_price)
        excess = np.abs(marginal.line) - np.where(full, most, 0)
        problem = "its price is ${} more than its flow allows"
        notes.at_most("line_price", problem, self._lines, excess, TOLERANCE_PRICE)
        # What is left of the differences across AC lines must drive no flow out of any bus.
        left = self.ends @ marginal.energy + marginal.line
        problem = "its price is ${} from the difference between its ends"
        notes.zero("line_price", problem, self._lines, left * self._is_link, TOLERANCE_PRICE)
        error = self._angles.solve(self.ends.T @ (self._susceptance * left))
        problem = "its price is ${} from what the lines' prices give"
        notes.zero("line_price", problem, self._buses, error, TOLERANCE_PRICE)

    def check_slacks(self, notes: Notes, schedule: Schedule, marginal: Prices, bid: Floats) -> None:
        """A soft limit is broken only where the marginal price has reached its penalty."""
        parameters, case = self._parameters, self._parameters.case
        loads = case.rows["load"]
        unserved_mw = (schedule.available_mw + schedule.mw)[loads]
        shed_mw = schedule.firm_mw + schedule.mw[loads]
        overload_mw = self.overload_mw(schedule)
        line_price = np.sign(schedule.flow_mw) * marginal.line
        short_price = shortfall_prices(case, schedule, -TOLERANCE_MW)
        load_price = marginal.energy[case.agent_bus[loads]]
        for check, what, names, mw, price, penalty in (
            ("line_limit", "overloaded", self._lines, overload_mw, line_price, case.overload_price),
            ("slack", "unserved", parameters.loads, unserved_mw, load_price, bid),
            ("slack", "shed", parameters.loads, shed_mw, load_price, case.value_of_lost_load),
            (
                "slack",
                "unsupplied",
                self._buses,
                -schedule.surplus_mw,
                marginal.energy,
                case.value_of_lost_load,
            ),
            (
                "slack",
                "spilled",
                self._buses,
                schedule.surplus_mw,
                -marginal.energy,
                case.surplus_price,
            ),
            (
                "slack",
                "short",
                parameters.products,
                schedule.reserve_short_mw,
                marginal.reserve,
                short_price,
            ),
        ):
            unpriced = ~(price >= penalty - TOLERANCE_PRICE)
            problem = f"{{}} MW {what}, although the marginal price is below the penalty for it"
            notes.at_most(check, problem, names, np.where(unpriced, mw, 0))


def shortfall_prices(case: Case, schedule: Schedule, further_mw: float) -> Floats:
    """[product, interval]: the step of its demand curve that a little more shortfall is on."""
    price = given(case.reserves, "shortfall_price") + 0 * schedule.requirement_mw
    for index, product in enumerate(case.reserves):
        for step in reversed(product.shortfall_steps):
            share_mw = (step.up_to_pct or np.nan) / 100 * schedule.requirement_mw[index]
            beyond = schedule.reserve_short_mw[index] + further_mw > (step.up_to_mw or share_mw)
            price[index] = np.where(beyond, np.maximum(price[index], step.price), step.price)
    return price
