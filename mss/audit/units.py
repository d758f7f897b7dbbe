"""What a unit can physically do. Its limits bind its instruction, and a meter may read anything."""

from typing import NamedTuple

import numpy as np

from mss.audit.findings import StackedNotes
from mss.audit.parameters import output_mw
from mss.audit.stack import Runs, ScheduleStack
from mss.market.arrays import Floats


class Room(NamedTuple):
    """[unit, interval]: the MW that each limit leaves a unit that is on."""

    above_mw: Floats
    """For output and up reserve together."""
    below_mw: Floats
    """For less output and down reserve together."""
    rise_mw: Floats
    """For the move into the interval, with the reserve that takes ramp."""
    fall_mw: Floats


def check_units(notes: StackedNotes, stack: ScheduleStack, left_mw: Floats) -> Room:
    """`left_mw` is the output from which each interval's successor ramps."""
    parameters, windows, schedule = stack.parameters, stack.windows, stack.schedule
    names, on, out = parameters.units, schedule.committed, stack.out_of_service
    # What a unit does while it is off is checked with trajectories and with reserves.
    mw, capacity_mw = schedule.instructed_mw * on, schedule.unit_available_mw
    highest_mw = mw + stack.up_mw * on
    below_mw = mw - (stack.down_mw + parameters.pmin_mw) * on
    notes.never("outage", "on during an outage", names, on & out)
    problem = "output and up reserve are {} MW above its capacity"
    notes.at_most("limits", problem, names, highest_mw - capacity_mw * on)
    problem = "output less down reserve is {} MW below its minimum"
    notes.at_most("limits", problem, names, -below_mw)
    problem = "it is scheduled {} MW below its self-schedule"
    notes.at_most("limits", problem, names, (capacity_mw - mw) * (on & parameters.self_scheduled))
    _check_reserve_around_meters(notes, stack)

    was_on, minutes, opening_mw = stack.was_on, stack.status_minutes, stack.opening.output_mw
    starts, orderly_stops = on & ~was_on, was_on & ~on & ~out
    before_mw = windows.previous(opening_mw, left_mw)
    _, _, rest_minutes, start_mw, stop_mw = stack.switching
    excess = np.where(starts, np.fmax(mw - start_mw, highest_mw - parameters.start_mw), 0)
    notes.at_most("start_limit", "starts {} MW above its start limit", names, excess)
    # The reserve that an earlier run held does not bind the run that stops the unit.
    last_mw = windows.previous(opening_mw, highest_mw) if isinstance(stack, Runs) else before_mw
    excess = np.where(orderly_stops & ~np.isnan(last_mw), last_mw - stop_mw, 0)
    notes.at_most("stop_limit", "stops from {} MW above its stop limit", names, excess)

    early = np.where(orderly_stops, parameters.min_up_minutes - minutes, 0)
    notes.at_most("minimum_up", "stops {} minutes too soon", names, early.round(2), 0)
    early = np.where(starts, rest_minutes - minutes, 0)
    notes.at_most("minimum_down", "starts {} minutes too soon", names, early.round(2), 0)
    able = ~out & (was_on | (minutes >= rest_minutes))
    notes.never("must_run", "off although it must run", names, parameters.must_run & able & ~on)

    linked, shares = on & was_on & ~np.isnan(before_mw), parameters.ramp_shares(windows)
    top_mw = mw + stack.reserve_mw(shares * parameters.up) * on
    bottom_mw = mw - stack.reserve_mw(shares * ~parameters.up) * on
    # It may fall by as much as its capacity did, or from a meter above that capacity.
    derate_mw = np.maximum(windows.previous(opening_mw, capacity_mw), before_mw) - capacity_mw
    rise_mw = np.where(linked, before_mw + parameters.up_mw_per_h * windows.hours - top_mw, np.inf)
    notes.at_most("ramp", "rises {} MW more than it can ramp", names, -rise_mw)
    lowest_mw = before_mw - np.fmax(parameters.down_mw_per_h * windows.hours, derate_mw)
    fall_mw = np.where(linked, bottom_mw - lowest_mw, np.inf)
    notes.at_most("ramp", "falls {} MW more than it can ramp", names, -fall_mw)

    most_mw = capacity_mw.copy()
    np.minimum(most_mw, parameters.start_mw, out=most_mw, where=starts)
    np.minimum(most_mw, stop_mw, out=most_mw, where=windows.following(orderly_stops, False))
    np.subtract(start_mw, top_mw, out=rise_mw, where=starts)
    return Room(most_mw - highest_mw, below_mw, rise_mw, fall_mw)


def _check_reserve_around_meters(notes: StackedNotes, stack: ScheduleStack) -> None:
    parameters, schedule = stack.parameters, stack.schedule
    mw = output_mw(schedule)
    if not (deviates := mw != schedule.instructed_mw).any():
        return
    running = schedule.committed & (mw >= parameters.pmin_mw) & (mw > 0)
    excess = np.maximum(
        stack.up_mw - running * (schedule.unit_available_mw - mw).clip(0),
        stack.down_mw - running * (mw - parameters.pmin_mw),
    )
    problem = "holds {} MW more reserve than fits between its meter and its limits"
    notes.at_most("meter", problem, parameters.units, excess * deviates)
