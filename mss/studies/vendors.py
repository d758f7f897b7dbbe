"""Another vendor's forecasts in place of the case's own, over just the same hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import gcd
from pathlib import Path

import numpy as np

from mss.forecasting.editing import blanked, joined, only
from mss.forecasting.what_if import common_ticks, known_mw
from mss.formats.cases.vendors import read_forecasts
from mss.formats.faults import Place, listing, refusal
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, local_text
from mss.market.series import Series
from mss.sequence.published import Portfolio


@dataclass(frozen=True)
class Vendor:
    name: str
    forecasts: Series


def read_vendors(given: Sequence[object], case: Case, home: str | Path | None) -> list[Vendor]:
    """Each is named for its file, or for its whole path if two files have one name."""
    paths = [Path(each) for each in given if isinstance(each, str | Path)]
    vendors = []
    for number, each in enumerate(given, 1):
        name = each.name if isinstance(each, Case) else f"forecast {number}"
        if isinstance(each, str | Path):
            name = Path(each).resolve().name
            name = str(each) if sum(path.name == name for path in paths) > 1 else name
        vendors.append(Vendor(name, read_forecasts(each, case, home)))
    return vendors


class Comparison:
    """Of forecasts for some plants. Figures are [plant, day-ahead interval]."""

    def __init__(self, case: Case, plants: Sequence[str], vendors: Sequence[Vendor]) -> None:
        self._case, self._plants = case, plants
        spans = map(case.day_span, case.trading_days())
        starts = chain.from_iterable(range(*span, case.day_ahead_minutes) for span in spans)
        self._grid = grid = Grid((*starts, case.day_span(case.last_day)[1]))
        self._awards = case.awards.get(case.processes[0].name, Series.empty())
        meters = case.actuals or Series.empty()
        series = case.forecasts, meters, self._awards, *(each.forecasts for each in vendors)
        tick = gcd(common_ticks(case, *series).step_minutes, *np.unique(grid.minutes).tolist())
        self._ticks = Grid.regular(grid.start, grid.end, tick)
        self._metered_mw = self._mw(meters)
        self._own_gaps = self._gaps(case.forecasts)

    def on_common_hours(self, vendors: Sequence[Vendor]) -> Case:
        """The case, without the forecasts that a vendor cannot match, if it may leave them out."""
        case, metered = self._case, ~np.isnan(self._metered_mw)
        wanted = metered & ~self._own_gaps
        lacking = np.any([self._lacking(vendor, wanted) for vendor in vendors], axis=0)
        if not case.is_published:
            self._check_simulated(vendors)
        if not lacking.any():
            return case
        return replace(case, forecasts=self._blanked(case.forecasts, lacking, outside=False))

    def with_vendor(self, vendor: Vendor) -> Case:
        """Beyond the case's days, where nothing is settled, its own forecasts stay."""
        case, every = self._case, np.ones_like(self._own_gaps)
        theirs = self._blanked(only(vendor.forecasts, self._plants), self._own_gaps, outside=True)
        own = self._blanked(case.forecasts, every, outside=False)
        return replace(case, forecasts=joined([own, theirs]))

    def errors_mw(self, vendor: Vendor) -> dict[str, float]:
        """Mean absolute errors, of each plant in the intervals that both forecast, and added up."""
        case, errors = self._case, {}
        has_intraday = not case.is_published or len(case.processes) > 2
        gates = {"mae_mw": None} | ({"intraday_mae_mw": self._last_gates()} if has_intraday else {})
        for name, at in gates.items():
            mw = np.array([self._mw(each, at) for each in (vendor.forecasts, case.forecasts)])
            miss_mw = np.abs(mw - self._metered_mw)
            if (both := ~np.isnan(miss_mw).any(axis=0)).any():
                means = np.where(both, miss_mw, 0).sum(axis=2) / both.sum(axis=1).clip(1)
                errors[name], errors[f"base_{name}"] = means.sum(axis=1).tolist()
        return errors

    def _check_simulated(self, vendors: Sequence[Vendor]) -> None:
        """Its forecasts also set what is delivered without a meter, and the market's steps."""
        case, step = self._case, self._case.forecasts.step_minutes
        if (unmetered := np.isnan(self._metered_mw)).any():
            problem = f"There are no actuals for {self._where(unmetered)}"
            raise refusal(case.name, problem, "Two forecasts can be compared only against actuals.")
        for vendor in vendors:
            if self.with_vendor(vendor).forecasts.step_minutes != step:
                problem = f"It would change the simulated market's steps of {step} min"
                raise refusal(vendor.name, problem, "Give both forecasts in the same steps.")

    def _lacking(self, vendor: Vendor, wanted: Bools) -> Bools:
        case, theirs = self._case, only(vendor.forecasts, self._plants)
        if absent := [name for name in self._plants if name not in theirs.position]:
            remedy = "Add them, or name the plants that it covers with --agent."
            raise refusal(vendor.name, f"It has no forecasts for {listing(absent)}", remedy)
        if (theirs.issued_at == ALWAYS).all() and (case.forecasts.issued_at > ALWAYS).any():
            Place(vendor.name).warn(
                None, "It has no issue times, so it counts as known a day ahead"
            )
        if not (lacking := self._gaps(theirs) & wanted).any():
            return lacking
        problem = f"It has no forecast by the day-ahead gate for {self._where(lacking)}"
        may_leave_out = case.is_published and bool((wanted & ~lacking).any())
        if not (may_leave_out and case.market.gaps == "leave-out"):
            remedy = "Check its times, or compare fewer days: change start, or give --days."
            remedy += " Or leave those hours out of both with --set gaps=leave-out." * may_leave_out
            raise refusal(vendor.name, problem, remedy)
        Place(vendor.name).warn(None, problem, "Those hours are left out of the base case too.")
        return lacking

    def _gaps(self, forecasts: Series) -> Bools:
        """Where an award is the day-ahead position, a forecast of any time will do."""
        gates = self._case.cleared_at(self._ticks.starts)
        in_time, ever = (self._mw(forecasts, at) for at in (gates, np.full_like(gates, NEVER)))
        return np.isnan(np.where(np.isnan(self._mw(self._awards)), in_time, ever))

    def _last_gates(self) -> Ints:
        """[tick]: when it is last traded ahead or, in a simulated market, when it begins."""
        case, ticks = self._case, self._ticks
        gates = ticks.starts.copy()
        if case.is_published:
            portfolio = Portfolio(case)
            for run in (run for day in case.trading_days() for run in portfolio.runs(day)[:-1]):
                span = ticks.span(run.grid.start, run.grid.end)
                gates[span] = np.take(run.gates, run.grid.locate(ticks.starts[span]))
        return gates

    def _mw(self, series: Series, at: Ints | None = None) -> Floats:
        mw = known_mw(self._case, series, self._plants, self._ticks, at)
        first = np.searchsorted(self._ticks.starts, self._grid.starts)
        return np.add.reduceat(mw, first, axis=1) / np.diff(first, append=len(self._ticks))

    def _blanked(self, series: Series, blank: Bools, *, outside: bool) -> Series:
        padded = np.pad(blank, ((0, 0), (1, 1)), constant_values=outside)
        return blanked(series, self._plants, self._grid, padded)

    def _where(self, marked: Bools) -> str:
        names = [name for name, row in zip(self._plants, marked, strict=True) if row.any()]
        grid, intervals = self._grid, marked.any(axis=0)
        first = local_text(grid.starts[intervals][0], self._case.timezone)
        return f"{listing(names)} in {grid.hours @ intervals:,g} h, first at {first}"
