"""What a unit that may stay off could gain by running, worked out without a solve.

The figure is a bound. It leaves out limits that can only lower the gain, such as ramps and minimum
down times, so a unit that gains nothing here gains nothing in the model either.
"""

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.formulation.output import edge_limits_mw
from mss.clearing.formulation.reserves import most_held_mw
from mss.clearing.model import Model
from mss.market.arrays import Bools, Floats
from mss.market.products import is_up

_TOLERANCE = 1e-9


class Idling:
    """For a program that begins with the model's own columns and rows."""

    def __init__(self, model: Model, program: Program) -> None:
        window, units = model.window, model.units
        self._model, self._upper = model, program.upper
        activity = program.activity(program.lower.clip(0))
        low, high = program.row_lower, program.row_upper
        kept = (low - _TOLERANCE <= activity) & (activity <= high + _TOLERANCE)
        self.may_idle: Bools = np.all(kept[units.rows()], axis=1)
        """[unit]: nothing obliges it to run, or to pay for staying off."""
        status = np.column_stack([units.columns("was_on"), units.columns("on")])
        self.may_idle &= ~program.lower[status].any(axis=1)
        award_max_mw = program.upper[units.columns("award")]
        self._award_mw, self._response_mw = most_held_mw(window, award_max_mw)
        self._span_mw = edge_limits_mw(window)[0] - window.fleet.pmin_mw[:, None]

    def least_loss(self, chosen: Bools, net_cost: Floats, standby_mw: Floats) -> Floats:
        """[chosen unit]: the least that it loses if it runs at all, as against staying off.

        `net_cost` is each column's cost less what it is paid. `standby_mw` is the reserve that
        each unit holds while it stays off, and must give up to run.
        """
        units, window = self._model.units, self._model.window
        grid = window.grid

        def cost(variable: str) -> Floats:
            columns = units.columns(variable)[chosen]
            return np.where(self._upper[columns] > 0, net_cost[columns], np.inf)

        forgone = -(net_cost[units.columns("standby")] * standby_mw)[chosen].sum(axis=1)
        hourly = cost("on") + self._best_dispatch(chosen, net_cost) + forgone
        start = cost("start")
        if "warm_start" in units.template.columns:
            start += cost("warm_start").min(axis=1, initial=0)
        stop = np.pad(cost("stop")[:, 1:], ((0, 0), (0, 1)))
        # An outage ends the obligation to stay on.
        min_up = (window.fleet.min_up_minutes * ~window.forced_off.any(axis=1))[chosen, None]
        # [unit, first interval]: the cost of a cycle so far, and of the best ones before it.
        running, already_on = np.full(hourly.shape, np.inf), cost("was_on")
        least = already_on + cost("stop")[:, 0]
        for t, end in enumerate(grid.ends):
            running[:, t] = start[:, t] + least.clip(max=0)
            running, already_on = running + hourly[:, [t]], already_on + hourly[:, t]
            may_stop = (end - grid.starts >= min_up) | (end == grid.end)
            ended = np.minimum(running.min(axis=1, where=may_stop, initial=np.inf), already_on)
            least = np.minimum(least, ended + stop[:, t])
        return least

    def _best_dispatch(self, chosen: Bools, net_cost: Floats) -> Floats:
        """[unit, interval]: the least net cost of its output above pmin, and of its reserve."""
        units, up = self._model.units, is_up(self._model.window.case)
        steps, span_mw = units.columns("step")[chosen], self._span_mw[chosen, None]
        price, width_mw = _ascending(net_cost[steps], self._upper[steps])
        to_mw = np.cumsum(width_mw, axis=1)
        (up_gain, up_mw), (down_gain, down_mw) = (
            self._reserve_layers(chosen, way, net_cost) for way in (up, ~up)
        )
        # The cost is convex and in straight pieces, so it is least where one of them ends.
        corners = np.concatenate([0 * span_mw, to_mw, down_mw, span_mw - up_mw], axis=1)
        least = np.full(self._span_mw[chosen].shape, np.inf)
        for mw in corners.clip(0, np.minimum(span_mw, to_mw[:, -1:])).swapaxes(0, 1)[:, :, None]:
            cost = (price * (mw - to_mw + width_mw).clip(0, width_mw)).sum(axis=1)
            cost -= (down_gain * np.minimum(down_mw, mw)).sum(axis=1)
            cost -= (up_gain * np.minimum(up_mw, span_mw - mw)).sum(axis=1)
            least = np.minimum(least, cost)
        return least

    def _reserve_layers(self, chosen: Bools, way: Bools, net_cost: Floats) -> tuple[Floats, Floats]:
        """[unit, layer, interval]: a product's margin over the next best, and the MW that earn it.

        The best-paid products together get no more than the slowest of them allows.
        """
        awards = self._model.units.columns("award")[chosen][:, way]
        cost, award_mw, response_mw = _ascending(
            net_cost[awards].clip(max=0),
            self._award_mw[chosen][:, way],
            self._response_mw[chosen][:, way],
        )
        slowest_mw = np.maximum.accumulate(response_mw * (award_mw > 0), axis=1)
        return np.diff(cost, axis=1, append=0), np.minimum(np.cumsum(award_mw, axis=1), slowest_mw)


def _ascending(cost: Floats, *others: Floats) -> list[Floats]:
    order = np.argsort(cost, axis=1, kind="stable")
    return [np.take_along_axis(each, order, axis=1) for each in (cost, *others)]
