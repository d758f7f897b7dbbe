"""What each run knew and what its plan cost, for `attribution` to compare with the run before."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.border import injection_range_mw
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid
from mss.market.costs import cut_cost_per_h, unserved_cost_per_h, variable_cost_per_h
from mss.market.fleet import column
from mss.market.joining import end_to_end, picked, prices_end_to_end, separated
from mss.market.levels import levels_of
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.offers import Offers, offers_on, revisions
from mss.market.remembered import once_per_case
from mss.market.results import OverTime, RunResult, Schedule
from mss.network.imbalance import imbalance_cost_per_h
from mss.network.islands import Islands
from mss.network.tolls import tolls_of


class Revision(NamedTuple):
    """A run, and the part of a day's finest grid that it revises."""

    result: RunResult
    grid: Grid
    finer_mw: Floats | None
    """[agent, interval]: availability as it was known on that grid, if the run's own is coarser."""


@dataclass(frozen=True, eq=False)
class Valuation(OverTime):
    """On the finest grid. MW are [agent, interval]."""

    known_mw: Floats
    """Available by the forecasts and outages then known; negative for demand."""
    shape_mw: Floats
    """The run's mean over its own, longer step, less `known_mw`."""
    spare_mw: Floats
    """What the run left unused."""
    undelivered_mw: Floats
    """How far a unit's meter was below its instruction."""
    water_mw: Floats
    """[storage, interval]: the output that a reservoir's inflow would give."""
    spilled_mw: Floats
    """The part of that which overflows."""
    own_price: Floats
    """The mean offer of an agent's output, which is saved if that is lost."""
    border_mw: Floats
    """[least, scheduled or most, border agent, interval]: what it injects, any cut aside."""
    price: Floats
    is_dead: Bools
    """In a dead island. Such an agent is not blamed for what it cannot deliver."""
    requirement_mw: Floats
    line_available_mw: Floats
    budget_mw: Floats
    """[daily constraint and then reservoir, interval]: its sum, or the fall in its level."""
    budget_price: Floats
    cost_per_h: Floats
    """[interval]: offered variable cost, links' hurdles, and unserved load."""
    known_at: Floats
    bid_level: Floats
    """[bidder, interval]: a figure that changes when a strategy revises its offer."""


def priced_short_mw(old: Valuation, new: Valuation) -> Floats:
    """[border agent, interval]: the fall in injection that its new range forces, or allows."""
    (was_least, was, was_most), (least, now, most) = old.border_mw, new.border_mw
    fall_mw, rise_mw = np.fmax(was - most, was_least - now), np.fmax(least - was, now - was_most)
    return fall_mw.clip(0) - rise_mw.clip(0)


def valuations(case: Case, day: Grid, given: Sequence[Revision]) -> Iterator[Valuation]:
    """One for each. Runs that met the same offers are valued together."""
    news = revisions(case, ALWAYS, NEVER).tolist()

    def offers_met(each: Revision) -> object:
        return bisect_right(news, each.result.run.decided_at), each.result.bids

    for _, alike in groupby(given, offers_met):
        yield from _together(case, day, list(alike))


def _together(case: Case, day: Grid, given: Sequence[Revision]) -> Iterator[Valuation]:
    results, grids = [each.result for each in given], [each.grid for each in given]
    covered = day.between(min(grid.start for grid in grids), max(grid.end for grid in grids))
    bids = results[0].bids
    offers = offers_on(case, covered, results[0].run.decided_at, [bids] if bids else [])
    # For each run's finest intervals in turn: its place in the offers, and in the runs' own steps.
    interval = covered.locate(np.concatenate([grid.starts for grid in grids]))
    steps = _steps(given)
    # Within a run's step all is the same, unless an offer changes. Value each such stretch once.
    begins = (np.diff(steps, prepend=-1) != 0) | _changes(offers)[interval]
    schedule = picked(end_to_end([each.schedule for each in results]), steps[begins])
    price = np.hstack([each.marginal.energy for each in results])[:, steps[begins]]
    budget_price = _budget_prices(case, results)[:, steps[begins]]
    offers = picked(offers, interval[begins])
    flat = _flat(case, schedule, offers, price[case.agent_bus], budget_price)
    whole = picked(flat, np.cumsum(begins) - 1)
    for revision, valuation in zip(given, separated(whole, grids), strict=True):
        valuation.known_at[:] = revision.result.run.decided_at
        if revision.finer_mw is not None:
            _refine(case, valuation, revision.finer_mw)
        yield valuation


def _steps(given: Sequence[Revision]) -> Ints:
    own = [each.result.run.grid for each in given]
    steps = [grid.locate(each.grid.starts) for grid, each in zip(own, given, strict=True)]
    return np.concatenate([*map(np.add, steps, accumulate(map(len, own), initial=0))])


def _budget_prices(case: Case, results: Sequence[RunResult]) -> Floats:
    """[daily constraint, interval], end to end. A penalty is no cost."""
    is_daily = case.constraint_table.is_daily
    price = np.zeros((len(case.element_names), sum(len(each.run.grid) for each in results)))
    if is_daily.any():
        further = prices_end_to_end([each.marginal for each in results]).further
        price[further.limits.element, further.limits.step] = further.price
    price = price[len(case.lines) :][is_daily]
    return price * (price < case.overload_price)


def _changes(offers: Offers) -> Bools:
    """[interval]: some offer differs from that of the interval before."""
    changes = np.zeros(len(offers.grid), dtype=bool)
    for array in offers.arrays().values():
        changes[1:] |= (array[..., 1:] != array[..., :-1]).any(axis=tuple(range(array.ndim - 1)))
    return changes


