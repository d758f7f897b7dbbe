"""What a unit can physically do. Its limits bind its instruction, and a meter may read anything."""

from typing import NamedTuple

import numpy as np

from mss.audit.findings import Notes
from mss.audit.parameters import ResourceParameters, history, output_mw, previous
from mss.market.arrays import Floats
from mss.market.results import Schedule, State


class Room(NamedTuple):
    """[unit, interval]: the MW that each limit leaves a unit that is on."""

    above_mw: Floats
    """For output and up reserve together."""
    below_mw: Floats
    """For less output and down reserve together."""
    rise_mw: Floats
    """For the move into the interval, with the reserve that takes ramp."""
    fall_mw: Floats


def check_units(
    notes: Notes,
    parameters: ResourceParameters,
    schedule: Schedule,
    opening: State,
    left_mw: Floats,
) -> Room:
    """`left_mw` is the output from which each interval's successor ramps."""
    names, grid, on = parameters.units, schedule.grid, schedule.committed
    # What a unit does while it is off is checked with trajectories and with reserves.
    mw, capacity_mw = schedule.instructed_mw * on, schedule.unit_available_mw
    awards, out = schedule.unit_reserve_mw * on[:, None], parameters.out_of_service(schedule)
    highest_mw = mw + awards[:, parameters.up].sum(axis=1)
    below_mw = mw - awards[:, ~parameters.up].sum(axis=1) - parameters.pmin_mw * on
    notes.never("outage", "on during an outage", names, on & out)
    problem = "output and up reserve are {} MW above its capacity"
    notes.at_most("limits", problem, names, highest_mw - capacity_mw * on)
    problem = "output less down reserve is {} MW below its minimum"
    notes.at_most("limits", problem, names, -below_mw)
    problem = "it is scheduled {} MW below its self-schedule"
    notes.at_most("limits", problem, names, (capacity_mw - mw) * (on & parameters.self_scheduled))
    _check_reserve_around_meters(notes, parameters, schedule)

    was_on, minutes = history(on, grid, opening)
    starts, orderly_stops = on & ~was_on, was_on & ~on & ~out
    before_mw = previous(opening.output_mw, left_mw)
    # The reserve that an earlier run held does not bind the run that stops the unit.
    last_mw = previous(opening.output_mw, highest_mw) if notes.run else before_mw
    _, _, rest_minutes, start_mw, stop_mw = parameters.switching(grid)
    excess = np.where(starts, np.fmax(mw - start_mw, highest_mw - parameters.start_mw), 0)
    notes.at_most("start_limit", "starts {} MW above its start limit", names, excess)
    excess = np.where(orderly_stops, np.nan_to_num(last_mw) - stop_mw, 0)
    notes.at_most("stop_limit", "stops from {} MW above its stop limit", names, excess)

    early = np.where(orderly_stops, parameters.min_up_minutes - minutes, 0)
    notes.at_most("minimum_up", "stops {} minutes too soon", names, early.round(2), 0)
    early = np.where(starts, rest_minutes - minutes, 0)
    notes.at_most("minimum_down", "starts {} minutes too soon", names, early.round(2), 0)
    able = ~out & (was_on | (minutes >= rest_minutes))
    notes.never("must_run", "off although it must run", names, parameters.must_run & able & ~on)

    linked = on & was_on & ~np.isnan(before_mw)
    ramping_mw = awards * parameters.ramp_shares(grid)
    top_mw = mw + ramping_mw[:, parameters.up].sum(axis=1)
    bottom_mw = mw - ramping_mw[:, ~parameters.up].sum(axis=1)
    # It may fall by as much as its capacity did, or from a meter above that capacity.
    had_mw = previous(opening.output_mw, capacity_mw)
    derate_mw = np.maximum(had_mw, before_mw) - capacity_mw
    rise_mw = np.where(linked, before_mw + parameters.up_mw_per_h * grid.hours - top_mw, np.inf)
    notes.at_most("ramp", "rises {} MW more than it can ramp", names, -rise_mw)
    lowest_mw = before_mw - np.fmax(parameters.down_mw_per_h * grid.hours, derate_mw)
    fall_mw = np.where(linked, bottom_mw - lowest_mw, np.inf)
    notes.at_most("ramp", "falls {} MW more than it can ramp", names, -fall_mw)

    most_mw = np.minimum(capacity_mw, np.where(starts, parameters.start_mw, np.inf))
    most_mw[:, :-1] = most_mw[:, :-1].clip(max=np.where(orderly_stops[:, 1:], stop_mw, np.inf))
    rise_mw = np.where(starts, start_mw - top_mw, rise_mw)
    return Room(most_mw - highest_mw, below_mw, rise_mw, fall_mw)


def _check_reserve_around_meters(
    notes: Notes, parameters: ResourceParameters, schedule: Schedule
) -> None:
    mw, awards = output_mw(schedule), schedule.unit_reserve_mw
    if not (deviates := mw != schedule.instructed_mw).any():
        return
    running = schedule.committed & (mw >= parameters.pmin_mw) & (mw > 0)
    excess = np.maximum(
        awards[:, parameters.up].sum(axis=1) - running * (schedule.unit_available_mw - mw).clip(0),
        awards[:, ~parameters.up].sum(axis=1) - running * (mw - parameters.pmin_mw),
    )
    problem = "holds {} MW more reserve than fits between its meter and its limits"
    notes.at_most("meter", problem, parameters.units, excess * deviates)
