"""Flows against the limits of lines, before and after contingencies, and those limits' prices."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mss.audit.constraints import constraints_of
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.parameters import given
from mss.audit.power_flow import LineData
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.results import Prices, Schedule


class LimitCheck:
    def __init__(self, case: Case, lines: LineData) -> None:
        self._case, self._lines = case, lines
        self._contingencies = list(case.secured.values())
        self._forward_mw = given(case.lines, "limit_mw")
        self._back_mw = given(case.lines, "reverse_limit_mw", self._forward_mw)
        self._emergency_mw = given(case.lines, "emergency_limit_mw", self._forward_mw)
        self._moved = lru_cache(1024)(self._moved_per_mw)

    def excess_mw(self, schedule: Schedule) -> Floats:
        """[way, line, interval]: the flow less its limit, before any contingency."""
        mw, left_mw = schedule.flow_mw, schedule.line_available_mw
        return np.stack(
            [mw - np.minimum(self._forward_mw, left_mw), -mw - np.minimum(self._back_mw, left_mw)]
        )

    def check_overloads(self, notes: StackedNotes, schedule: Schedule) -> None:
        """The reported overloads must match those of a full power flow for every contingency."""
        excess_mw, is_link = self.excess_mw(schedule).max(axis=0), self._lines.is_link
        names = list(self._case.line_index)
        links = [names[line] for line in np.flatnonzero(is_link)]
        notes.at_most("line_limit", "flow is {} MW above its limit", links, excess_mw[is_link])
        for in_service, steps in spells(schedule) if self._contingencies else ():
            flow_mw = schedule.flow_mw[:, steps]
            most_mw = np.full(flow_mw.shape, -np.inf)
            for out in self._contingencies:
                if (after_mw := self._lines.after(in_service, out, flow_mw)) is not None:
                    np.maximum(most_mw, np.abs(after_mw), out=most_mw)
            most_mw -= np.minimum(self._emergency_mw, schedule.line_available_mw[:, steps])
            excess_mw[:, steps] = np.maximum(excess_mw[:, steps], most_mw)
        excess_mw[is_link] = 0
        problem = "its worst overload, after any contingency, is {} MW from the one reported"
        error = excess_mw.clip(0) - schedule.overload_mw[: len(names)]
        notes.zero("line_limit", problem, names, error)

    def line_prices(self, schedule: Schedule, prices: Prices) -> Floats:
        """[line, interval]: what one more MW of its flow costs at all the limits."""
        price = prices.line + constraints_of(self._case).costs(schedule, prices)[1]
        for _, step, signed_price, weights in self._after_contingencies(schedule, prices):
            price[:, step] += signed_price * weights
        return price

    def check_prices(self, notes: StackedNotes, schedule: Schedule, marginal: Prices) -> None:
        """Only a binding limit may have a price, and an overloaded one must have the penalty."""
        case, names = self._case, list(self._case.line_index)
        overload_mw = schedule.overload_mw[: len(names)]
        fullest = self.excess_mw(schedule) > overload_mw - TOLERANCE_MW
        total = np.abs(marginal.line)
        unearned = total * ~np.where(marginal.line > 0, fullest[0], fullest[1])
        emergency_mw = np.minimum(self._emergency_mw, schedule.line_available_mw)
        for line, step, price, weights in self._after_contingencies(schedule, marginal):
            mw = np.sign(price) * weights @ schedule.flow_mw[:, step]
            full = mw - emergency_mw[line, step] > overload_mw[line, step] - TOLERANCE_MW
            total[line, step] += abs(price)
            unearned[line, step] += abs(price) * (not full)
        total[self._lines.is_link] = 0
        if case.market.losses:  # While energy is spilled, a link may be held so as to lose none.
            spills = schedule.spilled_mw.any(axis=0)
            # Storage can then carry that surplus to another interval of the run.
            in_run = np.isin(notes.place, notes.place[spills])
            is_surplus = spills | (in_run & (marginal.energy[self._lines.buses] < 0).all(axis=1))
            unearned[self._lines.is_link[:, None] & is_surplus] = 0
        excess = np.maximum(unearned, total - case.overload_price)
        problem = "its price is ${} more than its flow allows"
        notes.at_most("line_price", problem, names, excess, price_tolerance(case, marginal))
        unpriced = ~(total >= case.overload_price - TOLERANCE_PRICE)
        problem = "{} MW overloaded, although the marginal price is below the penalty for it"
        notes.at_most("line_limit", problem, names, overload_mw * unpriced)

    def _after_contingencies(
        self, schedule: Schedule, prices: Prices
    ) -> Iterator[tuple[int, int, float, Floats]]:
        """For each such limit that has a price: line, step, signed price, and weights by line."""
        lines = len(prices.line)
        priced = prices.further[prices.further.limits.element < lines]
        limits, signed_price = priced.limits, priced.limits.sign * priced.price
        columns = (each.tolist() for each in (limits.element, limits.step, limits.contingency))
        for line, step, contingency, price in zip(*columns, signed_price.tolist(), strict=True):
            weights = np.eye(1, lines, line)[0]
            in_service = (schedule.line_available_mw[:, step] > 0).tobytes()
            weights[self._contingencies[contingency]] += self._moved(in_service, contingency)[line]
            yield line, step, price, weights

    def _moved_per_mw(self, in_service: bytes, contingency: int) -> Floats:
        """[line, tripped line]: where the flow of each goes."""
        out, left = self._contingencies[contingency], np.frombuffer(in_service, bool).copy()
        sent_mw = self._lines.ends[out].T @ np.diag(left[out] * 1.0)
        left[out] = False
        return self._lines.circuit(left).flows_mw(sent_mw)


def spells(schedule: Schedule) -> Iterator[tuple[Bools, Ints | slice]]:
    """Each set of lines in service, and its intervals."""
    in_service = schedule.line_available_mw > 0
    if (in_service == in_service[:, :1]).all():
        yield in_service[:, 0], slice(None)
        return
    keys = np.array([hash(lines.tobytes()) for lines in in_service.T])
    for first in np.unique(keys, return_index=True)[1]:
        yield in_service[:, first], np.flatnonzero(keys == keys[first])


def price_tolerance(case: Case, prices: Prices) -> Floats:
    """[interval]: wider with losses, which are linearised a few hundredths of a MW off."""
    return TOLERANCE_PRICE + 2e-4 * case.market.losses * np.abs(prices.energy).max(axis=0)
