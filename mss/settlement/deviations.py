"""A unit's own deviations: it is not made whole for their loss, and it owes uplift on their MWh.

The paper assumes that units follow dispatch (C.5.1), so this is our extension. A trade moves a
unit's holding h of status, energy and reserve. Moving from a to b at the trade's prices loses

    L(a, b) = eligible_cost(b) - eligible_cost(a) - price * (b - a)

The part of the move that is the unit's own doing is measured apart for purchases and for sales:

    own_loss = max(0, L(before, able))       a purchase that an outage, a lag or a low meter forces
             + max(0, L(able', after))       a sale that it will fail to deliver
             + max(0, -price * unasked_mw)   output above the instruction, or station service
    own_mwh = (before - able) * hours        in energy and up reserve, plus station service

`able` is as much of `before` as the unit can still deliver, by what the run knows. `able'` is as
much of `after` as it can deliver, in hindsight. Once it has raised its offer, all that it buys back
counts toward its own loss, though not toward its obligation. So does the loss on any other
purchase, as far as it comes from an offer below its true cost, or from leaving out the day-ahead
value of the daily budget that the purchase frees. `shortfall` subtracts `own_loss`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import NEVER, Minute
from mss.market.fleet import column, fleet_of
from mss.market.noise import NOISE_DOLLARS, without_noise
from mss.market.products import is_up
from mss.market.results import Trade, TradingDay
from mss.settlement.accounts import reserve_prices
from mss.settlement.eligible import EligibleCosts
from mss.settlement.outages import Outages
from mss.settlement.positions import Holding, Move, span_of


class Deviations:
    def __init__(self, case: Case, day: TradingDay, outages: Outages, costs: EligibleCosts) -> None:
        self._case, self._outages, self._costs = case, outages, costs
        self._up, self._fleet, self._grid = is_up(case), fleet_of(case), day.delivered.grid
        self._instructed_mw, delivered = day.delivered.instructed_mw, Holding.of(day.delivered)
        self._lag = day.lag
        self._deviates = day.delivered.produced_mw != self._instructed_mw
        self._short_mw = without_noise(self._instructed_mw - day.delivered.produced_mw).clip(0)
        self._told_to_run = delivered.on & (self._instructed_mw > 0)
        self._station_service_mw = day.delivered.station_service_mw
        shown_mw = costs.followed.mw + delivered.reserve_mw[:, self._up].sum(axis=1)
        self._final_reach_mw = np.maximum(outages.reach_mw(), shown_mw)
        self._water_value = _water_values(case, day)
        self._hides_savings = costs.may_undercut or self._water_value.any()
        self.any = bool(
            outages
            or self._lag
            or self._deviates.any()
            or self._station_service_mw.any()
            or self._fleet.self_scheduled.any()
            or (costs.raised_at <= NEVER).any()
            or self._hides_savings
        )

    def of(self, move: Move) -> tuple[Floats, Floats]:
        """[unit, interval]: `own_loss` in dollars and `own_mwh`, for one move."""
        before, after = self._costs.ends(move)
        bought_back, owed_mw = self._bought_back(move, before, after)
        loss = bought_back.clip(0) + self._sold_undelivered(move, before, after).clip(0)
        if move.decided_at == NEVER:
            loss += (-self._price(move) * self._costs.unasked_mw).clip(0)
            owed_mw += self._station_service_mw
        return loss * move.hours, without_noise(owed_mw) * move.hours

    def carried_mwh(self, trades: Sequence[Trade]) -> dict[str, Floats]:
        """By settlement, [unit, interval of the day]: obligations carried from earlier ones.

        After a sudden outage, an hourly run assumes that other units replace the MW at once. They
        are still ramping, which later runs pay for. So the unit owes in those settlements too.
        """
        grid, sudden = self._grid, self._outages.without_notice
        owed_mwh = np.zeros(sudden.shape)
        seen_mwh: dict[str, Floats] = {}
        carried: dict[str, Floats] = {}
        for index, trade in enumerate(trades):
            if sudden[:, span := span_of(trade, grid)].any():
                seen, taken_on = (
                    each.setdefault(trade.settlement, np.zeros(sudden.shape))[:, span]
                    for each in (seen_mwh, carried)
                )
                taken_on += owed_mwh[:, span] - seen
                _, mwh = self.of(Move.of(trades, index, grid))
                owed_mwh[:, span] += mwh * sudden[:, span]
                seen[:] = owed_mwh[:, span]
        return carried

    def foreseen_mwh(self, trades: Sequence[Trade]) -> Floats:
        """[unit, interval of the day]: MWh below instruction, which these trades expected.

        A run that has just read a low meter may commit other units in case the meter stays low. The
        unit then owes in that run's settlement for what it does fail to deliver.
        """
        grid, short_mw = self._grid, self._short_mw
        foreseen = np.zeros(short_mw.shape, dtype=bool)
        for trade in trades if self._case.derived_forecasts else ():
            if trade.decided_at != NEVER and (read := (grid.ends <= trade.decided_at).sum()):
                foreseen[short_mw[:, read - 1] > 0, span_of(trade, grid)] = True
        return foreseen * short_mw * grid.hours

    def _bought_back(self, move: Move, before: Holding, after: Holding) -> tuple[Floats, Floats]:
        """L(before, able) per hour, and the MW of energy and up reserve that it cannot deliver."""
        span, real_time = move.span, move.decided_at == NEVER
        told = after
        if real_time:
            told = Holding(move.after.committed, self._instructed_mw, after.reserve_mw)
        reach_mw = self._outages.reach_mw(move.decided_at)[:, span]
        stated = self._fleet.self_scheduled
        reach_mw[stated] = told.mw[stated]
        able = self._less_lag(self._within(before, told, reach_mw), told.mw, span, move.decided_at)
        lost_mw = before.mw - able.mw + (before.reserve_mw - able.reserve_mw)[:, self._up].sum(1)
        kept = able.at_most(told, where=self._costs.raised_at[:, span] <= move.decided_at)
        loss = self._loss_per_h(move, before, kept)
        if self._hides_savings:
            left = kept.at_most(told)
            hidden = self._water_value[:, span] * (kept.mw - left.mw)
            if self._costs.may_undercut:
                hidden += self._costs.hidden_saving_per_h(kept, left, move)
            loss += np.minimum(self._loss_per_h(move, kept, left), hidden).clip(0)
        if real_time:
            asked = replace(kept, on=kept.on & told.on, mw=np.minimum(kept.mw, told.mw))
            loss += self._loss_per_h(move, asked, asked.at_most(after, where=self._deviates))
            lost_mw += (told.mw - after.mw) * self._deviates
        return loss, lost_mw

    def _sold_undelivered(self, move: Move, before: Holding, after: Holding) -> Floats:
        """L(able', after) per hour, with the loss on what it sold between meter and instruction."""
        span = move.span
        able = self._within(after, before, self._final_reach_mw[:, span])
        followed, deviates = self._costs.followed.during(span), self._deviates[:, span]
        able = self._less_lag(able, np.maximum(before.mw, self._instructed_mw[:, span]), span)
        able = able.at_most(before.at_least(followed), self._costs.raised_at[:, span] <= NEVER)
        low_mw = np.minimum(np.maximum(before.mw, followed.mw), able.mw)
        high_mw = np.where(deviates, np.clip(self._instructed_mw[:, span], low_mw, able.mw), low_mw)
        stalled = deviates & ~followed.on & self._told_to_run[:, span]
        low = replace(able, on=able.on & (before.on | ~stalled), mw=low_mw)
        unmetered = self._loss_per_h(move, low, replace(able, mw=high_mw))
        return self._loss_per_h(move, able, after) + unmetered

    def _less_lag(
        self, held: Holding, floor_mw: Floats, span: slice, at: Minute = NEVER
    ) -> Holding:
        """`held`, less the MW that the unit cannot ramp to because of low meters read by `at`.

        reach = max(last metered output + ramp rate * hours, held - lag, floor)
        """
        lag, grid = self._lag, self._grid
        if lag is None or at < grid.start:
            return held
        since = grid.locate(np.minimum(grid.starts[span], at))
        hours = (grid.ends[span] - grid.starts[since]) / 60
        ceiling_mw = lag.from_mw[:, since] + self._fleet.ramp_up_mw_per_h[:, None] * hours
        reach_mw = np.max([ceiling_mw, held.mw - lag.behind_mw[:, since], floor_mw], axis=0)
        return replace(held, mw=np.minimum(held.mw, reach_mw))

    def _within(self, held: Holding, other: Holding, reach_mw: Floats) -> Holding:
        """`held`, cut until it fits within `reach_mw`, but never below `other`.

        Energy above the reach goes first, then up reserve, then more energy. Down reserve must then
        fit between the output and pmin.
        """
        up, limited = self._up, np.isfinite(reach_mw)
        least_mw = np.minimum(held.mw, other.mw)
        mw = np.clip(reach_mw, least_mw, held.mw)
        reserve_mw, spare_mw = held.reserve_mw.copy(), (held.reserve_mw - other.reserve_mw).clip(0)

        def give_up(products: Bools, room_mw: Floats) -> Floats:
            """Cut these awards in proportion. Returns the MW that still do not fit."""
            over_mw = (reserve_mw[:, products].sum(axis=1) - room_mw).clip(0) * limited
            total_mw = spare_mw[:, products].sum(axis=1)
            cut_mw = np.minimum(over_mw, total_mw)
            share = cut_mw / total_mw.clip(1e-12)
            reserve_mw[:, products] -= spare_mw[:, products] * share[:, None]
            return over_mw - cut_mw

        mw = np.maximum(mw - give_up(up, (reach_mw - mw).clip(0)), least_mw)
        give_up(~up, (np.minimum(mw, reach_mw) - self._fleet.pmin_mw[:, None]).clip(0))
        return Holding(held.on & (other.on | (reach_mw > 0)), mw, reserve_mw)

    def _loss_per_h(self, move: Move, start: Holding, end: Holding) -> Floats:
        """L(start, end) per hour."""
        paid = move.prices.reserve * column(self._case.reserves, "settled")[:, None]
        paid = reserve_prices(self._case, move, paid)[self._case.rows.providers["unit"]]
        revenue = self._price(move) * (end.mw - start.mw)
        revenue += np.einsum("upt,upt->ut", paid, end.reserve_mw - start.reserve_mw)
        variable, no_load = self._costs.change_per_h(start, end, move.span)
        return variable + no_load - revenue

    def _price(self, move: Move) -> Floats:
        return move.prices.energy[self._case.bus_of("unit")]


def _water_values(case: Case, day: TradingDay) -> Floats:
    """[unit, interval]: the rent per MWh that daily budgets gave it in the day-ahead market.

    Water that is bought back can be sold again in a later settlement. Were the purchase made whole
    as if that water were worthless, the unit would be paid for it twice.
    """
    sold, grid = day.trades[0], day.delivered.grid
    priced = sold.prices.further
    is_daily = np.append(np.zeros(len(case.lines), bool), case.constraint_table.is_daily)
    is_rent = is_daily[priced.limits.element] & (priced.price < case.overload_price - NOISE_DOLLARS)
    values = sold.schedule.shadow_costs(priced[is_rent])[case.rows["unit"]]
    return values[:, sold.schedule.grid.locate(grid.starts)].clip(0)
