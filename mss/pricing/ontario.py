"""Ontario's price calculation methods (IESO Market Pricing Working Group, 2006).

The real-time price comes from a market schedule of its own, without line limits: myopic, with
ramp rates multiplied and no minimum output, or over the dispatch's whole window.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mss.clearing.budget_prices import as_dispatched, steady_prices
from mss.clearing.dispatch import dispatch
from mss.clearing.slacks import SlackUse
from mss.clearing.window import Ending, Meter, Window
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.costs import switches
from mss.market.noise import NOISE_MW
from mss.market.results import MarketSchedule, Prices, Pricing, Schedule
from mss.pricing.inputs import Dispatched
from mss.pricing.relaxing import without_line_limits


def price(
    run: Dispatched, ramp_multiplier: float | None, *, first_seen: bool, high_slice: bool
) -> Pricing:
    """With a `ramp_multiplier` the market schedule is myopic, and without one it looks ahead.

    `first_seen` pays an interval the price of the first window that saw it. `high_slice` pays at
    least the dearest offer in use.
    """
    if run.past is None:  # commitment runs keep their marginal prices
        return Pricing(run.marginal)
    off_mw = run.schedule.instructed_mw * ~run.schedule.committed
    meter, now = run.window.meter, Grid(run.window.grid.edges[:2])
    window = replace(
        without_line_limits(run.window),
        opening=replace(run.window.opening, output_mw=run.past.output_mw),
        standing=run.schedule,
        trajectory_mw=off_mw,
        meter=meter and replace(meter, keeps_ramps=False),
    )
    if ramp_multiplier is None:
        window = _multi_interval(window, run)
    else:
        window = _myopic(window, now, window.case.market.ramp_multiplier or ramp_multiplier)
    window = as_dispatched(window, run.schedule, run.marginal)
    market = dispatch(window)
    schedule = market.schedule
    physical = run.schedule.on(window.grid)
    if (
        SlackUse.within(window, schedule)
        .beyond(SlackUse.within(window, physical))
        .by_interval()
        .any()
    ):
        # The market schedule has drifted into a shortage that the dispatch does not have. Start
        # it again from the units' physical output, so that no penalty sets the price.
        window = replace(window, opening=run.window.opening, priced=physical)
        market = dispatch(window)
        schedule = market.schedule
    prices = steady_prices(market, schedule)
    part, own = _penalty_part(prices), prices.energy[:, 0].copy()
    if first_seen and run.past.first_price is not None:
        prices.energy[:, 0] = run.past.first_price
    if high_slice:
        prices.energy[:, 0] = np.maximum(own, _highest_slice(window, schedule, prices))
    bounds = window.case.market.price_bounds  # The first price was stored within them.
    part.energy[prices.energy[:, 0].clip(*bounds) != own.clip(*bounds), 0] = 0
    whole = replace(
        _laid_over(prices, run.marginal).with_further(prices),
        penalty_part=_laid_over(part, _penalty_part(run.marginal)),
        margin=prices.margin,
    )
    delivered = schedule.on(now)
    return Pricing(whole, MarketSchedule(now, delivered.mw, delivered.reserve_mw))


def _laid_over(prices: Prices, marginal: Prices) -> Prices:
    """A myopic schedule has no advisory intervals, so those keep their marginal prices."""
    whole = marginal.on(marginal.grid)
    for name, array in prices.arrays().items():
        getattr(whole, name)[:, : len(prices.grid)] = array
    return whole


def _penalty_part(prices: Prices) -> Prices:
    none = Prices(prices.grid, 0 * prices.energy, 0 * prices.reserve, 0 * prices.line)
    return prices.penalty_part or none


@lru_cache(maxsize=1)
def _with_loose_units(case: Case, multiplier: float) -> Case:
    """Units have no minimum output, and ramp `multiplier` times as fast."""
    units = tuple(
        unit.model_copy(
            update={
                "pmin_mw": 0.0,
                "startup_h": None,
                "shutdown_h": None,
                "startup_limit_mw": unit.startup_limit_mw or unit.pmax_mw,
                "shutdown_limit_mw": unit.shutdown_limit_mw or unit.pmax_mw,
                "ramp_up_mw_per_h": unit.ramp_up_mw_per_h and multiplier * unit.ramp_up_mw_per_h,
                "ramp_down_mw_per_h": unit.ramp_down_mw_per_h
                and multiplier * unit.ramp_down_mw_per_h,
            }
        )
        for unit in case.units
    )
    # Faster ramps must not let a unit hold more reserve, so shorten the response times to match.
    reserves = tuple(
        product.model_copy(update={"response_minutes": product.response_minutes / multiplier})
        if product.response_minutes
        else product
        for product in case.reserves
    )
    return replace(case, units=units, reserves=reserves)


def _myopic(window: Window, now: Grid, multiplier: float) -> Window:
    assert window.standing is not None
    meter, ending = window.meter, Ending.open(window.case, window.standing.level_mwh[:, 0])
    return replace(
        window,
        case=_with_loose_units(window.case, multiplier),
        outlook=window.outlook.on(now),
        ending=replace(ending, water_value=window.standing.water_value_at(now.end)),
        commitment=window.commitment[:, :1],
        trajectory_mw=None if window.trajectory_mw is None else window.trajectory_mw[:, :1],
        standing=window.standing.on(now),
        meter=meter and Meter(meter.metered_mw[:, :1], meter.instructed_mw[:, :1], False),
    )


def _multi_interval(window: Window, run: Dispatched) -> Window:
    """The dispatch's own window. If line limits shaped the plan, it need not end on that plan."""
    physical = run.window
    apart = np.abs(window.opening.output_mw - physical.opening.output_mw) > NOISE_MW
    if physical.loose_ending is not None and (apart.any() or run.marginal.limits):
        window = replace(window, ending=physical.loose_ending)
    return _reachable(window, physical)


