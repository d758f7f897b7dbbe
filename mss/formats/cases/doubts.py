"""Figures that are almost surely slips. Users mend each, or list its name under `trusted`."""

from collections.abc import Callable, Iterator, Mapping
from datetime import time

import numpy as np

from mss.formats.cases.daily import IDLE_SHARE, DailyChecks
from mss.formats.cases.plausibility import (
    CHECK_UNIT,
    FAR,
    WRONG_SCALE,
    compared,
    off_forecast,
    scale_of,
)
from mss.formats.cells.files import fold
from mss.formats.cells.markers import lone_markers, marker_doubt, may_be_marker
from mss.formats.faults import Doubt, Place
from mss.formats.layout import BY_PROCESS
from mss.formats.series import SeriesFile
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER, local_text, to_datetime
from mss.market.resources import Record
from mss.market.series import Series

PlaceOf = Callable[[str, Record], Place]
"""Where a record of a table came from."""

_TOTALS = ("total", "totals", "sum", "grand_total")
_SIZES = {"units": "pmax_mw", "storage": "discharge_mw", "renewables": "capacity_mw", "loads": ""}
_SIZES |= {"imports": "", "exports": ""}
_HOURS_TO_SHOW_A_SIGN = 6
_FAR_FROM_SHARES = 20
"""A ratio of actuals to a forecast below 1 MW that no one calm day would explain."""
_STRAY_SHARE = 0.01
"""Of pmax: what a meter may show of a unit that is off."""


def doubts(
    case: Case,
    forecasts: SeriesFile,
    actuals: SeriesFile | None,
    place_of: PlaceOf,
    awards: Mapping[str, SeriesFile] | None = None,
) -> Iterator[Doubt]:
    awards = awards or {}
    yield from _totals(case, place_of)
    yield from _ambiguous_outages(case, place_of)
    yield from _fuel_markers(case, place_of)
    for read in filter(None, (forecasts, actuals, *awards.values())):
        yield from beyond_capacity(case, read)
    if actuals:
        yield from _meters_while_out(case, actuals)
        yield from in_another_unit(case, actuals, is_sold=case.is_published)
        for process, read in awards.items():
            yield from _unlike_its_awards(case, actuals, process, read.series)
            yield from _of_another_sign(case, actuals, read.series, f"{process} awards")
        if case.is_published:
            yield from _of_another_sign(case, actuals, case.forecasts, "forecast")


def names_to_trust(case: Case) -> list[str]:
    """Those that a case, once written, must list in order to be read back."""
    forecasts = SeriesFile(case.forecasts, "forecasts")
    actuals = SeriesFile(case.actuals, "actuals") if case.actuals else None
    awards = {process: SeriesFile(each, "awards") for process, each in case.awards.items()}
    names = {doubt.name for doubt in doubts(case, forecasts, actuals, lambda *_: Place(), awards)}
    if actuals and case.is_published:
        names.update(doubt.name for doubt in DailyChecks(case, actuals).doubts())
    by_process = (*case.prices.values(), *case.awards.values())
    for series in filter(None, (case.forecasts, case.actuals, *by_process)):
        order = np.lexsort((series.start, series.issued_at))
        for name, mw in zip(series.columns, series.mw.T, strict=True):
            if lone_markers(mw[order], may_be_marker(mw[order])).any():
                names.add(name)
    for table in BY_PROCESS:
        # Starts that run up to a midnight look like ends.
        lasts = (
            to_datetime(each.start[-1], case.timezone) for each in getattr(case, table).values()
        )
        if any(last.time() == time(0) for last in lasts):
            names.update((table, f"{table}.csv"))
    return sorted(names)


def _totals(case: Case, place_of: PlaceOf) -> Iterator[Doubt]:
    """A table's last line often sums the rest, and would double the fleet or the load."""
    for table, size in _SIZES.items():
        agents = getattr(case, table)
        for agent in (each for each in agents if fold(each.name) in _TOTALS and len(agents) > 1):
            own_mw, *all_mw = (getattr(each, size, 0) or 0 for each in (agent, *agents))
            if not own_mw or np.isclose(2 * own_mw, sum(all_mw), rtol=0.01):
                problem = f"{agent.name!r} seems only to add up the other {table}"
                yield Doubt(agent.name, place_of(table, agent), "name", problem, "Remove its row.")


def _ambiguous_outages(case: Case, place_of: PlaceOf) -> Iterator[Doubt]:
    may_fail = {agent.name for agent in case.agents if "has_outages" in agent.traits}
    for outage in case.outages:
        if (name := outage.agent) in may_fail and name in case.line_index:
            problem = f"An agent and a line are both called {name!r}, so the agent would be out"
            remedy = "If you meant the line, rename it."
            yield Doubt(name, place_of("outages", outage), "agent", problem, remedy)


