"""How far the fleet can move, worked out without a solve and without the network."""

import numpy as np

from mss.clearing.window import Outlook
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.fleet import fleet_of
from mss.market.results import State


def reach_mw(case: Case, from_mw: Floats, on: Bools, ahead: Outlook) -> tuple[Floats, Floats]:
    """[unit, interval]: the least and the most output, for units that begin at `from_mw`."""
    fleet = fleet_of(case)
    pmin_mw, capacity_mw = fleet.pmin_mw[:, None], ahead.available_mw[case.rows["unit"]]
    begins_mw = np.fmax(from_mw[:, None], pmin_mw)
    hours_on = np.cumsum(on * ahead.grid.hours, axis=1).clip(1e-9)
    least_mw = np.maximum(begins_mw - fleet.ramp_down_mw_per_h[:, None] * hours_on, pmin_mw)
    most_mw = begins_mw + fleet.ramp_up_mw_per_h[:, None] * hours_on
    least_mw[fleet.self_scheduled] = np.inf
    return on * np.minimum(least_mw, capacity_mw), on * np.minimum(most_mw, capacity_mw)


def most_while_switching_mw(case: Case, opening: State, on: Bools, ahead: Outlook) -> Floats:
    """[unit, interval]: the most output, within the limits of each start and stop too.

    A unit that both starts and stops within these intervals is counted at pmin for that time.
    """
    fleet, minutes = fleet_of(case, ahead.grid), ahead.grid.minutes
    _, most_mw = reach_mw(case, opening.output_mw, on, ahead)
    from_opening = np.logical_and.accumulate(on, axis=1) & opening.on[:, None]
    to_end = np.logical_and.accumulate(on[:, ::-1], axis=1)[:, ::-1]
    until_last = (from_opening @ minutes)[:, None] - minutes.cumsum()
    since_first = (to_end * minutes).cumsum(axis=1) - minutes

    def ramped_mw(limit_mw: Floats, ramp_mw_per_h: Floats, away_minutes: Ints) -> Floats:
        rate = np.where(away_minutes > 0, ramp_mw_per_h[:, None], 0)
        return limit_mw[:, None] + rate * away_minutes / 60

    stopping_mw = ramped_mw(fleet.shutdown_limit_mw, fleet.ramp_down_mw_per_h, until_last)
    started_mw = ramped_mw(fleet.startup_limit_mw, fleet.ramp_up_mw_per_h, since_first)
    capacity_mw = ahead.available_mw[case.rows["unit"]]
    return np.select(
        [from_opening & to_end, from_opening, to_end],
        [most_mw, np.minimum(most_mw, stopping_mw), np.minimum(capacity_mw, started_mw)],
        fleet.pmin_mw[:, None] * on,
    )
