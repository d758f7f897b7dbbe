"""What a run may use of each daily budget, and what it is worth to leave some for later.

A run that reaches the day's end may use all that is left, and its price for the budget is the
water value. A shorter one sees the rest of the day as a demand curve:

    $/MWh
    last resort  ----+
    dear             +-----+
                            `-.
    water value                `--.--.
    0                                 `---.
                 ----+-----+------+-------+----  MWh left for the rest of the day
         least  needed  committed planned most

    least       whatever else is shed or spilled
    needed      if every other agent that is available made up for the members
    committed   the same, with the units that are planned to run kept at their minimum
    most        if the members displaced all that they could

So it follows the plan unless it has news, and each further MWh that it borrows is dearer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mss.clearing.rest_of_plan import CURVE_SHARES, Budget, UnplannedRuns
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.balance import draining_price
from mss.market.border import injection_range_mw
from mss.market.budgets import budget_days
from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.constraint_table import InForce
from mss.market.fleet import column
from mss.market.noise import NOISE_MW
from mss.market.results import Schedule
from mss.sequence.plan import Plan

_ABOVE_OFFERS = 1.2
_CENT = 0.01
"""Borrowing costs at least this much more per MWh, so that an equal offer now goes first."""


def budgets_of(window: Window, plan: Plan | None) -> tuple[Budget, ...]:
    """One for each daily constraint, in each day that the window touches and that has a limit."""
    days = budget_days(window.case, window.grid)
    return tuple(budget for day in days for budget in _of_day(window, plan, *day))


def _of_day(window: Window, plan: Plan | None, start: Minute, end: Minute) -> list[Budget]:
    case, grid = window.case, window.grid
    left_mwh = limit_mwh = case.constraint_table.daily_limit_mwh(start)
    limited = np.flatnonzero(np.isfinite(limit_mwh)).tolist()
    if plan is not None and start < grid.start:
        left_mwh = limit_mwh - _charged_mwh(case, _part(plan, start, grid.start))
    budgets = {c: Budget(c, start, end, left_mwh[c]) for c in limited}
    values = None if plan is None else plan.water_values.get(end)
    if end <= grid.end:
        if values is None:
            return list(budgets.values())
        return [replace(each, water_value=values[c]) for c, each in budgets.items()]
    if plan is None or values is None:
        share = (end - grid.end) / (end - start)
        return [_by_share(window, each, share * limit_mwh[c]) for c, each in budgets.items()]
    rest = _RestOfDay(window, _part(plan, grid.end, end))
    own_mwh = _charged_mwh(case, _part(plan, max(start, grid.start), grid.end))
    return [rest.valued(each, values[c], own_mwh[c]) for c, each in budgets.items()]


def _with_curve(
    case: Case, budget: Budget, edges_mwh: Floats, price: Floats, later_mwh: float
) -> Budget:
    """Counted from what it is likely to leave for later, which then adds nothing to its cost."""
    later_mwh = np.clip(later_mwh, edges_mwh[0], edges_mwh[-1])
    return replace(
        budget,
        allowance_mwh=budget.allowance_mwh - later_mwh,
        spared_mwh=edges_mwh - later_mwh,
        price=price.clip(max=case.overload_price),
    )


def _part(plan: Plan, start: Minute, end: Minute) -> Schedule:
    return plan.schedule.during(plan.grid.span(start, end))


def _charged_mwh(case: Case, schedule: Schedule) -> Floats:
    """[constraint]: its sum, less the overload that has been paid for."""
    assert schedule.constraints is not None
    mw = schedule.constraints.sums_mw(schedule.mw, schedule.flow_mw)
    return (mw - schedule.overload_mw[len(case.lines) :]) @ schedule.grid.hours


def _dearest_offer(window: Window) -> float:
    """Of supply, within the window. Offers for other days are no guide, and may not be known."""
    case, offers = window.case, window.offers
    supplies = case.rows.mask("physical") & (case.rows.sign[:, 0] > 0)
    price = np.append(offers.step_price, offers.flat_price[supplies])
    return float(price.max(initial=0, where=price < case.value_of_lost_load))


def _by_share(window: Window, budget: Budget, share_mwh: float) -> Budget:
    """No run has seen this day whole, so its later hours keep their share of the limit.

    The window may borrow from that share, but only at a price above every offer.
    """
    case, members = window.case, _Members.of(window.network.constraints, budget.constraint)
    sign = (case.rows.sign[:, 0] * ~case.rows.of_kind("storage"))[members.agent, None]
    only_adds = not len(members.line) and ((members.weight >= 0) & (sign > 0)).all()
    ample_mwh = 25 * members.heaviest * window.outlook.available_mw.clip(0).sum(axis=0).max()
    least_mwh = min(0, share_mwh) if only_adds else share_mwh - ample_mwh
    price = _ABOVE_OFFERS * _dearest_offer(window) / members.heaviest
    return _with_curve(case, budget, np.array([least_mwh, share_mwh]), np.array([price]), share_mwh)


class _Members(NamedTuple):
    """One constraint's agents and lines, and their weights as [member, interval]."""

    agent: Ints
    weight: Floats
    line: Ints
    line_weight: Floats

    @classmethod
    def of(cls, in_force: InForce | None, c: int) -> "_Members":
        assert in_force is not None
        agents, lines = in_force.agents, in_force.lines
        a, b = agents.constraint == c, lines.constraint == c
        return cls(agents.member[a], agents.weight[a], lines.member[b], lines.weight[b])

    @property
    def heaviest(self) -> float:
        return float(np.abs(np.vstack([self.weight, self.line_weight])).max(initial=0)) or 1.0


