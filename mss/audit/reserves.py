"""Who holds reserve, how fast they can give it, and whether it is enough."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, StackedNotes
from mss.audit.parameters import ResourceParameters
from mss.audit.stack import Runs, ScheduleStack
from mss.market.arrays import Bools, Floats


def check_reserves(notes: StackedNotes, stack: ScheduleStack) -> None:
    parameters, schedule = stack.parameters, stack.schedule
    products, awards = parameters.case.reserves, schedule.reserve_mw
    if not products:
        return
    # Only the providers whose extremes are beyond their offers need a closer look.
    most_mw, cut_off = parameters.reserve_mw[..., None], stack.cut_off.providers
    is_within = (awards.max(axis=2, keepdims=True) <= most_mw + TOLERANCE_MW).all(axis=(1, 2))
    own = np.flatnonzero(~is_within | (awards.min(axis=(1, 2)) < 0) | cut_off.any(axis=(1, 2)))
    most_mw = np.where(cut_off[own], 0, most_mw[own])
    beyond_mw = np.maximum(awards[own] - most_mw, -awards[own]).max(axis=1)
    problem = "holds {} MW of reserve outside its offer or the product's zone, or while cut off"
    notes.at_most("reserve", problem, [parameters.providers[row] for row in own], beyond_mw)

    for product in products:
        if minutes := product.response_minutes:
            as_fast = [
                other.direction == product.direction
                and (other.response_minutes or np.inf) <= minutes
                for other in products
            ]
            rate = parameters.up_mw_per_h if product.direction == "up" else parameters.down_mw_per_h
            online_mw = stack.reserve_mw(np.array(as_fast)) * schedule.committed
            excess = online_mw - rate * minutes / 60
            problem = f"holds {{}} MW more reserve than it can give in {minutes:g} minutes"
            notes.at_most("reserve", problem, parameters.units, excess)

    held_mw = parameters.counts_toward.T @ awards.sum(axis=0)
    missing_mw = (schedule.requirement_mw - held_mw).clip(0)
    problem = "awards and the stored shortfall are {} MW from the requirement"
    notes.zero("reserve", problem, parameters.products, missing_mw - schedule.reserve_short_mw)


def largest_units_mw(runs: Runs, cut_off: Bools) -> Floats:
    """[product, interval]: what it needs for the largest unit that is on in its zone, if anything.

    `cut_off` is [agent, interval].
    """
    case, schedule = runs.parameters.case, runs.schedule
    mw = np.zeros(schedule.requirement_mw.shape)
    for index, product in enumerate(case.reserves):
        if product.requirement == "largest-unit":
            zones = (case.buses[bus].zone for bus in case.bus_of("unit"))
            in_zone = np.array([product.zone in (None, zone) for zone in zones], dtype=bool)
            counts = schedule.committed & in_zone[:, None] & ~cut_off[case.rows["unit"]]
            largest_mw = (schedule.unit_available_mw * counts).max(axis=0, initial=0)
            mw[index] = largest_mw * product.largest_unit_pct / 100
    return mw


def check_offline(notes: StackedNotes, stack: ScheduleStack) -> None:
    """A unit must be able to start and ramp in time for its offline reserve and its headroom.

    In the delivered schedule, lead times are not known.
    """
    parameters, schedule, windows = stack.parameters, stack.schedule, stack.windows
    case, on, names = parameters.case, schedule.committed, parameters.units
    awards = schedule.unit_reserve_mw
    offline = np.array([product.offline for product in case.reserves], dtype=bool)
    problem = "holds {} MW of online reserve while it is off"
    notes.at_most("reserve", problem, names, stack.reserve_mw(~offline) * ~on)
    if isinstance(stack, Runs):
        lead_h = (stack.lead_minutes + windows.minutes).clip(1) / 60
        for index, product in enumerate(case.reserves):
            if product.headroom and not product.response_minutes:
                rate = parameters.up_mw_per_h if parameters.up[index] else parameters.down_mw_per_h
                problem = "holds {} MW more headroom than it can ramp in time"
                notes.at_most("reserve", problem, names, awards[:, index] * on - rate * lead_h)
    if not offline.any():
        return

    total_mw = (stack.up_mw + stack.down_mw) * ~on
    rested = np.where(stack.was_on, 1e-3, stack.status_minutes) >= stack.switching.rest_minutes
    problem = "holds {} MW of offline reserve, but is not free to start"
    unable = ~rested | stack.out_of_service
    notes.at_most("offline", problem, names, total_mw * unable)
    excess = total_mw - (schedule.unit_available_mw - schedule.instructed_mw)
    notes.at_most("offline", "offline reserve is {} MW above its capacity", names, excess)

    reach_mw, promised_mw = np.zeros((2, *on.shape))
    speed = [p.response_minutes or (np.inf if p.headroom else 1e9) for p in case.reserves]
    for index in sorted(np.flatnonzero(offline).tolist(), key=speed.__getitem__):
        product = case.reserves[index]
        allowed = np.array([product.response_minutes or case.day_ahead_minutes], float)
        if product.headroom and isinstance(stack, Runs):
            allowed = np.fmin(speed[index], stack.lead_minutes + windows.minutes / 2)
        elif product.headroom:
            allowed[:] = speed[index]
        times, which = np.unique(allowed, return_inverse=True)
        own_mw = _reach_mw(parameters, times - parameters.notice_minutes).take(which, axis=1)
        standby_mw = awards[:, index] * ~on
        reach_mw, promised_mw = np.maximum(reach_mw, own_mw), promised_mw + standby_mw
        excess = np.maximum(standby_mw - own_mw, promised_mw - reach_mw)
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
