"""Step 2: the variable and no-load costs on which a unit is made whole.

A trade's eligible cost is cost(after) - cost(before). Under `cost_basis = "delivered"`, both
positions are first cut to what was delivered, as in C.8 and C.9.
"""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER
from mss.market.costs import switches
from mss.market.fleet import fleet_of
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.offers import Offers, offer_history, offers_on, revisions, true_costs_on
from mss.market.results import TradingDay
from mss.settlement.positions import Holding, Move


class EligibleCosts:
    """Costs at the offer that a unit was committed on, or at its final one if that is lower."""

    def __init__(self, case: Case, day: TradingDay, restarting: Bools) -> None:
        """No start or stop is eligible in the [unit, interval] cells that are `restarting`."""
        self._case, delivered = case, day.delivered
        self.final = offers_on(case, delivered.grid, bids=day.bids)
        committed, self.raised_at = _as_committed(case, day)
        """[unit, interval]: when, once committed, it first raised its offer; or above NEVER."""
        self._offers = [self.final] if committed is None else [self.final, committed]
        self.may_undercut = any(unit.strategy or unit.markup_pct < 0 for unit in case.units)
        """Whether any unit can offer below its true cost."""

        metered = Holding.of(delivered)
        excess_mw = np.maximum(metered.mw - delivered.instructed_mw, 0)
        self.unasked_mw = excess_mw - delivered.station_service_mw
        """Output above the instruction or, if negative, station service."""
        stalled = (metered.mw < NOISE_MW) & (delivered.instructed_mw >= NOISE_MW)
        self.followed = Holding(
            metered.on & ~stalled, metered.mw - self.unasked_mw, metered.reserve_mw
        )
        """As much of its instruction as each unit carried out."""
        starts, stops = switches(metered.on, day.opening)
        period = _spells(starts)
        never_ran = ~np.isin(period, period[self.followed.on]) & (metered.on | stops)
        never_ran &= np.logical_or.accumulate(starts, axis=1)
        paid = ~(restarting | never_ran | fleet_of(case).self_scheduled[:, None])
        self.switching = replace(
            self.final,
            start_cost=np.min([each.start_cost for each in self._offers], axis=0) * paid[:, None],
            stop_cost=self.final.stop_cost * paid,
        )
        """The offers, with zero for each start and stop cost that cannot be eligible."""

    def ends(self, move: Move) -> tuple[Holding, Holding]:
        """Before and after a move, without any energy that the operator did not ask for."""
        before, after = Holding.of(move.before), Holding.of(move.after)
        if move.decided_at == NEVER:
            after = Holding(self.followed.on, after.mw - self.unasked_mw, after.reserve_mw)
        return before, after

    def change_per_h(self, before: Holding, after: Holding, span: slice) -> tuple[Floats, Floats]:
        """The change in the variable cost of energy and reserve, and in the no-load cost."""
        return self._change_per_h(self._offers, before, after, span)

    def hidden_saving_per_h(self, before: Holding, after: Holding, move: Move) -> Floats:
        """What a buy-back saves in true costs, beyond what it saves in eligible ones."""
        costs = [true_costs_on(self._case, self.final.grid, at) for at in (move.decided_at, NEVER)]
        eligible, true = (
            np.add(*self._change_per_h(each, before, after, move.span))
            for each in (self._offers, costs)
        )
        saving: Floats = eligible - true
        return saving

    def _change_per_h(
        self, offers: list[Offers], before: Holding, after: Holding, span: slice
    ) -> tuple[Floats, Floats]:
        case = self._case
        if case.market.cost_basis == "delivered":
            before, after = (each.at_most(self.followed.during(span)) for each in (before, after))
        offers = [each.during(span) for each in offers]
        energy_before, energy = _least(offers, np.stack([before.mw, after.mw], 1)).swapaxes(0, 1)
        reserve_price = fleet_of(case).reserve_price[case.rows.providers["unit"]]
        reserve = np.einsum("up,upt->ut", reserve_price, after.reserve_mw - before.reserve_mw)
        no_load = reduce(np.minimum, (each.no_load_cost for each in offers))
        return energy - energy_before + reserve, no_load * after.on - no_load * before.on

    def energy_cost_per_h(self, mw: Floats) -> Floats:
        return _least(self._offers, mw)


