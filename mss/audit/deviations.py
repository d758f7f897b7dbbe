"""A unit's own loss and obligation in a trade. `settlement/deviations.py` has the equations."""

import numpy as np

from mss.audit.changes import MovedPositions
from mss.audit.constraints import constraints_of
from mss.audit.dead_buses import CutOff
from mss.audit.eligible import MW, ON, RESERVES, Eligible, holding
from mss.audit.parameters import output_mw
from mss.market.arrays import Floats, Ints
from mss.market.clock import NEVER
from mss.market.noise import NOISE_DOLLARS, NOISE_MW


class DeviationLosses:
    """A move from holding a to b loses short(b) - short(a), where short = cost - revenue."""

    def __init__(self, eligible: Eligible) -> None:
        self._eligible, parameters, delivered = eligible, eligible.parameters, eligible.delivered
        self._up, self._down = (2 + np.flatnonzero(way) for way in (parameters.up, ~parameters.up))
        self._off_mw = output_mw(delivered) - delivered.instructed_mw
        self._drawn_mw = output_mw(delivered) - delivered.unit_mw
        shown_mw = eligible.followed[:, MW] + eligible.followed[:, self._up].sum(axis=1)
        self._reach_mw = np.maximum(
            eligible.outages.reach_mw(np.arange(len(delivered.grid)), NEVER), shown_mw
        )
        limited = np.isfinite(self._reach_mw) | np.isfinite(eligible.raised_at)
        self._may_undercut = any(u.strategy or u.markup_pct < 0 for u in parameters.case.units)
        all_day = parameters.self_scheduled.any() | eligible.lag_mw[1].any() | self._may_undercut
        deviates = limited | (self._off_mw != 0) | (self._drawn_mw > 0)
        self._budget_rent = _budget_rent(eligible)
        self._possible = deviates.any(axis=0) | all_day | self._budget_rent.any(axis=0)

    def of(self, moves: MovedPositions) -> tuple[Floats, Floats]:
        """[unit, interval]: its own loss in dollars an hour, and its obligation in MW."""
        loss, owed_mw = np.zeros((2, *moves.new.unit_mw.shape))
        if len(own := np.flatnonzero(self._possible[moves.step])):
            case, prices = self._eligible.parameters.case, moves.prices
            settled = self._eligible.parameters.settled[:, None]
            reserve_price = prices.reserve * settled * ~CutOff.of(case, moves.new).units
            price = prices.energy[case.bus_of("unit")]
            figures = holding(moves.old), holding(moves.new), price, reserve_price
            old, new, price, reserve_price = (each.take(own, axis=-1) for each in figures)
            times = moves.step[own], moves.at[own]
            loss[:, own], owed_mw[:, own] = self._of(old, new, price, reserve_price, *times)
        return loss, owed_mw

    def _of(
        self, old: Floats, new: Floats, price: Floats, reserve_price: Floats, steps: Ints, at: Ints
    ) -> tuple[Floats, Floats]:
        eligible, parameters = self._eligible, self._eligible.parameters
        costs = self._eligible.at(steps)
        followed, told_mw = costs.followed, eligible.delivered.instructed_mw[:, steps]
        off_mw, drawn_mw, real_time = self._off_mw[:, steps], self._drawn_mw[:, steps], at == NEVER
        raised_at = eligible.raised_at[:, None, steps]

        def short(held: Floats) -> Floats:
            variable, no_load = costs.per_h(held)
            revenue = price * held[:, MW] + (reserve_price * held[:, RESERVES]).sum(axis=1)
            return variable + no_load - revenue

        new = np.where(real_time, followed, new)
        told = new.copy()
        np.copyto(told[:, ON], eligible.delivered.committed[:, steps], where=real_time)
        np.copyto(told[:, MW], told_mw, where=real_time)

        # Purchases: forced by an outage, a lag or a low meter; or any, after a raised offer.
        able = self._fitted(old, told, eligible.outages.reach_mw(steps, at))
        able = self._lagging(able, told[:, MW], steps, at)
        asked = np.minimum(able, told)
        able = np.where(parameters.self_scheduled[..., None], asked, able)
        owed_mw = (old - able)[:, [MW, *self._up]].sum(axis=1)
        kept = np.where(raised_at <= at, asked, able)
        on_purchases, on_excess = short(kept) - short(old), np.zeros(price.shape)
        # The rest is made whole on no less than its true cost, plus the rent of its budgets.
        unseen = self._budget_rent[:, steps] * (kept - asked)[:, MW]
        if self._may_undercut:
            true_costs = eligible.true_at(steps, at)
            offered = np.add(*costs.per_h(kept)) - np.add(*costs.per_h(asked))
            saved = np.add(*true_costs.per_h(kept)) - np.add(*true_costs.per_h(asked))
            unseen += saved - offered
        if unseen.any():
            on_purchases += unseen.clip(0, (short(asked) - short(kept)).clip(0))
        if real_time.any():
            asked[:, RESERVES] = kept[:, RESERVES]
            made = np.where((off_mw != 0)[:, None] & real_time, np.minimum(asked, new), asked)
            on_purchases += short(made) - short(asked)
            on_excess = price * (drawn_mw - off_mw.clip(0)) * real_time
            owed_mw += ((-off_mw).clip(0) + drawn_mw) * real_time

        # Sales: what the same causes will keep it from delivering.
        able = self._fitted(new, old, self._reach_mw[:, steps])
        able = self._lagging(able, np.maximum(old[:, MW], told_mw), steps, 0 * at + NEVER)
        able = np.where(np.isfinite(raised_at), np.minimum(able, np.maximum(old, followed)), able)
        made, asked = able.copy(), able.copy()
        for held, mw in (made, followed[:, MW]), (asked, told_mw):
            held[:, MW] = np.minimum(np.maximum(mw, old[:, MW]), able[:, MW])
        made[:, ON] = np.where(eligible.stalled[:, steps], old[:, ON], 1) * able[:, ON]
        on_sales = short(new) - short(able) + short(asked) - short(made)

        loss = on_purchases.clip(0) + on_sales.clip(0) + on_excess.clip(0)
        return loss, owed_mw * (owed_mw >= NOISE_MW)

    def _lagging(self, held: Floats, least_mw: Floats, steps: Ints, at: Ints) -> Floats:
        """`held`, less the MW beyond its ramp, up to the lag from the meters read by `at`."""
        grid, lag_mw = self._eligible.delivered.grid, self._eligible.lag_mw
        read = np.minimum(steps, grid.ends.searchsorted(at, "right"))
        from_mw, lost_mw = lag_mw[..., read]
        lost_mw = lost_mw * (at >= grid.start)
        rise_mw = (
            self._eligible.parameters.up_mw_per_h * (grid.ends[steps] - grid.starts[read]) / 60
        )
        less = held.copy()
        less[:, MW] -= (held[:, MW] - np.maximum(from_mw + rise_mw, least_mw)).clip(0, lost_mw)
        return less

    def _fitted(self, held: Floats, other: Floats, reach_mw: Floats) -> Floats:
        """`held` less what does not fit within reach. Nothing falls below `other`."""
        if not (limited := np.isfinite(reach_mw)).any():
            return held
        spare = (held - other).clip(0) * limited[:, None]
        fitted = held.copy()

        def cut(items: list[int], too_much: Floats) -> None:
            total = spare[:, items].sum(axis=1)
            taken = spare[:, items] * (too_much.clip(0, total) / total.clip(1e-12))[:, None]
            fitted[:, items] -= taken
            spare[:, items] -= taken

        up, down = self._up.tolist(), self._down.tolist()
        cut([ON], (reach_mw == 0).astype(float))
        cut([MW], fitted[:, MW] - reach_mw)
        cut(up, fitted[:, up].sum(axis=1) - (reach_mw - fitted[:, MW]).clip(0))
        cut([MW], fitted[:, up].sum(axis=1) - (reach_mw - fitted[:, MW]).clip(0))
        footroom_mw = np.minimum(fitted[:, MW], reach_mw) - self._eligible.parameters.pmin_mw
        cut(down, fitted[:, down].sum(axis=1) - footroom_mw.clip(0))
        return fitted


def _budget_rent(eligible: Eligible) -> Floats:
    """[unit, interval]: its weights times the day-ahead prices of daily budgets that were kept."""
    case, grid, sold = eligible.parameters.case, eligible.delivered.grid, eligible.outages.day_ahead
    constraints, rent = constraints_of(case), np.zeros((len(case.agents), len(sold.schedule.grid)))
    if constraints.is_daily.any():
        assert sold.schedule.constraint_weight is not None
        price = constraints.prices(sold.prices)[0] * constraints.is_daily[:, None]
        price[price >= case.overload_price - NOISE_DOLLARS] = 0
        own = constraints.member < len(case.agents)
        terms = sold.schedule.constraint_weight * price[constraints.constraint]
        np.add.at(rent, constraints.member[own], terms[own])
    return rent[case.rows["unit"]].clip(0)[:, sold.schedule.grid.locate(grid.starts)]
