"""A run must see every forecast and outage known at its decision time, and nothing later."""

from math import gcd

import numpy as np

from mss.audit.findings import Notes
from mss.audit.terms import Terms, given
from mss.market.arrays import Floats
from mss.market.clock import Grid, Minute
from mss.market.results import Run, Schedule
from mss.market.series import Series


class News:
    def __init__(self, terms: Terms) -> None:
        self._terms, self._case = terms, terms.case
        self._forecasters = terms.renewables + terms.loads
        minimums = [renewable.minimum_column for renewable in terms.case.renewables]
        self._columns = self._forecasters + terms.products + minimums

    def check(self, notes: Notes, run: Run, schedule: Schedule) -> None:
        terms, case, grid = self._terms, self._case, run.grid
        dispatch = run.kind == "dispatch"
        seen = self._expected(run.decided_at, grid, run.settles_until if dispatch else grid.start)
        edges = np.cumsum([len(self._forecasters), len(terms.products)])
        forecast_mw, required_mw, minimum_mw = np.split(seen, edges)
        renewables = case.rows["renewable"]
        error = schedule.available_mw[renewables.start :] - forecast_mw
        notes.zero("knowledge", "saw {} MW more or less than was known", self._forecasters, error)
        error = schedule.available_mw[: len(terms.units)] - self._capacity_mw(run)
        notes.zero("outage", "capacity is {} MW from what known outages leave", terms.units, error)

        advisory = (grid.starts >= run.settles_until) & dispatch
        applies = ~terms.flexible[:, None] | advisory
        estimated = np.array([p.requirement != "given" for p in case.reserves], bool)[:, None]
        error = schedule.requirement_mw - np.nan_to_num(required_mw) * applies
        error = np.where(estimated & applies, 0, error)
        notes.zero("knowledge", "requirement is {} MW from what was known", terms.products, error)

        mw, available_mw = schedule.mw[renewables], schedule.available_mw[renewables]
        if dispatch and case.market.renewable_mode == "regulated":
            self._check_caps(notes, run, mw, available_mw)
        else:
            must_take = given(case.renewables, "must_take") > 0
            owed_mw = np.where(must_take, np.inf, np.nan_to_num(minimum_mw))
            excess = np.minimum(owed_mw, available_mw) - mw
            notes.at_most("limits", "{} MW curtailed that must be taken", terms.renewables, excess)

    def _check_caps(self, notes: Notes, run: Run, mw: Floats, available_mw: Floats) -> None:
        case, market, grid = self._case, self._case.market, run.grid

        def capped(forecast_mw: Floats) -> Floats:
            return (forecast_mw * (1 - market.cap_margin_pct / 100) - market.cap_margin_mw).clip(0)

        advisory = grid.starts >= run.settles_until
        excess = (mw - capped(available_mw)) * advisory
        notes.at_most("limits", "planned {} MW into its margin", self._terms.renewables, excess)
        if grid.start > case.first_minute:
            every = case.design.processes[-1].every_minutes or int(grid.minutes[0])
            announced_mw = self._expected(run.decided_at - every, grid, grid.start)[: len(mw)]
            excess = (mw - capped(announced_mw)).sum(axis=0, keepdims=True) * ~advisory
            notes.at_most("limits", "renewables are {} MW above their announced cap", [], excess)

    def _capacity_mw(self, run: Run) -> Floats:
        grid = run.grid
        mw = self._terms.pmax_mw + np.zeros(len(grid))
        for outage in self._case.outages:
            end = np.inf if outage.end is None else outage.end
            during = (outage.start < grid.ends) & (grid.starts < end)
            if outage.known_at <= run.decided_at and during.any():
                row = mw[self._terms.units.index(outage.agent)]
                row[during] = row[during].clip(max=outage.available_mw)
        return mw

    def _expected(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats:
        """[column, interval]: the mean over each interval."""
        case, ticks = self._case, self._ticks(grid)
        mw = self._issued(case.forecasts, ticks, at)
        if case.derived_forecasts is not None:
            self._derive(mw[: len(self._forecasters)], ticks, at)
        if case.actuals is not None and actual_until > grid.start:
            actual = self._issued(case.actuals, ticks, at)
            mw = np.where(np.isnan(actual) | (ticks.starts >= actual_until), mw, actual)
        sums = np.add.reduceat(mw, ticks.locate(grid.starts), axis=1)
        return sums * ticks.minutes[0] / grid.minutes

    def _ticks(self, grid: Grid) -> Grid:
        step = gcd(*grid.minutes.tolist())
        for series in (self._case.forecasts, self._case.actuals):
            if series is not None and len(series.start):
                step = gcd(step, series.step_minutes, int(series.start[0]) - grid.start)
        return Grid.regular(grid.start, grid.end, step)

    def _issued(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        """[column, tick]: each row issued by `at` written over the earlier ones; else NaN."""
        mw = np.full((len(ticks), len(series.columns) + 1), np.nan)
        rows = series.rows_in(ticks.start, ticks.end)
        rows = rows[series.issued_at[rows] <= at]
        rows = rows[series.issued_at[rows].argsort(kind="stable")]
        firsts = ticks.starts.searchsorted(series.start[rows])
        lasts = ticks.starts.searchsorted(series.start[rows] + series.minutes[rows])
        for figures, first, last in zip(series.mw[rows], firsts, lasts, strict=True):
            np.copyto(mw[first:last, :-1], figures, where=~np.isnan(figures))
        return mw.T[[series.position.get(name, -1) for name in self._columns]]

    def _derive(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        """Add each forecaster's last seen error, faded by lead time."""
        case, default = self._case, self._case.derived_forecasts
        assert default is not None and case.actuals is not None
        agents = (*case.renewables, *case.loads)
        every, delay, half_life_h = (
            given(agents, name, getattr(default, name))
            for name in ("update_every_minutes", "update_delay_minutes", "error_half_life_h")
        )
        seen_until = at - (at - case.first_minute) % every - delay
        error_mw = np.zeros(seen_until.shape)
        for until in np.unique(seen_until).astype(int).tolist():
            end = until - (until - case.first_minute) % case.actuals.step_minutes
            span = max(case.forecasts.step_minutes, case.actuals.step_minutes)
            past = self._ticks(Grid((end - span, end)))
            errors = self._issued(case.actuals, past, end) - self._issued(case.forecasts, past, end)
            count = np.isfinite(errors).sum(axis=1).clip(1)
            mean_mw = (np.nansum(errors, axis=1) / count)[: len(agents), None]
            error_mw = np.where(seen_until == until, mean_mw, error_mw)
        lead_h = ((ticks.starts + ticks.ends) / 2 - seen_until).clip(0) / 60
        most_mw = np.full(seen_until.shape, np.inf)
        most_mw[: len(case.renewables)] = given(case.renewables, "capacity_mw")
        moved_mw = (mw + error_mw * np.exp2(-lead_h / half_life_h)).clip(0, np.fmax(mw, most_mw))
        np.copyto(mw, moved_mw, where=mw > 0)
