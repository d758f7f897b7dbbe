"""Constraints hold or report their slack, and have a price only where they bind."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.graphs import matrix
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.constraints import Timed
from mss.market.remembered import once_per_case
from mss.market.results import Prices, Schedule


class _OverTime:
    def __init__(self, timed: Timed, blank: float) -> None:
        self.since = np.array(timed.since)
        self._figures = np.array([blank if each is None else each for each in timed.figures], float)

    def at(self, minutes: Ints) -> Floats:
        return self._figures[self.since.searchsorted(minutes, "right") - 1]


class Constraints:
    """A term is one member of one constraint. Get a case's from `constraints_of`.

    A schedule carries the limits and weights that its run took. `check_runs` compares those with
    the case's records, and all else then relies on them.
    """

    def __init__(self, case: Case) -> None:
        self._agents, self._lines = len(case.agents), len(case.lines)
        self._records = records = case.constraints
        self._penalty = case.overload_price
        self.names = [each.name for each in records]
        self.is_daily = np.array([each.per == "day" for each in records], dtype=bool)
        self.limits = [_OverTime(each.limit, np.inf) for each in records]
        rows = {"agents": case.agent_index}
        rows["lines"] = {name: self._agents + at for name, at in case.line_index.items()}
        terms = [
            (constraint, row_of[name], _OverTime(weight, 0))
            for kind, row_of in rows.items()
            for constraint, record in enumerate(records)
            for name, weight in getattr(record, kind).items()
        ]
        self.constraint, self.member = np.array([t[:2] for t in terms], np.int64).reshape(-1, 2).T
        """[term]. The members are the agents, and then the lines."""
        self._weights = [weight for _, _, weight in terms]
        self.is_member: Bools = np.isin(np.arange(self._agents), self.member)
        """[agent]"""
        providers = case.rows.numbers(case.rows.having("holds_reserve"))
        counts = np.array([each.per == "interval" and not each.lines for each in records], bool)
        self._holding = np.flatnonzero(counts[self.constraint] & np.isin(self.member, providers))
        """The terms whose reserve counts."""
        self._provider = providers.searchsorted(self.member[self._holding])
        self._way = np.array([1 if each.direction == "up" else -1 for each in case.reserves])
        each = np.arange(len(terms))
        self._by_constraint = matrix(1, self.constraint, each, (len(records), len(terms)))
        self._by_member = matrix(1, self.member, each, (self._agents + self._lines, len(terms)))

    def terms_mw(self, schedule: Schedule) -> Floats:
        """[term, interval]"""
        mw = _weight(schedule) * np.vstack([schedule.mw, schedule.flow_mw])[self.member]
        return mw + self.called_mw(schedule, schedule.reserve_mw)

    def called_mw(self, schedule: Schedule, reserve_mw: Floats) -> Floats:
        """[term, interval]: what the worst call on these awards would add."""
        mw = np.zeros(_weight(schedule).shape)
        mw[self._holding] = (self._per_award(schedule) * reserve_mw[self._provider]).sum(axis=1)
        return mw

    def _per_award(self, schedule: Schedule) -> Floats:
        """[term whose reserve counts, product, interval]"""
        return np.maximum(_weight(schedule)[self._holding, None] * self._way[:, None], 0)

    def reserve_costs(self, schedule: Schedule, prices: Prices) -> Floats:
        """[provider, product, interval]: what one more MW held costs at the constraints."""
        cost = np.zeros(schedule.reserve_mw.shape)
        if len(self._holding):
            price = self.prices(prices)[0][self.constraint[self._holding], None]
            np.add.at(cost, self._provider, price * self._per_award(schedule))
        return cost

    def sums_mw(self, schedule: Schedule) -> Floats:
        """[constraint, interval]"""
        return self._by_constraint @ self.terms_mw(schedule)

    def overload_mw(self, schedule: Schedule) -> Floats:
        return schedule.overload_mw[self._lines :]

    def prices(self, prices: Prices) -> Floats:
        """[way, constraint, interval]: at its limit, and at its reverse limit."""
        priced = prices.further[prices.further.limits.element >= self._lines]
        limits, found = priced.limits, np.zeros((2, len(self.names), len(prices.grid)))
        found[(limits.sign < 0).astype(int), limits.element - self._lines, limits.step] = (
            priced.price
        )
        return found

    def costs(self, schedule: Schedule, prices: Prices) -> tuple[Floats, Floats]:
        """[agent, interval] and [line, interval]: what one more MW costs at the constraints."""
        cost = np.zeros((self._agents + self._lines, len(prices.grid)))
        if self.names and prices.further:
            forward, back = self.prices(prices)
            cost += self._by_member @ (_weight(schedule) * (forward - back)[self.constraint])
        return cost[: self._agents], cost[self._agents :]

    def check_runs(
        self,
        notes: StackedNotes,
        windows: Windows,
        schedule: Schedule,
        marginal: Prices,
        foreseen: Bools,
    ) -> None:
        """Whether a daily one binds depends on earlier runs, so `budgets` checks that.

        `foreseen` marks a dispatch's advisory intervals, where a daily overload sets no price.
        """
        if not (names := self.names):
            return
        limit_mw, weight = self._in_force(windows)
        differs = self._by_constraint @ ~np.isclose(weight, _weight(schedule), rtol=1e-9) > 0
        notes.never("constraint", "its weights are not those of the case", names, differs)

        sum_mw, overload_mw = self.sums_mw(schedule), self.overload_mw(schedule)
        excess_mw = np.array([sum_mw, -sum_mw]) - limit_mw
        by_interval = ~self.is_daily[:, None]
        error = (excess_mw.max(axis=0).clip(0) - overload_mw) * by_interval
        notes.zero("constraint", "its overload is {} MW from the one reported", names, error)

        price, penalty = self.prices(marginal), self._penalty
        binds = excess_mw > overload_mw - TOLERANCE_MW
        binds[0, self.is_daily] = True
        total = price.sum(axis=0)
        excess = np.max([*(price * ~binds), *-price, total - penalty], axis=0)
        problem = "its price is ${} beyond what its sum allows"
        notes.at_most("constraint_price", problem, names, excess, TOLERANCE_PRICE)
        unpriced = ~(total >= penalty - TOLERANCE_PRICE) & (by_interval | ~foreseen)
        problem = "{} MW overloaded, although the marginal price is below the penalty for it"
        notes.at_most("constraint_price", problem, names, overload_mw * unpriced)

    def _in_force(self, windows: Windows) -> tuple[Floats, Floats]:
        """[way, constraint, interval] and [term, interval].

        An interval takes the lowest limit of any of its minutes, and those minutes' mean weights.
        """
        starts, ends = windows.starts, windows.ends
        limit_mw = np.full((2, len(self.names), len(starts)), np.inf)
        weight = np.array([each.at(starts) for each in self._weights]).reshape(-1, len(starts))
        for at, (record, limit) in enumerate(zip(self._records, self.limits, strict=True)):
            own = np.flatnonzero(self.constraint == at)
            changes = np.sort(np.concatenate([limit.since, *(self._weights[t].since for t in own)]))
            split = changes.searchsorted(starts, "right") < changes.searchsorted(ends)
            minutes = starts[split, None] + np.arange(windows.step_minutes)
            counts = minutes < ends[split, None]
            if record.per == "interval":
                limit_mw[0, at] = limit.at(starts)
                limit_mw[0, at, split] = limit.at(minutes).min(axis=1, where=counts, initial=np.inf)
                counts &= limit.at(minutes) == limit_mw[0, at, split, None]
            for term in own if split.any() else ():
                weight[term, split] = self._weights[term].at(minutes).mean(axis=1, where=counts)
            if record.reverse_limit is not None:
                limit_mw[1, at] = record.reverse_limit
        return limit_mw, weight


constraints_of = once_per_case(Constraints)


def worth_of_energy(case: Case, schedule: Schedule, marginal: Prices) -> Floats:
    """[agent, interval]: its bus's price, less what its MW costs at the constraints.

    A run dispatches it against this, though it is paid its bus's price.
    """
    price = marginal.energy[case.agent_bus]
    return price - constraints_of(case).costs(schedule, marginal)[0] if case.constraints else price


def _weight(schedule: Schedule) -> Floats:
    assert schedule.constraint_weight is not None
    return schedule.constraint_weight