def _least(offers: list[Offers], mw: Floats) -> Floats:
    return reduce(np.minimum, (each.energy_cost_per_h(mw) for each in offers))


def _as_committed(case: Case, day: TradingDay) -> tuple[Offers | None, Ints]:
    """The offers that units were committed on (None if the final ones), and `raised_at`."""
    grid, cleared_at = day.delivered.grid, day.trades[0].decided_at
    raised_at = np.full(day.delivered.committed.shape, NEVER + 1)
    if day.committed_at is None:
        return None, raised_at
    first_at = int(day.committed_at.min(initial=cleared_at))
    times = {*revisions(case, first_at, grid.end).tolist()}
    if any(case.agents[row].kind == "unit" for row in case.bidders):
        times |= {each.known_at for each in day.bids}
    if not (later := sorted(at for at in times if at > first_at)):
        return None, raised_at
    committed_at = _with_trajectories(day, day.committed_at)
    history = offer_history(case, grid, [first_at, *later], day.bids)
    committed = last = next(history)[1]
    for at, revised in history:
        held = committed_at < at
        # Raising one hour's offer can cancel a start, so it counts for the whole commitment.
        spell = _spells(held & ~np.pad(held, ((0, 0), (1, 0)))[:, :-1])
        is_dearer = _is_dearer(revised, committed) | _is_dearer(revised, last)
        raised = held & np.isin(spell, spell[is_dearer & held])
        raised_at[raised & (grid.ends > at) & (raised_at > NEVER)] = at
        committed, last = _choose(~held, revised, committed), revised
    return committed, raised_at


def _spells(starts: Bools) -> Ints:
    """[unit, interval]: a label for each stretch from one start to the next, unique to its unit."""
    return np.cumsum(starts, axis=1) + (starts.shape[1] + 1) * np.arange(len(starts))[:, None]


def _with_trajectories(day: TradingDay, committed_at: Ints) -> Ints:
    """`committed_at`, with start-up and shut-down ramps dated like the intervals that they join."""
    moving = (day.delivered.instructed_mw > 0) & ~day.delivered.committed
    at = committed_at.copy()
    at[moving[:, 0] & (day.opening.output_mw > 0), 0] = day.trades[0].decided_at
    for order in (forward := range(at.shape[1]), forward[::-1]):
        for near, t in pairwise(order):
            at[:, t] = np.where(moving[:, t], np.minimum(at[:, t], at[:, near]), at[:, t])
    return at


def _is_dearer(new: Offers, old: Offers) -> Bools:
    """[unit, interval]: `new` asks more than `old`, for no-load or for any MW."""
    edges_mw = np.sort(np.hstack([0 * old.step_to_mw[:, :1], old.step_to_mw, new.step_to_mw]), 1)
    extra = new.energy_cost_per_h(edges_mw) - old.energy_cost_per_h(edges_mw)
    dearer_mw = (np.diff(extra, axis=1) > NOISE_DOLLARS).any(axis=1)
    return dearer_mw | (new.no_load_cost > old.no_load_cost + NOISE_DOLLARS)


def _choose(where: Bools, these: Offers, others: Offers) -> Offers:
    return replace(
        others,
        step_to_mw=np.where(where[:, None], these.step_to_mw, others.step_to_mw),
        step_price=np.where(where[:, None], these.step_price, others.step_price),
        no_load_cost=np.where(where, these.no_load_cost, others.no_load_cost),
        start_cost=np.where(where[:, None], these.start_cost, others.start_cost),
    )
