"""Which of a run's settled prices a penalty or a demand curve set, and what was short."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mss.clearing.slacks import SlackUse, may_use_slack
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.products import is_flexible_ramp
from mss.market.results import Prices, Pricing, RunResult, Schedule, TradingDay
from mss.market.scarcity import ScarceInterval
from mss.sequence.scarcity_causes import Supply
from mss.sequence.scarcity_log import ScarcityLog

_LEAST_PART = 0.01
"""$/MWh. A smaller part of a price may be the solver's noise."""


def diagnose(
    window: Window, result: RunResult, log: ScarcityLog, *, may_deliver_all: bool
) -> tuple[ScarceInterval, ...]:
    """`window` has the commitment that the run chose.

    Where a design has no dispatch, even an advisory interval is delivered if no later run comes.
    """
    if result.pricing.prices.penalty_part is None and not may_use_slack(result.schedule):
        return ()
    run, starts, case = result.run, window.grid.starts, window.case
    settles = (starts < run.settles_until) | may_deliver_all
    pays_reserve = settles
    if run.kind == "dispatch":
        # Flexible ramp is paid at its price in the intervals that the next dispatch delivers.
        _, last_end = case.day_span(case.last_day)
        next_up = ~settles & (starts < min(2 * run.settles_until - run.grid.start, last_end))
        pays_reserve = np.where(is_flexible_ramp(case)[:, None], next_up, settles)
    energy, reserve = _set_by_penalty(result.pricing.prices)
    energy, reserve = energy & settles, reserve & pays_reserve & _is_settled(case)

    use = SlackUse.within(window, result.schedule)
    short = _is_short(use) & settles
    if not len(steps := np.flatnonzero(short | energy.any(axis=0) | reserve.any(axis=0))):
        return ()
    supply, chances = Supply(window, result.schedule, result.marginal), log.last_chances(run.grid)
    found = _Intervals(result.schedule, use, supply, energy, reserve)
    cause_at = partial(supply.cause, use, chances)
    return tuple(found.at(t, result.number, cause_at) for t in steps.tolist())


def diagnose_day(window: Window, day: TradingDay, prices: Prices) -> tuple[ScarceInterval, ...]:
    """The scarce intervals at ex-post prices. Each shortage keeps the cause that its run found."""
    case, grid, delivered = window.case, window.grid, day.delivered
    energy, reserve = _set_by_penalty(prices)
    reserve &= _is_settled(case) & ~is_flexible_ramp(case)[:, None]
    short, flexible_ramp = {}, []
    for each in day.scarcity:
        t = grid.span(each.start, each.end).start
        if each.run != day.delivered_by[t]:
            flexible_ramp.append(each)
        elif each.has_slack:
            short[t] = replace(each, buses=_among(energy[:, t]), products=_among(reserve[:, t]))
    use, supply = SlackUse.within(window, delivered), Supply(window, delivered, day.real_time)
    found = _Intervals(delivered, use, supply, energy, reserve)
    carried = [
        found.at(t, int(day.delivered_by[t]), lambda at: short[at].cause)
        for t in np.flatnonzero(energy.any(axis=0) | reserve.any(axis=0)).tolist()
        if t not in short
    ]
    every = [*short.values(), *carried, *flexible_ramp]
    return tuple(sorted(every, key=lambda each: (each.start, each.run)))


def with_scarcity(pricing: Pricing, scarcity: tuple[ScarceInterval, ...]) -> Pricing:
    """Ready to store: the scarce intervals take the place of the prices' penalty part."""
    return replace(pricing, prices=replace(pricing.prices, penalty_part=None), scarcity=scarcity)


class _Intervals:
    """A schedule's figures. `energy` and `reserve` mark the prices that a penalty set."""

    def __init__(
        self, schedule: Schedule, use: SlackUse, supply: Supply, energy: Bools, reserve: Bools
    ) -> None:
        self._grid, self._energy, self._reserve = schedule.grid, energy, reserve
        self._with_slack: Ints = np.flatnonzero(_is_short(use))
        self._mw: dict[str, Floats] = {
            "unserved_mw": use.unserved_mw.sum(axis=0),
            "reserve_short_mw": use.reserve_short_mw.sum(axis=0),
            "surplus_mw": use.surplus_mw.sum(axis=0),
            "imbalance_mw": (use.short_mw - use.long_mw).sum(axis=0),
            "cut_mw": use.cut_mw.sum(axis=(0, 1)),
            "overload_mw": use.overload_mw.sum(axis=0),
            "storage_short_mw": supply.drained_mw(use),
            "idle_mw": supply.idle_mw.sum(axis=0),
            "spare_mw": supply.spare_mw.sum(axis=0),
        }

    def at(self, t: int, run: int, cause_at: Callable[[int], str]) -> ScarceInterval:
        """Its cause is the nearest shortage's, since ramps and storage carry a penalty along."""
        if len(short := self._with_slack):
            cause = cause_at(int(short[np.abs(short - t).argmin()]))
        else:
            cause = "ramp"  # Nothing is short, but the fleet could not move one MW either way.
        return ScarceInterval(
            run,
            self._grid.edges[t],
            int(self._grid.minutes[t]),
            cause,
            **{name: float(mw[t]) for name, mw in self._mw.items()},
            buses=_among(self._energy[:, t]),
            products=_among(self._reserve[:, t]),
        )


def _is_short(use: SlackUse) -> Bools:
    """[interval]. Prices take a missed storage target as given, so that alone is no scarcity."""
    return replace(use, storage_short_mwh=np.zeros(1)).by_interval()


def _set_by_penalty(prices: Prices) -> tuple[Bools, Bools]:
    """[bus, interval] and [product, interval]."""
    if (part := prices.penalty_part) is None:
        return np.zeros(prices.energy.shape, bool), np.zeros(prices.reserve.shape, bool)
    return np.abs(part.energy) >= _LEAST_PART, np.abs(part.reserve) >= _LEAST_PART


def _among(marked: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(marked).tolist())


def _is_settled(case: Case) -> Bools:
    return column(case.reserves, "settled")[:, None] > 0
