"""Output that a run cannot choose: a self-schedule, and what a meter has read."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.assembly import Group
from mss.clearing.algebra.program import Program
from mss.clearing.window import Meter, Window
from mss.market.noise import NOISE_MW
from mss.market.products import is_up
from mss.market.results import Schedule


def metered(window: Window, instructed: Schedule) -> Window | None:
    """The window in which others make up for the metered units; None if those have followed."""
    meter = Meter(window.outlook.metered_mw, instructed.instructed_mw)
    follows = np.abs(meter.deviation_mw) < NOISE_MW
    if follows.all():
        return None
    if window.ending.follows_plan and window.loose_ending is not None:
        # The plan did not foresee this deviation, so the run is free to leave it.
        window = replace(window, ending=window.loose_ending, loose_ending=None)
    metered_mw = np.where(follows & meter.cells, meter.instructed_mw, meter.metered_mw)
    return replace(window, standing=instructed, meter=replace(meter, metered_mw=metered_mw))


def with_self_schedules(program: Program, units: Group, window: Window) -> Program:
    """A self-scheduled unit's capacity is its stated output, so every offer step is full."""
    if not np.count_nonzero(window.fleet.self_scheduled):
        return program
    runs = window.fleet.self_scheduled[:, None] & window.commitment
    steps = units.columns("step").swapaxes(1, 2)[runs]
    return program.bounded(steps, program.upper[steps])


def with_meters(program: Program, units: Group, window: Window) -> Program:
    """Fix each metered unit at its instruction, and fit its reserve around the meter too.

    A reading may break the unit's limits, so it cannot go into the unit's own rows. The deviation,
    metered less instructed, is an injection at its bus instead.
    """
    if (meter := window.meter) is None:
        return program
    held = meter.cells & window.commitment
    mw = meter.instructed_mw[held]
    program = program.with_rows(units["online"][held], mw, mw)
    if not meter.keeps_ramps:
        linked = meter.cells | np.pad(meter.cells[:, :-1], ((0, 0), (1, 0)))
        for rows in ("ramp_up", "ramp_down"):
            program = program.without_rows(units.rows(rows)[linked])
    deviates, up = meter.deviation_mw != 0, is_up(window.case)
    footroom_mw = meter.metered_mw - window.fleet.pmin_mw[:, None]
    able = window.commitment & (footroom_mw >= 0) & (meter.metered_mw > 0)
    for products, room_mw in ((up, window.capacity_mw - meter.metered_mw), (~up, footroom_mw)):
        if awards := [units["held"][:, p][deviates] for p in np.flatnonzero(products)]:
            most_mw = (room_mw.clip(0) * able)[deviates]
            program = program.with_rows(sum(awards[1:], awards[0]), upper=most_mw)
    return program
