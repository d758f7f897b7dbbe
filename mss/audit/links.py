"""Links' losses and hurdle rates: what they take from flows, from prices and from the rent."""

from functools import cached_property

import numpy as np

from mss.audit.dead_buses import groups, line_ends
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.parameters import given
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.remembered import once_per_case
from mss.market.results import Schedule


class LinkData:
    """Its arrays are [line, 1] and zero for an AC line. Get one from `links_of`."""

    def __init__(self, case: Case) -> None:
        self._case, self._ends = case, line_ends(case)
        self.loss, self.rate = given(case.lines, "loss_pct") / 100, given(case.lines, "hurdle_rate")
        self.back_rate = given(case.lines, "reverse_hurdle_rate", self.rate)
        beside: dict[object, list[int]] = {}
        for index, line in enumerate(case.lines):
            if line.is_link:  # One that is paid, or is constrained apart, may flow its own way.
                alone = line.name if min(self.rate[index], self.back_rate[index]) < 0 else None
                ends = sorted((line.from_bus, line.to_bus))
                way = 1 if ends[0] == line.from_bus else -1
                weights = (
                    (each.name, since, way * (figure or 0))
                    for each in case.constraints
                    if (own := each.lines.get(line.name))
                    for since, figure in zip(own.since, own.figures, strict=True)
                )
                beside.setdefault((alone, *ends, *weights), []).append(index)
        self._corridors = [own for own in beside.values() if self.loss[own].any()]
        self._in_corridor = np.zeros(self.loss.shape, dtype=bool)
        self._in_corridor[[index for own in self._corridors for index in own]] = True
        self.has_toll: Bools = self._in_corridor | (self.rate != 0) | (self.back_rate != 0)

    def lost_mw(self, flow_mw: Floats) -> Floats:
        """[bus, interval]: what was sent to it, and never arrives."""
        mw = np.zeros((len(self._case.buses), flow_mw.shape[1]))
        for link in np.flatnonzero(self.loss):
            start, end = self._ends[link]
            mw[end] += self.loss[link] * np.maximum(flow_mw[link], 0)
            mw[start] -= self.loss[link] * np.minimum(flow_mw[link], 0)
        return mw

    def hurdles_per_h(self, flow_mw: Floats) -> Floats:
        """[line, interval]"""
        return np.where(flow_mw > 0, self.rate, -self.back_rate) * flow_mw

    def margin_per_h(self, flow_mw: Floats, price: Floats) -> Floats:
        """[line, interval]: what arrives, less what is sent and its hurdle, at these prices."""
        at_start, at_end = price[self._ends.T]
        arrives_mw = (1 - self.loss) * abs(flow_mw)
        sold = np.where(flow_mw > 0, at_end, at_start) * arrives_mw
        bought = np.where(flow_mw > 0, at_start, at_end) * abs(flow_mw)
        return sold - bought - self.hurdles_per_h(flow_mw)

    def check_directions(self, notes: StackedNotes, flow_mw: Floats) -> None:
        for own in self._corridors:
            mw = flow_mw[own] * np.where(self._ends[own, :1] == self._ends[own[0], 0], 1, -1)
            problem = "it and the links beside it carry {} MW both ways at once"
            name = [self._case.lines[own[0]].name]
            notes.at_most("flow", problem, name, [np.minimum(mw.max(axis=0), -mw.min(axis=0))])

    def price_errors(
        self, notes: StackedNotes, schedule: Schedule, price: Floats, at_limits: Floats
    ) -> Floats:
        """[line, interval]: what one MW more or less would gain, after its toll and its limits.

        A price at or below zero would pay a link to lose power. It may then stand idle rather than
        go both ways, and on a loop or beside a surplus it may forgo what its loss would earn.
        """
        mw, one_mw = schedule.flow_mw, np.ones(schedule.flow_mw.shape)
        forward = self.margin_per_h(one_mw, price) - at_limits
        back = self.margin_per_h(-one_mw, price) + at_limits
        rewards_loss = price.min(axis=0) < TOLERANCE_PRICE
        spills = np.isin(notes.place, notes.place[schedule.spilled_mw.any(axis=0)])
        most_earned = np.maximum(self._case.surplus_price, -price.min(axis=0)) + TOLERANCE_PRICE
        most_earned *= 2 if self._case.market.losses else 1  # Spilling costs more downstream.
        forgone = self.loss * most_earned * (rewards_loss & (self._is_on_a_loop | spills))
        gain = np.where(mw > 0, forward, back)
        idle = np.maximum(forward, back).clip(0) * ~(self._in_corridor & rewards_loss)
        return np.where(abs(mw) > TOLERANCE_MW, gain - gain.clip(0, forgone), idle)

    @cached_property
    def _is_on_a_loop(self) -> Bools:
        found = np.zeros(self.loss.shape, dtype=bool)
        for own in self._corridors:
            others = ~np.isin(np.arange(len(found)), own)
            ends = self._ends[own[0]]
            found[own] = any(np.isin(ends, buses).all() for buses in groups(self._case, others))
        return found


links_of = once_per_case(LinkData)
