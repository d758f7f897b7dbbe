"""What a run sees: forecasts, outages, the actuals it delivers, and its requirements and caps."""

from dataclasses import replace

import numpy as np

from mss.clearing.window import Outlook
from mss.forecasting.error_model import margins_mw
from mss.forecasting.headroom import HeadroomNeeds
from mss.forecasting.knowledge import Knowledge
from mss.forecasting.ramp_needs import RampNeeds
from mss.market.arrays import Bools, Floats
from mss.market.bids import merged
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.fleet import column
from mss.market.offers import offers_on
from mss.market.products import is_flexible_ramp, is_headroom, is_released, largest_unit_share
from mss.market.results import DECIMALS, Bids, Run
from mss.sequence.dead_islands import Blackout, with_islands


class Outlooks:
    def __init__(self, case: Case, knowledge: Knowledge, every_minutes: int | None) -> None:
        self._case, self._knowledge = case, knowledge
        self._dispatch_every_minutes = every_minutes or 0
        self._needs = RampNeeds(case, knowledge, self._dispatch_every_minutes)
        self._must_take = column(case.renewables, "must_take")[:, None] > 0
        self._headroom_needs = HeadroomNeeds(case, knowledge)
        self._lines_fail = bool(case.outages_of["line"])

    def of(
        self, run: Run, blackout: Blackout | None = None, bids: tuple[Bids, ...] = ()
    ) -> Outlook:
        """`blackout` has the islands that the run has already found unable to balance."""
        known, grid = self._knowledge, run.grid
        actual_until = run.settles_until if run.kind == "dispatch" else grid.start
        # To the digits of a schedule, so that what is taken in full equals what was available.
        mw = known.expected(run.decided_at, grid, actual_until).round(DECIMALS)
        available_mw = known.available_mw(run, grid, mw)
        stated_mw = mw[known.forecasters.stop :]  # Requirements and minimums may be left blank.
        stated_mw[np.isnan(stated_mw)] = 0
        if bids and run.kind == "day-ahead":
            self._take_virtual_mw(available_mw, merged(bids, grid, run.decided_at))
        renewable_mw = available_mw[self._case.rows["renewable"]]
        minimum_mw = np.minimum(mw[known.minimums], renewable_mw)
        requirement_mw = self._requirement_mw(run, mw[known.requirements], renewable_mw)
        metered_mw = known.stated.metered_mw(grid, actual_until)
        outlook = Outlook(
            grid,
            available_mw=available_mw,
            renewable_min_mw=np.where(self._must_take, renewable_mw, minimum_mw),
            renewable_max_mw=renewable_mw,
            renewable_cap_mw=np.full(len(grid), np.inf),
            requirement_mw=requirement_mw,
            largest_unit_share=self._largest_unit_share(run),
            firm_mw=self._firm_mw(run, mw[known.loads]),
            fixed_mw=known.stated.fixed_mw(run.decided_at, grid, available_mw),
            metered_mw=np.maximum(metered_mw, 0),
            station_service_mw=np.fmax(-metered_mw, 0),
            line_available_mw=known.left_mw("line", run.decided_at, grid),
            known_at=run.decided_at,
            bids=bids,
            inflow_mw=known.stated.inflow_mw(run.decided_at, grid, actual_until),
        )
        if self._lines_fail:
            outlook = with_islands(self._case, outlook, blackout)
        if run.kind == "dispatch" and self._case.market.renewable_mode == "regulated":
            return self._regulated(outlook, run)
        return outlook

    def left_mw(self, at: Minute, grid: Grid, kind: str) -> Floats:
        """[agent of a kind, interval]: what the outages known by `at` leave; infinite if none."""
        return self._knowledge.left_mw(kind, at, grid)

    def inflow_mw(self, at: Minute, grid: Grid) -> Floats | float:
        return self._knowledge.stated.inflow_mw(at, grid, grid.start)

    def _firm_mw(self, run: Run, demand_mw: Floats) -> Floats:
        load_bid = offers_on(self._case, run.grid, run.decided_at).load_bid
        if not (is_bidding := load_bid < self._case.value_of_lost_load).any():
            return demand_mw.copy()
        least_mw = self._knowledge.stated.load_minimum_mw(run.decided_at, run.grid)
        return np.minimum(demand_mw, np.where(is_bidding, least_mw, np.inf))

    def _take_virtual_mw(self, available_mw: Floats, bids: Bids) -> None:
        for row, bid_mw in zip(self._case.bidders, bids.up_to_mw[:, 0], strict=True):
            if self._case.agents[row].kind == "virtual":
                available_mw[row] = np.fmin(available_mw[row], bid_mw)

    def _requirement_mw(self, run: Run, stated_mw: Floats, renewable_mw: Floats) -> Floats:
        case, grid, mw = self._case, run.grid, stated_mw.copy()
        if not case.reserves:
            return mw
        if (flexible := is_flexible_ramp(case)).any():
            advisory = (grid.starts >= run.settles_until) & (run.kind == "dispatch")
            if advisory.any():
                self._needs.fill(mw, renewable_mw, run)
            mw[flexible] *= advisory
        if run.kind == "commitment" and not case.is_residual(run.process):
            self._headroom_needs.fill(mw, run.decided_at, grid)
        return mw * self._is_held(run)

    def _largest_unit_share(self, run: Run) -> Floats | None:
        if not np.count_nonzero(share := largest_unit_share(self._case)):
            return None
        return share[:, None] * self._is_held(run) * np.ones(len(run.grid))

    def _is_held(self, run: Run) -> Bools:
        """[product, interval or 1]: False where it is not yet bought, or has been released."""
        case, grid = self._case, run.grid
        if run.kind == "day-ahead" or case.is_residual(run.process):
            return ~is_headroom(case)[:, None]
        if run.kind == "dispatch":
            return ~is_released(case)[:, None]
        # Such reserve is released in the first interval, where no later run could call on it.
        return ~is_released(case)[:, None] | (grid.starts - run.decided_at >= grid.step_minutes)

    def _regulated(self, outlook: Outlook, run: Run) -> Outlook:
        """Plan on less than the forecast, then hold the total to what the last window announced."""
        case, grid, available_mw = self._case, run.grid, outlook.renewable_max_mw
        advisory = grid.starts >= run.settles_until
        max_mw = available_mw - advisory * margins_mw(case, available_mw)
        cap_mw = outlook.renewable_cap_mw.copy()
        if grid.start > case.first_minute and not advisory.all():
            announced_at = grid.start - self._dispatch_every_minutes
            forecast = self._knowledge.forecast(announced_at, grid)[self._knowledge.renewables]
            announced_mw = forecast.clip(0) - margins_mw(case, forecast)
            cap_mw[~advisory] = announced_mw.sum(axis=0)[~advisory]
        min_mw = np.minimum(outlook.renewable_min_mw, max_mw)
        share = np.minimum(1, cap_mw / np.maximum(min_mw.clip(0).sum(axis=0), 1e-9))
        min_mw = np.minimum(min_mw, min_mw * share)
        return replace(
            outlook, renewable_min_mw=min_mw, renewable_max_mw=max_mw, renewable_cap_mw=cap_mw
        )
