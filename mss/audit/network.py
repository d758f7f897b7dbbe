"""Balance at each bus, flows from bus angles, and limits that give way only at their price."""

import numpy as np

from mss.audit.constraints import worth_of_energy
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.islands import check_islands
from mss.audit.limits import LimitCheck, price_tolerance, spells
from mss.audit.links import links_of
from mss.audit.parameters import ResourceParameters, given, shed_mw, withdrawn_mw
from mss.audit.power_flow import LineData
from mss.audit.stack import ScheduleStack
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.results import Prices, Schedule


class NetworkCheck:
    def __init__(self, parameters: ResourceParameters) -> None:
        self._parameters, case = parameters, parameters.case
        self.lines, self._links = LineData(case), links_of(case)
        self.limits = LimitCheck(case, self.lines)

    def check(self, notes: StackedNotes, stack: ScheduleStack) -> None:
        parameters, case, schedule = self._parameters, self._parameters.case, stack.schedule
        lines, flow_mw = self.lines, schedule.flow_mw
        injection_mw = schedule.imbalance_mw - schedule.surplus_mw + parameters.at_bus @ schedule.mw
        if case.market.losses:
            injection_mw -= abs(lines.ends).T @ (lines.resistance * flow_mw**2) / 2
        injection_mw -= self._links.lost_mw(flow_mw)
        self._links.check_directions(notes, flow_mw)
        error = injection_mw - lines.ends.T @ flow_mw
        notes.zero("balance", "out of balance by {} MW", parameters.buses, error)
        # Only station service, and what phase shifters lose, may go unsupplied without shedding.
        excess = -schedule.surplus_mw
        for in_service, steps in spells(schedule) if case.market.losses else ():
            looped_mw = lines.circuit(in_service).looped_mw
            excess[:, steps] -= abs(lines.ends).T @ (lines.resistance * looped_mw**2) / 2
        if (excess > 0).any():
            excess -= parameters.at_bus @ withdrawn_mw(case, schedule)
        notes.at_most("balance", "spills {} MW less than nothing", parameters.buses, excess)

        links = np.flatnonzero(lines.is_link)
        injection_mw -= lines.ends[links].T @ flow_mw[links]
        error = flow_mw * ~lines.is_link[:, None]
        for in_service, steps in spells(schedule) if case.lines else ():
            circuit = lines.circuit(in_service)
            error[:, steps] -= circuit.flows_mw(injection_mw[:, steps]) + circuit.looped_mw
        notes.zero("flow", "flow is {} MW from what the injections cause", parameters.lines, error)

        check_islands(notes, case, schedule, stack.cut_off)

        # Units and storage have checks of their own. Any other agent has only a range.
        ranged, names = parameters.other_than("unit", "storage")
        mw, most_mw = case.rows.sign[ranged] * schedule.mw[ranged], schedule.available_mw[ranged]
        problem = "{} MW outside the range from zero to its forecast"
        notes.at_most("limits", problem, names, np.maximum(-mw, mw - most_mw) * (most_mw >= 0))
        problem = "{} MW from its forecast, which is negative and so fixed"
        notes.zero("limits", problem, names, (mw - most_mw) * (most_mw < 0))

    def check_prices(self, notes: StackedNotes, schedule: Schedule, marginal: Prices) -> None:
        """Differences between buses' prices must follow from limits' prices and marginal losses."""
        parameters, lines, price = self._parameters, self.lines, marginal.energy
        self.limits.check_prices(notes, schedule, marginal)
        # At an optimum, the unexplained price differences across AC lines drive no net flow.
        at_limits = self.limits.line_prices(schedule, marginal)
        left = lines.ends @ price + at_limits
        if parameters.case.market.losses:
            left += lines.resistance * schedule.flow_mw * (abs(lines.ends) @ price)
        if (has_toll := self._links.has_toll).any():
            errors = self._links.price_errors(notes, schedule, price, at_limits)
            left = np.where(has_toll, errors, left)
        problem = "its price is ${} from the difference between its ends, less any loss and hurdle"
        links = np.flatnonzero(lines.is_link)
        names, error = [parameters.lines[link] for link in links], left[links]
        error *= schedule.line_available_mw[links] > 0
        tolerance = price_tolerance(parameters.case, marginal)
        notes.zero("line_price", problem, names, error, tolerance)
        problem = "its price is ${} from what the lines' prices give"
        error = self._at_buses(schedule, left)
        notes.zero("line_price", problem, parameters.buses, error, tolerance)

    def earnings(
        self, old: Schedule, new: Schedule, prices: Prices
    ) -> tuple[Floats, Floats, Floats]:
        """[interval]: a change of flows' $/h of congestion rent, surplus on losses and hurdles."""
        links, change_mw = self._links, new.flow_mw - old.flow_mw
        rent, surplus = self._without_tolls(old, new, prices)
        if not links.has_toll.any():
            return rent, surplus, 0 * rent
        was, now = (links.margin_per_h(each.flow_mw, prices.energy) for each in (old, new))
        # A link that is in service earns rent only at its limits' prices.
        at_limits = change_mw * self.limits.line_prices(new, prices)
        own = np.where(new.line_available_mw > 0, at_limits, now - was) * links.has_toll
        left = (now - was) * links.has_toll - own
        hurdles = links.hurdles_per_h(new.flow_mw) - links.hurdles_per_h(old.flow_mw)
        return rent + own.sum(axis=0), surplus + left.sum(axis=0), hurdles.sum(axis=0)

    def _without_tolls(self, old: Schedule, new: Schedule, prices: Prices) -> tuple[Floats, Floats]:
        """The rent and the surplus of the AC lines, and of the links that have no toll."""
        lines, price = self.lines, prices.energy
        change_mw = (new.flow_mw - old.flow_mw) * ~self._links.has_toll
        spread = -(lines.ends @ price)
        whole = (change_mw * spread).sum(axis=0)
        if not self._parameters.case.market.losses:
            return whole, 0 * whole
        lost_mw = lines.resistance * (new.flow_mw**2 - old.flow_mw**2)
        whole -= (lost_mw * (abs(lines.ends) @ price)).sum(axis=0) / 2
        # On a closed AC line, rent is earned only on the spread that the limits' prices cause.
        closed = (new.line_available_mw > 0) & ~lines.is_link[:, None]
        at_limits = self.limits.line_prices(new, prices)
        spread = np.where(closed, lines.ends @ self._at_buses(new, at_limits), spread)
        rent = (change_mw * spread).sum(axis=0)
        return rent, whole - rent

    def _at_buses(self, schedule: Schedule, along_lines: Floats) -> Floats:
        """[bus, interval]: potentials whose differences best fit these, weighted by susceptance."""
        figures = np.zeros(schedule.surplus_mw.shape)
        for in_service, steps in spells(schedule):
            figures[:, steps] = self.lines.circuit(in_service).angles(along_lines[:, steps])
        return figures

    def check_slacks(
        self, notes: StackedNotes, schedule: Schedule, marginal: Prices, bid: Floats
    ) -> None:
        """A soft limit is broken only where the marginal price has reached its penalty."""
        parameters, case = self._parameters, self._parameters.case
        unserved_mw = schedule.available_mw[case.rows["load"]] + schedule.mw[case.rows["load"]]
        price = marginal.energy
        load_price = worth_of_energy(case, schedule, marginal)[case.rows["load"]]
        loads, lost_load = parameters.loads, case.value_of_lost_load
        short_mw = schedule.reserve_short_mw
        short_price = shortfall_prices(case, schedule, -TOLERANCE_MW)
        for what, names, mw, own_price, penalty in (
            ("unserved", loads, unserved_mw, load_price, bid),
            ("shed", loads, shed_mw(schedule), load_price, lost_load),
            ("unsupplied", parameters.buses, -schedule.surplus_mw, price, lost_load),
            ("spilled", parameters.buses, schedule.surplus_mw, -price, case.surplus_price),
            ("short", parameters.products, short_mw, marginal.reserve, short_price),
        ):
            is_priced = own_price >= penalty - TOLERANCE_PRICE
            problem = f"{{}} MW {what}, although the marginal price is below the penalty for it"
            notes.at_most("slack", problem, names, np.where(is_priced, 0, mw))


def shortfall_prices(case: Case, schedule: Schedule, further_mw: float) -> Floats:
    """[product, interval]: the step of its demand curve that a little more shortfall is on."""
    price = given(case.reserves, "shortfall_price") + 0 * schedule.requirement_mw
    for index, product in enumerate(case.reserves):
        short_mw = schedule.reserve_short_mw[index] + further_mw
        for step in reversed(product.shortfall_steps):
            share_mw = (step.up_to_pct or np.nan) / 100 * schedule.requirement_mw[index]
            beyond = short_mw > (step.up_to_mw or share_mw)
            price[index] = np.where(beyond, np.maximum(price[index], step.price), step.price)
    return price