def _fuel_markers(case: Case, place_of: PlaceOf) -> Iterator[Doubt]:
    for fuel in sorted({unit.fuel for unit in case.units if unit.fuel}):
        rows = [row for row in case.fuel_prices if row.fuel == fuel]
        prices = np.array([row.price for row in rows], dtype=float)
        lone = np.flatnonzero(lone_markers(prices, may_be_marker(prices)))
        for row in lone[:1]:
            remedy = "Remove such rows, and the price before each will hold."
            place = place_of("fuel_prices", rows[row])
            yield marker_doubt(fuel, place, "price", prices[row], len(lone), remedy)


def beyond_capacity(case: Case, read: SeriesFile) -> Iterator[Doubt]:
    sized = [(table, field) for table, field in _SIZES.items() if field]
    for agent, field in ((each, field) for table, field in sized for each in getattr(case, table)):
        most_mw = getattr(agent, field) or np.inf
        for place, mw in read.first_above(agent.name, FAR * most_mw):
            problem = f"{mw:g} MW is far above its {field}, {most_mw:g}"
            yield Doubt(agent.name, place, agent.name, problem, CHECK_UNIT)


def _meters_while_out(case: Case, read: SeriesFile) -> Iterator[Doubt]:
    """The unit would be paid for energy that it cannot have made."""
    series, ends = read.series, read.series.start + read.series.minutes
    for outage in case.outages_of["unit"]:
        if (name := outage.agent) in series.position and not outage.available_mw:
            during = (series.start >= outage.start) & (ends <= (outage.end or NEVER))
            stray_mw = _STRAY_SHARE * (case.units[case.index_in_kind[name]].pmax_mw or np.inf)
            for place, mw in read.first_above(name, np.where(during, stray_mw, np.inf)):
                since = local_text(outage.start, case.timezone)
                problem = f"It is metered at {mw:g} MW during a full outage, from {since}"
                yield Doubt(name, place, name, problem, "Mend the times of either.")


def in_another_unit(case: Case, read: SeriesFile, *, is_sold: bool) -> Iterator[Doubt]:
    """A plant may stand idle against its forecast, so only a load's actuals can be too low.

    But a forecast in kW that `is_sold` as it stands would leave nothing else to look amiss.
    """
    for name, kind, forecast_mw, actual_mw in compared(case, read.series):
        ratio, problem = off_forecast(forecast_mw, actual_mw)
        is_due = kind == "load" or (is_sold and _has_run(actual_mw))
        is_off = ratio > _FAR_FROM_SHARES or scale_of(forecast_mw, actual_mw) > WRONG_SCALE
        if is_off and np.nanmax(case.forecasts.mw_of(name)) <= 1 < np.nanmax(actual_mw) / 2:
            remedy = "The forecast never passes 1. If it gives shares of capacity, make them MW."
            yield Doubt(name, read.place_of(name), name, problem, remedy)
        elif ratio > 4 * FAR or (is_due and ratio < 1 / (4 * FAR)):
            yield Doubt(name, read.place_of(name), name, problem, CHECK_UNIT)


def _unlike_its_awards(
    case: Case, meters: SeriesFile, process: str, awards: Series
) -> Iterator[Doubt]:
    for name, kind, award_mw, metered_mw in compared(case, meters.series, awards):
        ratio, problem = off_forecast(award_mw, metered_mw, f"{process} awards")
        # Only the weather could keep an agent at half of what it sold, day after day.
        is_short = kind in ("unit", "storage") and scale_of(award_mw, metered_mw) < 1 / WRONG_SCALE
        is_short |= ratio < 1 / (4 * FAR) and _has_run(metered_mw)
        if is_short or ratio > 4 * FAR:
            yield Doubt(name, meters.place_of(name), name, problem, CHECK_UNIT)


def _has_run(metered_mw: Floats) -> bool:
    """As against only drawing a little power, as a plant that is out does."""
    return bool((metered_mw > 0).any())


def _of_another_sign(
    case: Case, meters: SeriesFile, expected: Series, what: str
) -> Iterator[Doubt]:
    """One is reversed, or has lost its minus signs and so opposes about half of the other."""
    for name, _, expected_mw, metered_mw in compared(case, meters.series, expected):
        product = np.nan_to_num(expected_mw * metered_mw)
        opposed, alike = -product[product < 0].sum(), product[product > 0].sum()
        is_unsigned = not ((expected_mw < 0).any() and (metered_mw < 0).any())
        # A plant that is out draws a little power, whatever it had meant to give.
        own_use = IDLE_SHARE * np.square(expected_mw[product != 0]).sum()
        is_wrong = opposed > max((0.5 if is_unsigned else 4) * alike, own_use)
        if is_wrong and (hours := (product < 0).sum()) >= _HOURS_TO_SHOW_A_SIGN:
            problem = f"Its meter and its {what} have opposite signs in {hours} h"
            remedy = "In both, output and a load's demand are positive, and charging is negative."
            yield Doubt(name, meters.place_of(name), name, problem, remedy)
