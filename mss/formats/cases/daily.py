"""Slips that show in a portfolio's days: a missing or copied file, or a meter gone wrong."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np

from mss.formats.cases.plausibility import CHECK_UNIT, OVER_CAPACITY, hourly_mw
from mss.formats.faults import Doubt, listing
from mss.formats.layout import UNRATED
from mss.formats.series import SeriesFile
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import NEVER, local_minute, local_text
from mss.market.resources import Agent, Storage
from mss.market.series import Series

IDLE_SHARE = 0.1
"""Of an agent's peak: more than it draws for its own needs."""
_LONGEST_CYCLE_DAYS = 7
_LARGEST_PLANT_MW = 2000
_STUCK_HOURS = 24


class DailyChecks:
    """Over all the days of a case with published prices."""

    def __init__(self, case: Case, meters: SeriesFile) -> None:
        self._case, self._meters = case, meters
        days = (case.start + timedelta(days=offset) for offset in range(case.days + 1))
        self._midnights = np.array([local_minute(day, case.timezone) for day in days])
        *self._first_hours, self._hours = ((self._midnights - case.first_minute) // 60).tolist()
        self._metered_mw = hourly_mw(meters.series, case.first_minute, self._hours)

    def doubts(self) -> Iterator[Doubt]:
        awarded = self._case.awards.get(self._case.processes[0].name, Series.empty()).position
        for agent in self._without_forecasts():
            is_unchecked = not (agent.rating_mw or agent.name in awarded)
            if is_unchecked and (mw := self._peak_mw(agent.name)) > _LARGEST_PLANT_MW:
                problem = f"It reaches {mw:,.0f} MW, which hardly any one plant can"
                yield self._of_meter(agent.name, problem, f"{CHECK_UNIT} Or give its rating.")
            if isinstance(agent, Storage):
                yield from self._energy_from_nothing(agent)

    def warn(self, prices: Mapping[str, SeriesFile], awards: Mapping[str, SeriesFile]) -> None:
        """Of what real markets can have too, such as a battery's day in real time alone."""
        case = self._case
        day_ahead, *_, real_time = (process.name for process in case.processes)
        self._warn_of_copies(prices[day_ahead], real_time, prices[real_time])
        for agent in self._without_forecasts():
            if day_ahead in awards and agent.name in awards[day_ahead].series.position:
                self._warn_of_days_without_awards(agent.name, awards[day_ahead])
        awarded = {name for each in case.awards.values() for name in each.columns}
        if names := [each.name for each in self._without_forecasts() if each.name not in awarded]:
            sizes = listing(names, show=lambda name: f"{name!r} ({self._peak_mw(name):,.4g} MW)")
            problem = f"With no awards, all the energy of {sizes} settles in real time only"
            remedy = "Give any positions that were taken ahead as awards."
            self._meters.place_of(names[0]).warn(None, problem, remedy)
        for agent in case.forecasters:
            if agent.name in case.forecasts.position:
                self._warn_if_stuck(agent)

    def _without_forecasts(self) -> list[Agent]:
        """The metered units and storage that hold no position where they have no award."""
        case = self._case
        units = (unit for unit in case.units if unit.self_schedule_mw is None)
        return [
            each
            for each in (*units, *case.storage)
            if each.name in self._metered_mw and each.name not in case.forecasts.position
        ]

    def _warn_of_copies(self, ahead: SeriesFile, process: str, read: SeriesFile) -> None:
        """Flat prices are let pass, since only a made-up case has them."""
        first = self._case.first_minute
        before, after = (hourly_mw(each.series, first, self._hours) for each in (ahead, read))
        for bus in sorted(before.keys() & after.keys()):
            both = np.where(np.isnan(before[bus]), np.nan, after[bus])
            is_copy = self._highest(abs(both - before[bus])) < 1e-6
            is_copy &= self._highest(both) + self._highest(-both) > 1e-6
            if is_copy.any():
                problem = f"The {process} prices are the day-ahead ones on {self._days(is_copy)}"
                remedy = "Check that it is the right file and column."
                read.place_of(bus).warn(None, problem, remedy)
                return

    def _warn_of_days_without_awards(self, name: str, read: SeriesFile) -> None:
        series = read.series
        is_given = ~np.isnan(series.mw_of(name))
        spans = zip(self._midnights, self._midnights[1:], strict=False)
        is_absent = np.array([not is_given[series.rows_in(*span)].any() for span in spans])
        peak_mw = max(self._peak_mw(name), np.fmax.reduce(abs(series.mw_of(name)), initial=0))
        is_absent &= self._highest(abs(self._metered_mw[name])) > IDLE_SHARE * peak_mw
        if is_absent.any() and is_given.any():
            problem = f"It has no day-ahead award on {self._days(is_absent)}, yet its meter moves"
            remedy = "Add those days' awards, or a row of 0 MW for a day that had none."
            read.place_of(name).warn(name, problem, remedy)

    def _energy_from_nothing(self, storage: Storage) -> Iterator[Doubt]:
        """Losses make a storage take more than it gives, so a reversed meter gives more."""
        name = storage.name
        if storage.inflow_mw:
            return
        # In a gap it may have charged as fast as it ever does.
        mwh = np.nan_to_num(self._metered_mw[name], nan=-self._peak_mw(name))
        given_mwh = np.append(0, mwh.cumsum())
        remedy = "Check its unit and sign: in the meters and the awards, charging is negative."
        remedy += " If it is a reservoir, give it an inflow_mw."
        if storage.capacity_mwh < UNRATED["capacity_mwh"]:
            net_mwh = (given_mwh - np.minimum.accumulate(given_mwh)).max()
            most_mwh, most = storage.capacity_mwh, "its capacity_mwh is"
        else:
            daily_mwh = np.add.reduceat(mwh.clip(0), self._first_hours)
            net_mwh = given_mwh[-1] * (np.count_nonzero(daily_mwh) >= _LONGEST_CYCLE_DAYS)
            most_mwh, most = daily_mwh.max(), "its highest output in a day is"
            remedy += " If it holds that much, give its capacity_mwh."
        if net_mwh > OVER_CAPACITY * most_mwh:
            problem = (
                f"It gives out {net_mwh:,.4g} MWh more than it takes in, though {most} "
                f"{most_mwh:,.4g} MWh"
            )
            yield self._of_meter(name, problem, remedy)

    def _warn_if_stuck(self, agent: Agent) -> None:
        """At one figure for a day or more, unlike its forecast, with no outage listed."""
        case, name, mw = self._case, agent.name, self._metered_mw[agent.name]
        edges = np.flatnonzero(np.diff(mw, prepend=np.nan, append=np.nan) != 0)
        outages = [each for each in case.outages_of.get(agent.kind, ()) if each.agent == name]
        for run in np.flatnonzero(np.diff(edges) >= _STUCK_HOURS):
            start, end = (case.first_minute + 60 * edges[run : run + 2]).tolist()
            if any(each.start < end and start < (each.end or NEVER) for each in outages):
                continue
            forecast_mw = case.forecasts.mw_of(name)[case.forecasts.rows_in(start, end)]
            forecast_mw = forecast_mw[~np.isnan(forecast_mw)]
            if not len(forecast_mw):
                continue
            # A steady forecast may be wrong about the level, but hardly about there being any.
            level_mw = np.median(forecast_mw) if mw[edges[run]] else 0
            unmet_mw = abs(forecast_mw - level_mw).mean()
            if unmet_mw > IDLE_SHARE * np.fmax.reduce(abs(case.forecasts.mw_of(name))):
                problem = (
                    f"It stays at {mw[edges[run]]:g} MW for {(end - start) // 60} h from "
                    f"{local_text(start, case.timezone)}, unlike its forecast"
                )
                remedy = "If the meter failed, blank those rows. If a plant did, list its outage."
                self._meters.place_of(name).warn(name, problem, remedy)
                return

    def _of_meter(self, name: str, problem: str, remedy: str) -> Doubt:
        return Doubt(name, self._meters.place_of(name), name, problem, remedy)

    def _peak_mw(self, name: str) -> float:
        return float(np.fmax.reduce(abs(self._metered_mw[name]), initial=0))

    def _highest(self, hourly: Floats) -> Floats:
        """[day]: NaN for one with no figure."""
        return np.fmax.reduceat(hourly, self._first_hours)

    def _days(self, marked: Bools) -> str:
        days = (day for day, is_so in zip(self._case.trading_days(), marked, strict=True) if is_so)
        return listing(map(str, days), most=4, show=str)
