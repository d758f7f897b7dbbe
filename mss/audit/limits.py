"""Flows against the limits of lines, interfaces and contingencies, and those limits' prices."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.parameters import given
from mss.audit.power_flow import LineData
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.limits import BASE_CASE
from mss.market.results import Prices, Schedule


class LimitCheck:
    def __init__(self, case: Case, lines: LineData) -> None:
        self._case, self._lines = case, lines
        self._contingencies = list(case.secured.values())
        records = (*case.lines, *case.interface_limits)
        self._forward_mw = given(records, "limit_mw")
        self._back_mw = given(records, "reverse_limit_mw", self._forward_mw)
        self._emergency_mw = given(case.lines, "emergency_limit_mw", given(case.lines, "limit_mw"))
        self._weights = np.zeros((len(case.interface_names), len(case.lines)))
        for row in case.interfaces:
            interface = case.interface_names.index(row.name)
            self._weights[interface, case.line_index[row.line]] = row.weight
        self._moved = lru_cache(1024)(self._moved_per_mw)

    def excess_mw(self, schedule: Schedule) -> Floats:
        """[way, element, interval]: the flow less its limit, before any contingency."""
        mw = np.vstack([schedule.flow_mw, self._weights @ schedule.flow_mw])
        left_mw = np.vstack([schedule.line_available_mw, np.inf + mw[len(schedule.flow_mw) :]])
        return np.stack(
            [mw - np.minimum(self._forward_mw, left_mw), -mw - np.minimum(self._back_mw, left_mw)]
        )

    def check_overloads(self, notes: StackedNotes, schedule: Schedule) -> None:
        """The reported overloads must match those of a full power flow for every contingency."""
        excess_mw, is_link = self.excess_mw(schedule).max(axis=0), self._lines.is_link
        of_lines, names = excess_mw[: len(is_link)], self._case.element_names
        links = [names[line] for line in np.flatnonzero(is_link)]
        notes.at_most("line_limit", "flow is {} MW above its limit", links, of_lines[is_link])
        for in_service, steps in spells(schedule) if self._contingencies else ():
            flow_mw = schedule.flow_mw[:, steps]
            most_mw = np.full(flow_mw.shape, -np.inf)
            for out in self._contingencies:
                if (after_mw := self._lines.after(in_service, out, flow_mw)) is not None:
                    np.maximum(most_mw, np.abs(after_mw), out=most_mw)
            most_mw -= np.minimum(self._emergency_mw, schedule.line_available_mw[:, steps])
            of_lines[:, steps] = np.maximum(of_lines[:, steps], most_mw)
        of_lines[is_link] = 0
        problem = "its worst overload, after any contingency, is {} MW from the one reported"
        notes.zero("line_limit", problem, names, excess_mw.clip(0) - schedule.overload_mw)

    def line_prices(self, schedule: Schedule, prices: Prices) -> Floats:
        """[line, interval]: what one more MW of its flow costs at all the limits."""
        price = prices.line.copy()
        for _, step, _, signed_price, weights in self._further(schedule, prices):
            price[:, step] += signed_price * weights
        return price

    def check_prices(self, notes: StackedNotes, schedule: Schedule, marginal: Prices) -> None:
        """Only a binding limit may have a price, and an overloaded one must have the penalty."""
        case, names, lines = self._case, self._case.element_names, len(marginal.line)
        fullest = self.excess_mw(schedule) > schedule.overload_mw - TOLERANCE_MW
        is_full = np.where(marginal.line > 0, fullest[0, :lines], fullest[1, :lines])
        total, unearned = np.zeros((2, *schedule.overload_mw.shape))
        total[:lines], unearned[:lines] = np.abs(marginal.line), np.abs(marginal.line) * ~is_full
        emergency_mw = np.minimum(self._emergency_mw, schedule.line_available_mw)
        for element, step, contingency, price, weights in self._further(schedule, marginal):
            full = fullest[int(price < 0), element, step]
            if contingency != BASE_CASE:
                limit_mw = emergency_mw[element, step]
                mw = np.sign(price) * weights @ schedule.flow_mw[:, step]
                full = mw - limit_mw > schedule.overload_mw[element, step] - TOLERANCE_MW
            total[element, step] += abs(price)
            unearned[element, step] += abs(price) * (not full)
        total[:lines][self._lines.is_link] = 0
        if case.market.losses:  # While energy is spilled, a link may be held so as to lose none.
            spills = schedule.spilled_mw.any(axis=0)
            # Storage can then carry that surplus to another interval of the run.
            in_run = np.isin(notes.place, notes.place[spills])
            is_surplus = spills | (in_run & (marginal.energy[self._lines.buses] < 0).all(axis=1))
            unearned[:lines][self._lines.is_link[:, None] & is_surplus] = 0
        excess = np.maximum(unearned, total - case.overload_price)
        problem = "its price is ${} more than its flow allows"
        notes.at_most("line_price", problem, names, excess, price_tolerance(case, marginal))
        unpriced = ~(total >= case.overload_price - TOLERANCE_PRICE)
        problem = "{} MW overloaded, although the marginal price is below the penalty for it"
        notes.at_most("line_limit", problem, names, schedule.overload_mw * unpriced)

    def _further(
        self, schedule: Schedule, prices: Prices
    ) -> Iterator[tuple[int, int, int, float, Floats]]:
        """For each priced limit: element, step, contingency, signed price, and weights by line."""
        limits, lines = prices.further.limits, len(prices.line)
        signed_price = limits.sign * prices.further.price
        columns = (each.tolist() for each in (limits.element, limits.step, limits.contingency))
        for element, step, contingency, price in zip(*columns, signed_price.tolist(), strict=True):
            is_line = element < lines
            weights = np.eye(1, lines, element)[0] if is_line else self._weights[element - lines]
            if contingency != BASE_CASE:
                in_service = (schedule.line_available_mw[:, step] > 0).tobytes()
                moved = self._moved(in_service, contingency)
                weights[self._contingencies[contingency]] += moved[element]
            yield element, step, contingency, price, weights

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
