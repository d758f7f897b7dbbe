"""The units of a program, as the dynamic program sees them."""

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.formulation.output import edge_limits_mw
from mss.clearing.formulation.reserves import most_held_mw
from mss.clearing.model import Model
from mss.clearing.self_commitment import kernels
from mss.clearing.self_commitment.kernels import FIRST, OFF
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.products import is_up, ramp_shares

_TOLERANCE = 1e-9


class SelfCommitment:
    """For a program that begins with the model's own columns and rows.

    Every `net_cost` is by column: its cost, less what the rows that units share pay for it.
    """

    def __init__(self, model: Model, program: Program) -> None:
        self._units, self._program, window = model.units, program, model.window
        fleet, opening, grid = window.fleet, window.opening, window.grid
        self._offers = _offers(model, program)
        is_tiered = "warm_start" in model.units.template.columns
        self._warm = _by_interval(
            model.units.columns("warm_start") if is_tiered else model.units.columns("step")[:, :0]
        )
        self._times = kernels.CycleTimes(
            (grid.starts - grid.start).astype(float),
            # An outage ends the obligation to stay on.
            1.0 * fleet.min_up_minutes * ~window.forced_off.any(axis=1),
            1.0 * fleet.min_down_minutes,
            np.where(opening.on, -np.inf, -opening.status_minutes),
            1.0 * fleet.tier_offline_minutes[:, 1 : 1 + self._warm.shape[2]],
        )

    def may_idle(self) -> Bools:
        """[unit]: nothing obliges it to run, or to pay for staying off."""
        program, units = self._program, self._units
        activity = program.activity(program.lower.clip(0))
        kept = program.row_lower - _TOLERANCE <= activity
        kept &= activity <= program.row_upper + _TOLERANCE
        status = np.column_stack([units.columns("was_on"), units.columns("on")])
        return np.column_stack([kept[units.rows()], program.lower[status] == 0]).all(axis=1).ravel()

    def least_loss(self, chosen: Bools, net_cost: Floats, standby_mw: Floats) -> Floats:
        """[chosen unit]: the least that one which may idle loses if it runs at all.

        `standby_mw` is the reserve that each unit holds while it is off, and gives up to run.
        """
        off = (net_cost[self._units.columns("standby")] * standby_mw)[chosen].sum(axis=1)
        return self._best_cycles(chosen, net_cost, off)[0] - off.sum(axis=1)

    def respond(self, net_cost: Floats) -> tuple[float, Floats]:
        """The least cost of all units, and their columns of x. A warm start is only in the cost."""
        program, columns = self._program, self._units.columns
        x, everyone = np.zeros(len(net_cost)), slice(None)
        standby, on = columns("standby"), columns("on")
        standby_mw = program.upper[standby] * (net_cost[standby] < 0)
        off = (net_cost[standby] * standby_mw).sum(axis=1)
        names = [name for name in ("left_off", "ends_off") if name in self._units.template.columns]
        for name in names:
            off[:, -1] += net_cost[columns(name)]
        least, places, was_on = self._best_cycles(everyone, net_cost, off)
        must_run = program.lower[np.column_stack([columns("was_on"), on])].any(axis=1)
        idle = ~must_run & (off.sum(axis=1) <= least)
        places[idle], was_on[idle], least[idle] = OFF, False, off[idle].sum(axis=1)

        kernels.dispatch(self._offers, net_cost, places, x)
        x[on], x[columns("was_on")] = places != OFF, was_on
        x[columns("start")] = places & FIRST
        x[columns("stop")] = np.diff(x[on], prepend=was_on[:, None]) < 0
        x[standby] = standby_mw * (places == OFF)[:, None]
        for name in names:
            x[columns(name)] = places[:, -1] == OFF
        if "carries" not in self._units.template.columns:
            return float(least.sum()), x
        x[columns("carries")] = 1
        return float(least.sum() + net_cost[columns("carries")].sum()), x

    def _best_cycles(
        self, chosen: Bools | slice, net_cost: Floats, off: Floats
    ) -> tuple[Floats, Ints, Bools]:
        program, offers, times = self._program, self._offers, self._times

        def costs(variable: str, at_zero: Floats | float = 0.0) -> tuple[Floats, Floats]:
            """At zero and at one."""
            columns = self._units.columns(variable)[chosen]
            at_one = np.where(program.upper[columns] > 0, net_cost[columns], np.inf)
            return np.where(program.lower[columns] > 0, np.inf, at_zero), at_one

        (off, on), warm = costs("on", off), self._warm[chosen]
        on = on[..., None].repeat(OFF, axis=2)
        by_unit = ("steps", "awards", "response_mw", "room_mw")
        offers = offers._replace(**{name: getattr(offers, name)[chosen] for name in by_unit})
        kernels.dispatch_costs(offers, net_cost, on)
        switches = costs("start")[1], costs("stop")[1], np.column_stack(costs("was_on"))
        cycles = kernels.CycleCosts(on, off, *switches, net_cost[warm] * (program.upper[warm] > 0))
        times = kernels.CycleTimes(times.starts, *(each[chosen] for each in times[1:]))
        places, was_on = np.empty(off.shape, dtype=np.int64), np.empty(len(off), dtype=bool)
        return kernels.best_cycles(cycles, times, places, was_on), places, was_on