def _reachable(window: Window, physical: Window) -> Window:
    """Move each unit toward its physical output, just far enough to meet the stops ahead."""
    fleet, grid, ending = window.fleet, window.grid, window.ending
    _, stops = switches(window.commitment, window.opening)
    until_stop_h = np.where(stops, grid.starts - grid.start, np.inf).min(axis=1) / 60
    ramp_down, hours = np.minimum(fleet.ramp_down_mw_per_h, 1e9) + 1e-12, grid.hours.sum()
    most_mw = np.minimum(
        fleet.shutdown_limit_mw + ramp_down * until_stop_h, ending.max_mw + ramp_down * hours
    )
    least_mw = ending.min_mw - fleet.ramp_up_mw_per_h * hours
    physical_mw = physical.opening.output_mw
    output_mw = np.clip(
        window.opening.output_mw,
        np.minimum(least_mw, physical_mw),
        np.maximum(most_mw, physical_mw),
    )
    return replace(window, opening=replace(window.opening, output_mw=output_mw))


def _highest_slice(window: Window, schedule: Schedule, prices: Prices) -> Floats:
    """[bus]: the dearest offer step in use by any unit on the same island.

    The unit must be above its minimum, not falling at full ramp, and not held up by a constraint.
    """
    fleet, offers = window.fleet, window.offers
    output_mw: Floats = schedule.instructed_mw[:, 0]
    fall_mw = np.nan_to_num(window.opening.output_mw - output_mw)
    falling = (fall_mw > NOISE_MW) & (
        fall_mw >= fleet.ramp_down_mw_per_h * window.grid.hours[0] - NOISE_MW
    )
    eligible = (output_mw > fleet.pmin_mw + NOISE_MW) & ~falling & ~window.takes_price[:, 0]
    eligible &= schedule.shadow_costs(prices.further)[window.case.rows["unit"], 0] >= 0
    in_use = (offers.step_from_mw[..., 0] + NOISE_MW < output_mw[:, None]) & (
        offers.step_to_mw[..., 0] > fleet.pmin_mw[:, None]
    )
    dearest = offers.step_price[..., 0].max(
        axis=1, initial=-np.inf, where=in_use & eligible[:, None]
    )
    part = window.islands.part[:, 0]
    joined = part[:, None] == part[window.case.bus_of("unit")]
    return np.where(joined, dearest, -np.inf).max(axis=1, initial=-np.inf)