def _flat(
    case: Case, schedule: Schedule, offers: Offers, price: Floats, budget_price: Floats
) -> Valuation:
    """As if nothing were known of the shape within an interval."""
    mw, physical = schedule.mw, case.rows.mask("physical")[:, None]
    # A virtual brings the news that what it cleared is gone. The rest of its bid plays no part.
    schedule = replace(schedule, available_mw=np.where(physical, schedule.available_mw, abs(mw)))
    sign, units = case.rows.sign, case.rows["unit"]
    offered_per_h = variable_cost_per_h(case, offers, mw, schedule.reserve_mw) * physical
    unserved_per_h = unserved_cost_per_h(case, offers, schedule).sum(axis=0)
    unserved_per_h += case.value_of_lost_load * schedule.deficit_mw.sum(axis=0)
    unserved_per_h += imbalance_cost_per_h(case, offers, schedule)
    levels = levels_of(case)
    e_out = levels.e_out + np.zeros(len(schedule.grid))
    hurdles_per_h = tolls_of(case).hurdles_per_h(schedule.flow_mw)
    unserved_per_h += cut_cost_per_h(case, schedule).sum(axis=0)
    own_price = np.divide(offered_per_h, mw, np.zeros(mw.shape), where=mw > NOISE_MW)
    border = case.rows.having("at_border")
    least_mw, most_mw = injection_range_mw(case.rows, schedule.available_mw, schedule.fixed_mw)
    own_price[border] = offers.flat_price[border]
    budget_mw = budget_price
    if len(budget_price) and schedule.constraints:
        sums_mw = schedule.constraints.sums_mw(mw, schedule.flow_mw)
        budget_mw = sums_mw[case.constraint_table.is_daily]
    if levels.any_inflow:
        gain_mw = levels.gain_mw(schedule.inflow_mw, mw[case.rows["storage"]])
        budget_mw = np.vstack([budget_mw, schedule.overflow_mw - gain_mw])
        budget_price = np.vstack([budget_price, schedule.water_value + 0 * gain_mw])
    return Valuation(
        schedule.grid,
        known_mw=sign * schedule.available_mw,
        shape_mw=np.zeros(mw.shape),
        spare_mw=(schedule.available_mw - mw).clip(0) * (sign > 0),
        undelivered_mw=case.rows.spread(units, schedule.instructed_mw - schedule.unit_mw),
        water_mw=schedule.inflow_mw * e_out,
        spilled_mw=schedule.overflow_mw * e_out,
        own_price=own_price,
        border_mw=np.array([least_mw, mw[border].clip(least_mw, most_mw), most_mw]),
        price=_without_penalties(case, price, offers, schedule, unserved_per_h),
        is_dead=Islands.of(case, schedule).dead[case.agent_bus],
        requirement_mw=schedule.requirement_mw,
        line_available_mw=schedule.line_available_mw,
        budget_mw=budget_mw,
        budget_price=budget_price,
        cost_per_h=offered_per_h.sum(axis=0) + hurdles_per_h + unserved_per_h,
        known_at=np.zeros(len(schedule.grid)),
        bid_level=_bid_level(case, offers),
    )


def _refine(case: Case, valuation: Valuation, finer_mw: Floats) -> None:
    """Take availability at the finest step, so that a change of step is not taken for news."""
    mean_mw = valuation.known_mw.copy()
    has_shape = _has_shape(case)[:, None] & ~valuation.is_dead
    np.copyto(valuation.known_mw, case.rows.sign * finer_mw, where=has_shape)
    valuation.shape_mw[:] = mean_mw - valuation.known_mw


@once_per_case
def _has_shape(case: Case) -> Bools:
    """[agent]"""
    has_shape = case.rows.of_kind("unit")
    has_shape[case.forecaster_rows] = True
    has_shape[case.rows.having("at_border")] = column(case.border, "is_fixed")
    return has_shape


def _bid_level(case: Case, offers: Offers) -> Floats:
    if not case.bidders:
        return np.zeros((0, len(offers.grid)))
    level = offers.flat_price * case.rows.mask("physical")[:, None]
    level[case.rows["unit"]] = offers.energy_cost_per_h(offers.step_to_mw[:, -1])
    level[case.rows["storage"]] += offers.charge_price
    return level[list(case.bidders)]


def _without_penalties(
    case: Case, price: Floats, offers: Offers, schedule: Schedule, unserved_per_h: Floats
) -> Floats:
    """Within the range of the offers, unless load goes unserved: no other penalty is a cost."""
    dearest = offers.step_price[:, -1].max(axis=0, where=schedule.committed, initial=0)
    cheapest = np.vstack([offers.step_price[:, 0], offers.renewable_offer]).min(axis=0, initial=0)
    if len(at_border := offers.flat_price[offers.rows.having("at_border")]):
        cheapest, dearest = np.fmin(cheapest, at_border.min(0)), np.fmax(dearest, at_border.max(0))
    if (tolls := tolls_of(case)).any:  # An offer costs more beyond a link, and at most beyond all.
        kept, hurdles = np.prod(1 - tolls.loss), abs(tolls.hurdle_rate).max(axis=0).sum()
        cheapest, dearest = (cheapest - hurdles) / kept, (dearest + hurdles) / kept
    return price.clip(cheapest, np.where(unserved_per_h > NOISE_DOLLARS, np.inf, dearest))