def _offers(model: Model, program: Program) -> kernels.OfferedMw:
    window, up, pmin_mw = (
        model.window,
        is_up(model.window.case),
        model.window.fleet.pmin_mw[:, None],
    )
    steps, awards = model.units.columns("step"), model.units.columns("award")
    steps = np.take_along_axis(steps, program.cost[steps].argsort(axis=1, kind="stable"), axis=1)
    most_mw, reach_mw = program.upper.copy(), _reach_mw(window)
    to_mw = np.minimum(most_mw[steps].cumsum(axis=1), (reach_mw - pmin_mw).clip(0)[:, None])
    most_mw[steps] = np.diff(to_mw, axis=1, prepend=0)
    most_mw[awards], response_mw = most_held_mw(window, program.upper[awards])
    on_mw, _, last_mw = edge_limits_mw(window)
    first_mw = np.minimum(on_mw, window.fleet.startup_with_reserve_mw[:, None])
    room_mw = np.dstack([on_mw, first_mw, last_mw, np.minimum(first_mw, last_mw)])
    if (ramp_shares(window.case, window.grid.step_minutes)[up] >= 1).all():
        room_mw = np.minimum(room_mw, reach_mw[..., None])
    steps, awards, response_mw = map(_by_interval, (steps, awards, response_mw))
    room_mw -= pmin_mw[..., None]
    return kernels.OfferedMw(steps, awards, most_mw, response_mw, room_mw, up.copy())


def _reach_mw(window: Window) -> Floats:
    """[unit, interval]: the most that it can ramp to, from its opening output or from a start."""
    fleet, opening = window.fleet, window.opening
    rise_mw = np.minimum(
        fleet.ramp_up_mw_per_h[:, None] * window.grid.hours, fleet.pmax_mw[:, None]
    )
    risen_mw, first_mw = rise_mw.cumsum(axis=1), fleet.startup_with_reserve_mw[:, None]
    from_opening_mw = np.maximum(opening.output_mw, fleet.pmin_mw)[:, None] + risen_mw
    from_opening_mw[~(opening.on | opening.undecided)] = 0
    from_opening_mw[np.isnan(opening.output_mw)] = np.inf
    return np.maximum(from_opening_mw, first_mw + risen_mw - rise_mw[:, :1])


def _by_interval(array: np.ndarray) -> np.ndarray:
    """[unit, interval, ...], from [unit, ..., interval]."""
    return array.swapaxes(1, 2).copy()
