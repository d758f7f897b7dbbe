"""Who holds reserve, how fast they can give it, and whether it is enough."""

import numpy as np

from mss.audit.dead_buses import CutOff
from mss.audit.findings import Notes
from mss.audit.parameters import ResourceParameters, history
from mss.market.arrays import Floats
from mss.market.results import Run, Schedule, State


def check_reserves(notes: Notes, parameters: ResourceParameters, schedule: Schedule) -> None:
    products, awards = parameters.case.reserves, schedule.reserve_mw
    cut_off = CutOff.of(parameters.case, schedule).providers
    most_mw = np.where(cut_off, 0, parameters.reserve_mw[..., None])
    beyond_mw = np.maximum(awards - most_mw, -awards).max(axis=1, initial=0)
    problem = "holds {} MW of reserve outside its offer or the product's zone, or while cut off"
    notes.at_most("reserve", problem, parameters.providers, beyond_mw)

    for product in products:
        if minutes := product.response_minutes:
            as_fast = [
                other.direction == product.direction
                and (other.response_minutes or np.inf) <= minutes
                for other in products
            ]
            rate = parameters.up_mw_per_h if product.direction == "up" else parameters.down_mw_per_h
            online_mw = schedule.unit_reserve_mw[:, as_fast].sum(axis=1) * schedule.committed
            excess = online_mw - rate * minutes / 60
            problem = f"holds {{}} MW more reserve than it can give in {minutes:g} minutes"
            notes.at_most("reserve", problem, parameters.units, excess)

    held_mw = parameters.counts_toward.T @ awards.sum(axis=0)
    missing_mw = (schedule.requirement_mw - held_mw).clip(0)
    problem = "awards and the stored shortfall are {} MW from the requirement"
    notes.zero("reserve", problem, parameters.products, missing_mw - schedule.reserve_short_mw)


def check_offline(
    notes: Notes,
    parameters: ResourceParameters,
    schedule: Schedule,
    opening: State,
    run: Run | None,
) -> None:
    """A unit must be able to start and ramp in time for its offline reserve and its headroom.

    Without a `run` it is the delivered schedule, whose lead times are not known.
    """
    case, grid, on, names = parameters.case, schedule.grid, schedule.committed, parameters.units
    awards = schedule.unit_reserve_mw
    standby_mw = awards * ~on[:, None]
    offline = np.array([product.offline for product in case.reserves], dtype=bool)
    problem = "holds {} MW of online reserve while it is off"
    notes.at_most("reserve", problem, names, standby_mw[:, ~offline].sum(axis=1))
    if run is not None:
        lead_h = (grid.ends - run.decided_at).clip(1) / 60
        for index, product in enumerate(case.reserves):
            if product.headroom and not product.response_minutes:
                rate = parameters.up_mw_per_h if parameters.up[index] else parameters.down_mw_per_h
                problem = "holds {} MW more headroom than it can ramp in time"
                notes.at_most("reserve", problem, names, awards[:, index] * on - rate * lead_h)
    if not offline.any():
        return

    total_mw = standby_mw.sum(axis=1)
    was_on, minutes = history(on, grid, opening)
    rested = np.where(was_on, 1e-3, minutes) >= parameters.switching(grid).rest_minutes
    problem = "holds {} MW of offline reserve, but is not free to start"
    unable = ~rested | parameters.out_of_service(schedule)
    notes.at_most("offline", problem, names, total_mw * unable)
    excess = total_mw - (schedule.unit_available_mw - schedule.instructed_mw)
    notes.at_most("offline", "offline reserve is {} MW above its capacity", names, excess)

    reach_mw, promised_mw = np.zeros((2, *on.shape))
    speed = [p.response_minutes or (np.inf if p.headroom else 1e9) for p in case.reserves]
    for index in sorted(np.flatnonzero(offline).tolist(), key=speed.__getitem__):
        product = case.reserves[index]
        allowed = np.full(len(grid), product.response_minutes or case.day_ahead_minutes, float)
        if product.headroom and run is not None:
            allowed = np.fmin(speed[index], (grid.starts + grid.ends) / 2 - run.decided_at)
        elif product.headroom:
            allowed[:] = speed[index]
        own_mw = _reach_mw(parameters, allowed - parameters.notice_minutes)
        reach_mw, promised_mw = np.maximum(reach_mw, own_mw), promised_mw + standby_mw[:, index]
        excess = np.maximum(standby_mw[:, index] - own_mw, promised_mw - reach_mw)
        notes.at_most("offline", "holds {} MW more than a start can give in time", names, excess)


def _reach_mw(parameters: ResourceParameters, minutes_on: Floats) -> Floats:
    """[unit, interval]: the most output so many minutes after a start."""

    def ramped_mw(minutes: Floats) -> Floats:
        return np.where(minutes > 0, parameters.up_mw_per_h, 0) * minutes.clip(0, 1e9) / 60

    ramp_mw = np.where(
        np.isinf(parameters.up_mw_per_h), np.inf, parameters.pmin_mw + ramped_mw(minutes_on)
    )
    limit_mw = parameters.start_mw + ramped_mw(minutes_on - parameters.case.day_ahead_minutes)
    return np.where(minutes_on > -1e-3, np.minimum(ramp_mw, limit_mw), 0)
