"""The costs on which a day's units are made whole.

A *holding* is [unit, item, interval]. Its items are the status, the output, and each reserve.
"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from mss.audit.offer_history import OfferHistory
from mss.audit.offers import OffersInForce
from mss.audit.outages import LateOutages
from mss.audit.parameters import ResourceParameters, output_mw, previous, stretches
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import NEVER
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.results import Schedule, State

ON, MW, RESERVES = 0, 1, slice(2, None)


def holding(schedule: Schedule) -> Floats:
    items = schedule.committed[:, None], schedule.unit_mw[:, None], schedule.unit_reserve_mw
    return np.concatenate(items, axis=1)


class CheckedCosts(NamedTuple):
    """In some of the day's intervals."""

    parameters: ResourceParameters
    offers: list[OffersInForce]
    """The least of these counts. The first are the final ones."""
    followed: Floats

    @property
    def final(self) -> OffersInForce:
        return self.offers[0]

    def energy_per_h(self, mw: Floats) -> Floats:
        return reduce(np.minimum, (offers.energy_per_h(mw) for offers in self.offers))

    def per_h(self, held: Floats) -> tuple[Floats, Floats]:
        """[unit, interval]: the variable and the no-load cost that a holding has earned."""
        if self.parameters.case.market.cost_basis == "delivered":
            held = np.minimum(held, self.followed)
        reserve = (self.parameters.unit_reserve_price[:, None] @ held[:, RESERVES])[:, 0]
        no_load = reduce(np.minimum, (offers.no_load_per_h for offers in self.offers))
        return self.energy_per_h(held[:, MW]) + reserve, no_load * held[:, ON]


class Eligible:
    def __init__(
        self,
        parameters: ResourceParameters,
        book: OfferHistory,
        true_costs: OfferHistory,
        delivered: Schedule,
        opening: State,
        committed_at: Ints,
        outages: LateOutages,
        lag_mw: Floats,
    ) -> None:
        self.parameters, self.book, self.outages, self.lag_mw = parameters, book, outages, lag_mw
        self.delivered, self.opening, grid = delivered, opening, delivered.grid
        self.final, self._true_costs = book.known(grid), true_costs
        self._offers = [self.final]
        self.raised_at = np.full(committed_at.shape, np.inf)
        """[unit, interval]: when it first raised an offer for hours in which it was committed."""
        first_at = committed_at.min(initial=outages.day_ahead_at)
        news = book.news
        news = news[(news > first_at) & (news < grid.end)]
        if len(news):
            committed_at = self._with_trajectories(committed_at)
            self._offers.append(committed := book.known_by_unit(grid, committed_at))
            for at in news[::-1].tolist():
                revised, now = book.known(grid, at), (grid.ends <= at).sum()
                dearer = _dearer(revised, committed) | _dearer(revised, book.known(grid, at - 1))
                for unit in np.flatnonzero(dearer.any(axis=1)):
                    for first, end in stretches(committed_at[unit] < at):
                        if dearer[unit, first:end].any():
                            self.raised_at[unit, max(first, now) : end] = at

        self.followed = holding(delivered)
        """The holding as delivered, less whatever the operator did not ask for."""
        mw, told_mw = output_mw(delivered), delivered.instructed_mw
        self.stalled = delivered.committed & (mw < NOISE_MW) & (told_mw >= NOISE_MW)
        self.followed[:, ON] *= ~self.stalled
        self.followed[:, MW] = np.minimum(mw, told_mw)

        paid = ~(outages.tripped | self._never_ran() | parameters.self_scheduled)
        least = np.min([offers.start_cost for offers in self._offers], axis=0)
        self.switches = replace(
            self.final, start_cost=least * paid[:, None], stop_cost=self.final.stop_cost * paid
        )
        """The offers, with zero for each start and stop cost that cannot be eligible."""

    @property
    def all_day(self) -> CheckedCosts:
        return CheckedCosts(self.parameters, self._offers, self.followed)

    def at(self, steps: Ints) -> CheckedCosts:
        offers = [each.at(steps) for each in self._offers]
        return CheckedCosts(self.parameters, offers, self.followed.take(steps, axis=2))

    def true_at(self, steps: Ints, at: Ints) -> CheckedCosts:
        """At the lesser of the true costs at `at` and in the end."""
        grid = self.delivered.grid
        offers = [self._true_costs.seen(grid, grid.starts[steps], t) for t in (0 * at + NEVER, at)]
        return CheckedCosts(self.parameters, offers, self.followed.take(steps, axis=2))

    def of_day(self) -> Floats:
        """[unit]: the day's eligible cost, starts and stops included."""
        variable, no_load = self.all_day.per_h(self.followed)
        switching = self.switches.switching(self.delivered.committed, self.opening)
        return (variable + no_load) @ self.delivered.grid.hours + switching.sum(axis=1)

    def _with_trajectories(self, committed_at: Ints) -> Ints:
        """A climb or a descent counts as committed when the intervals that it joins were."""
        at = committed_at.copy()
        moving = ~self.delivered.committed & (self.delivered.instructed_mw > 0)
        for unit in np.flatnonzero(moving.any(axis=1)):
            for first, end in stretches(moving[unit]):
                at[unit, first:end] = committed_at[unit, max(first - 1, 0) : end + 1].min()
                if first == 0 and self.opening.output_mw[unit] > 0:
                    at[unit, :end] = self.outages.day_ahead_at
        return at

    def _never_ran(self) -> Bools:
        """[unit, interval]: from a start to its stop, where the meter read nothing throughout."""
        on = self.delivered.committed
        was_on, cells = previous(self.opening.on, on), np.zeros_like(on)
        for unit in np.flatnonzero(self.stalled.any(axis=1)):
            for first, end in stretches(on[unit]):
                if not was_on[unit, first] and self.stalled[unit, first:end].all():
                    cells[unit, first : end + 1] = True
        return cells


def _dearer(new: OffersInForce, old: OffersInForce) -> Bools:
    """[unit, interval]: `new` asks more for no-load, or at the end of any step of either."""
    dearer = new.no_load_per_h > old.no_load_per_h + NOISE_DOLLARS
    for offers in new, old:
        for mw in offers.edges_mw[:, 1:].swapaxes(0, 1):
            dearer |= (new.price_at(mw) > old.price_at(mw) + NOISE_DOLLARS) & (mw > 0)
    return dearer