class _RestOfDay:
    """The standing plan after the window, and how far later runs could move each agent from it."""

    def __init__(self, window: Window, plan: Schedule) -> None:
        case, rows, fleet, mw = window.case, window.case.rows, window.fleet, plan.mw
        self._case, self._window, self._plan = case, window, plan
        self._dearest = _dearest_offer(window)
        end_mw = rows.sign * plan.available_mw
        low_mw, high_mw = end_mw.clip(max=0), end_mw.clip(0)
        low_mw[rows["unit"]] = (fleet.must_run * fleet.pmin_mw)[:, None]
        low_mw[rows["storage"]] = -high_mw[rows["storage"]]
        high_mw[rows["load"]] = -plan.firm_mw
        border = rows.having("at_border")
        low_mw[border], high_mw[border] = injection_range_mw(rows, plan.available_mw, plan.fixed_mw)
        is_fixed = rows.spread(rows["unit"], fleet.self_scheduled.astype(float)) > 0
        is_fixed[rows["renewable"]] = column(case.renewables, "must_take") > 0
        low_mw[is_fixed] = high_mw[is_fixed] = mw[is_fixed]
        self._low_mw, self._high_mw = np.minimum(low_mw, mw), np.maximum(high_mw, mw)
        pmin_mw = rows.spread(rows["unit"], fleet.pmin_mw[:, None] * plan.committed, -np.inf)
        self._committed_mw = pmin_mw.clip(self._low_mw, mw)

    def valued(self, budget: Budget, water_value: float, own_mwh: float) -> Budget:
        """The budget with its curve. `own_mwh` is what the plan has the window use."""
        members = _Members.of(self._plan.constraints, budget.constraint)
        sums_mw = self._agents_mw(members) + self._lines_mw(members)
        least, needed, committed, planned, most = np.sort(sums_mw @ self._plan.grid.hours)
        dear = max(_ABOVE_OFFERS * self._dearest / members.heaviest, 2 * water_value)
        last_resort = max(draining_price(self._case, self._dearest) / members.heaviest, dear)
        borrowed = planned - CURVE_SHARES[::-1] * (planned - committed)
        saved = planned + CURVE_SHARES[1:] * (most - planned)
        rising = water_value + CURVE_SHARES[-2::-1] * (dear - water_value)
        rising[-1] = min(rising[-1] + _CENT / members.heaviest, rising[-2])
        falling = water_value * (1 - CURVE_SHARES[:-1])
        edges_mwh = np.concatenate([[least, needed], borrowed, saved])
        price = np.concatenate([[last_resort, dear], rising, falling])

        budget = self._with_minimum_runs(budget, members)
        later_mwh = budget.allowance_mwh - own_mwh
        if abs(later_mwh - planned) < NOISE_MW:
            budget = replace(budget, water_value=water_value)
        return _with_curve(self._case, budget, edges_mwh, price, later_mwh)

    def _with_minimum_runs(self, budget: Budget, members: _Members) -> Budget:
        """A start that the plan did not foresee may keep a unit on beyond the window."""
        window, plan, rows = self._window, self._plan, self._case.rows
        weight = rows.spread(members.agent, members.weight.clip(0))[rows["unit"]]
        is_idle = ~plan.committed & (plan.unit_available_mw > 0)
        mwh = weight * window.fleet.pmin_mw[:, None] * is_idle * plan.grid.hours
        if not mwh.any():
            return budget
        unplanned, opening = UnplannedRuns(plan.grid, mwh), window.opening
        on_until = window.grid.start + window.fleet.min_up_minutes - opening.status_minutes
        is_held = opening.on & window.commitment.all(axis=1)
        held_mwh = unplanned.until(on_until[:, None])[is_held].sum()
        return replace(budget, allowance_mwh=budget.allowance_mwh - held_mwh, unplanned=unplanned)

    def _agents_mw(self, members: _Members) -> Floats:
        """[5, interval]: their sum at each of the curve's corners."""
        own, weight = members.agent, members.weight
        return np.array(
            [
                np.minimum(weight * self._low_mw[own], weight * self._high_mw[own]).sum(axis=0),
                self._loaded_mw(members, self._low_mw, lightest_first=True),
                self._loaded_mw(members, self._committed_mw, lightest_first=True),
                (weight * self._plan.mw[own]).sum(axis=0),
                self._loaded_mw(members, self._low_mw, lightest_first=False),
            ]
        )

    def _loaded_mw(self, members: _Members, low_mw: Floats, *, lightest_first: bool) -> Floats:
        """[interval]: their sum if all agents met the planned load in order of weight."""
        room_mw, own = self._high_mw - low_mw, members.agent
        others_mw = room_mw.sum(axis=0) - room_mw[own].sum(axis=0)
        weight = np.vstack([members.weight, 0 * others_mw])
        order = np.argsort(weight if lightest_first else -weight, axis=0, kind="stable")
        room_mw = np.take_along_axis(np.vstack([room_mw[own], others_mw]), order, axis=0)
        load_mw = (self._plan.mw - low_mw).sum(axis=0)
        taken_mw = (load_mw - room_mw.cumsum(axis=0) + room_mw).clip(0, room_mw)
        taken_mw *= np.take_along_axis(weight, order, axis=0)
        return (members.weight * low_mw[own]).sum(axis=0) + taken_mw.sum(axis=0)

    def _lines_mw(self, members: _Members) -> Floats | float:
        """As `_agents_mw`. A line turns against the plan's direction only as a last resort."""
        if not len(members.line):
            return 0.0
        lines, flow_mw = self._case.lines, self._plan.flow_mw[members.line]
        limit_mw = np.fmax(column(lines, "limit_mw", np.inf), column(lines, "reverse_limit_mw"))
        rating_mw = np.minimum(limit_mw[members.line, None], -self._low_mw.clip(max=0).sum(axis=0))
        rating_mw = np.maximum(rating_mw, abs(flow_mw))
        goes = (flow_mw < 0).any(axis=1, keepdims=True), (flow_mw > 0).any(axis=1, keepdims=True)
        ends_mw = members.line_weight * np.array([-rating_mw * goes[0], rating_mw * goes[1]])
        low_mw, high_mw = ends_mw.min(axis=0), ends_mw.max(axis=0)
        least_mw, planned_mw = -abs(members.line_weight) * rating_mw, members.line_weight * flow_mw
        return np.array([least_mw, low_mw, low_mw, planned_mw, high_mw]).sum(axis=1)
