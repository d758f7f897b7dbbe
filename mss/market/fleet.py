"""A case's resources as arrays, with every blank field resolved. `offers` has their costs."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.remembered import once_per_case
from mss.market.resources import Record

_LONGEST_TRAJECTORY_MINUTES = 60
"""The cap on a default start-up or shut-down ramp, since hourly runs allow it only an hour."""


def column(records: Sequence[Record], name: str, blank: float | Floats = np.nan) -> Floats:
    """One field of each record, with `blank` where it is not given."""
    values = np.array([getattr(record, name) for record in records], dtype=float)
    return np.where(np.isnan(values), blank, values)


def padded(rows: Sequence[Sequence[float]]) -> Floats:
    """Ragged rows as a matrix, each extended with its last value."""
    width = max(map(len, rows), default=1)
    padded = [[*row, *[row[-1]] * (width - len(row))] for row in rows]
    return np.array(padded, dtype=float).reshape(len(rows), width)


class Fleet:
    """Arrays by unit unless their name or comment says otherwise. Get one from `fleet_of`."""

    def __init__(self, case: Case) -> None:
        units = case.units
        self.pmax_mw = column(units, "pmax_mw")
        self.pmin_mw = column(units, "pmin_mw")
        # Rounded, so that 2.2 h is 132 minutes and not a hair more.
        self.min_up_minutes = (60 * column(units, "min_up_h")).round(3)
        self.min_down_minutes = (60 * column(units, "min_down_h")).round(3)
        self.climb_minutes = (60 * column(units, "startup_h", 0)).round(3)
        self.descent_minutes = (60 * column(units, "shutdown_h", 0)).round(3)
        self.notice_minutes = np.fmax((60 * column(units, "notice_h")).round(3), self.climb_minutes)
        self.ramp_up_mw_per_h = column(units, "ramp_up_mw_per_h", np.inf)
        self.ramp_down_mw_per_h = column(units, "ramp_down_mw_per_h", np.inf)
        self.startup_limit_mw = np.fmin(column(units, "startup_limit_mw"), self.pmax_mw)
        self.startup_with_reserve_mw = self.startup_limit_mw
        self.shutdown_limit_mw = np.fmin(column(units, "shutdown_limit_mw"), self.pmax_mw)
        self.must_run: Bools = column(units, "must_run") > 0
        self.emission_t_per_mwh = column(units, "emission_t_per_mwh")
        self.speed = np.array([unit.speed for unit in units], dtype=str)
        self.self_scheduled: Bools = ~np.isnan(column(units, "self_schedule_mw"))
        # [unit, tier], hottest first.
        self.tier_offline_minutes = padded(
            [[0, *(round(60 * tier.offline_h, 3) for tier in u.start_costs[1:])] for u in units]
        )
        self.storage_cost = column(case.storage, "variable_cost")

        # [agent, product]: whether the agent's bus is in the product's zone.
        zones = np.array([bus.zone for bus in case.buses], dtype=object)[case.agent_bus]
        self.in_zone: Bools = np.ones((len(case.agents), len(case.reserves)), dtype=bool)
        for index, product in enumerate(case.reserves):
            if product.zone is not None:
                self.in_zone[:, index] = zones == product.zone
        self.reserve_price, self.reserve_max_mw = self._reserve_offers(case)

    def capped(self, ceiling_mw: Floats) -> "Fleet":
        fleet = copy(self)
        for name in ("pmax_mw", "startup_limit_mw", "startup_with_reserve_mw", "shutdown_limit_mw"):
            setattr(fleet, name, np.minimum(getattr(self, name), ceiling_mw))
        return fleet

    def _reserve_offers(self, case: Case) -> tuple[Floats, Floats]:
        """[provider, product]: the price, and the most MW, which is zero if not eligible."""
        provider = {agent.name: index for index, agent in enumerate(case.providers)}
        product = {reserve.name: index for index, reserve in enumerate(case.reserves)}
        price = np.zeros((len(provider), len(product)))
        max_mw = np.zeros_like(price)
        offered = {offer.product for offer in case.reserve_offers}
        units = case.rows.providers["unit"]
        max_mw[units, [product[name] for name in product.keys() - offered]] = np.inf
        for offer in case.reserve_offers:
            cell = provider[offer.agent], product[offer.product]
            price[cell] = offer.price
            max_mw[cell] = np.inf if offer.max_mw is None else offer.max_mw
        max_mw[units][self.self_scheduled] = 0
        return price, np.where(self.in_zone[case.rows.having("holds_reserve")], max_mw, 0.0)


def _at_step(case: Case, given: Fleet, step_minutes: int) -> Fleet:
    """With the trajectories that a run of this step sees, and the limits that follow from them."""
    fleet = copy(given)
    if case.market.trajectories and step_minutes < case.day_ahead_minutes:
        # Half the minimum down time each, so both ramps fit between any stop and start.
        longest = (given.min_down_minutes / 2).clip(30, _LONGEST_TRAJECTORY_MINUTES)
        in_notice = np.where(given.notice_minutes > 0, given.notice_minutes, np.inf)

        def minutes(stated: str, ramp_mw_per_h: Floats, most: Floats) -> Floats:
            default = np.minimum(60 * given.pmin_mw / ramp_mw_per_h.clip(1e-9), most)
            return (60 * column(case.units, stated, default * (ramp_mw_per_h > 0) / 60)).round(3)

        fleet.climb_minutes = minutes(
            "startup_h", given.ramp_up_mw_per_h, np.minimum(longest, in_notice)
        )
        fleet.descent_minutes = minutes("shutdown_h", given.ramp_down_mw_per_h, longest)

    rest_minutes = np.maximum(given.min_down_minutes, step_minutes)

    def limit_mw(stated: str, ramp_mw_per_h: Floats, trajectory_minutes: Floats) -> Floats:
        # A unit that restarts at no cost must not dodge its ramp limit by stopping and starting.
        ramped_mw = given.pmin_mw + ramp_mw_per_h * rest_minutes / 60
        blank_mw = np.where(column(case.units, "restarts_free"), ramped_mw, np.inf)
        mw = np.minimum(column(case.units, stated, blank_mw), given.pmax_mw)
        # A trajectory passes pmin at the interval's edge, so the mean is half a step's ramp more.
        reach_mw = given.pmin_mw + ramp_mw_per_h * step_minutes / 120
        return np.where(trajectory_minutes > 0, np.minimum(mw, reach_mw), mw)

    climb, descent = fleet.climb_minutes, fleet.descent_minutes
    fleet.startup_limit_mw = limit_mw("startup_limit_mw", given.ramp_up_mw_per_h, climb)
    fleet.shutdown_limit_mw = limit_mw("shutdown_limit_mw", given.ramp_down_mw_per_h, descent)
    fleet.min_down_minutes = np.maximum(given.min_down_minutes, climb + descent)
    return fleet


@once_per_case
def _fleets_by_step(case: Case) -> dict[int | None, Fleet]:
    return {None: Fleet(case)}


def fleet_of(case: Case, grid: Grid | None = None) -> Fleet:
    """As the case gives it, or as a run on `grid` must treat it."""
    fleets, step = _fleets_by_step(case), None if grid is None else grid.step_minutes
    if step is not None and step not in fleets:
        fleets[step] = _at_step(case, fleets[None], step)
    return fleets[step]
