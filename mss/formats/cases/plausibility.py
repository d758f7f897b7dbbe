"""Figures that could be right, but more likely are in the wrong unit, sign or hour."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mss.formats.cases.records import Row
from mss.formats.faults import listing
from mss.formats.layout import OfferRow
from mss.formats.series import SeriesFile
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import NEVER, Grid
from mss.market.resources import Agent, Outage, Unit
from mss.market.series import Series

CHECK_UNIT = "Check its unit. One such as kW or MWh can be named in the heading, as in 'NAME (kW)'."
OVER_CAPACITY = 1.2
FAR = 50
"""Beyond any forecast error, and well short of the 1,000 between kW and MW."""
WRONG_SCALE = 1.8
"""Just under 2, to catch half-hourly MWh that were read as MW."""
_COMPARED_DAYS = 28
_SHIFTS_H = (*range(-12, 0), *range(1, 13), -24, 24)
_HOURS_OF_A_LOAD, _HOURS_OF_A_PLANT = 20, 72
"""To show a shift in time. An early weather front can shift one day's wind, but not three days'."""
_SAME_SHAPE = 0.9
"""The least cosine between two series that follow each other."""
_CHANGE_SHARE = 0.25
"""Intraday awards below this share of the meter look like trades, and not like positions."""


def warn_of_odd_forecasts(case: Case, read: SeriesFile, units: Sequence[Row[Unit]]) -> None:
    warn_of_odd_figures(case, read)
    series = read.series
    peak_mw = dict(zip(series.columns, np.fmax.reduce(series.mw, initial=0), strict=True))
    load_mw = sum(peak_mw[load.name] for load in case.loads)
    supply_mw = sum(unit.pmax_mw for unit in case.units)
    supply_mw += sum(peak_mw[plant.name] for plant in case.renewables)
    supply_mw += sum(each.discharge_mw for each in case.storage)
    supply_mw += sum(peak_mw.get(each.name, each.mw or 0) for each in case.imports)
    bounds = [(load.name, supply_mw, "all that can supply it") for load in case.loads]
    bounds += [(plant.name, load_mw, "the whole load") for plant in case.renewables]
    ties = [each.name for each in case.border if each.is_fixed and each.name in peak_mw]
    bounds += [(name, load_mw, "the whole load") for name in ties]
    for name, other_mw, other in bounds:
        if peak_mw[name] > FAR * other_mw > 0:
            problem = f"{peak_mw[name]:,.0f} MW is far above {other}, {other_mw:,.0f} MW"
            row = int(np.nanargmax(series.mw_of(name)))
            read.place(row, name).warn(name, problem, CHECK_UNIT)
    for column, are_odd in ("pmin_mw", any), ("pmax_mw", all):
        is_far = [getattr(row.record, column) > 4 * FAR * load_mw > 0 for row in units]
        if any(is_far) and are_odd(is_far):
            problem = f"It is far above the whole load, {load_mw:,.0f} MW"
            units[is_far.index(True)].place.warn(column, problem, CHECK_UNIT)
            return


def warn_of_odd_actuals(case: Case, read: SeriesFile) -> None:
    warn_of_misfits(case, read, warn_of_odd_figures(case, read))


def warn_of_misfits(case: Case, read: SeriesFile, too_high: Collection[str]) -> None:
    """Of actuals that are unlike their forecasts in size or time, but for those already named."""
    for name, kind, forecast_mw, actual_mw in compared(case, read.series):
        if name in too_high:
            continue
        ratio, problem = off_forecast(forecast_mw, actual_mw)
        hours = np.isfinite(forecast_mw + actual_mw).sum()
        # A bill for half the energy is as wrong for a plant, but that takes longer to show.
        is_telling = (
            hours >= 12 if kind == "load" else case.is_published and hours >= _HOURS_OF_A_PLANT
        )
        most = WRONG_SCALE if is_telling else FAR
        if not 1 / most < ratio < most:
            read.place_of(name).warn(name, problem, CHECK_UNIT)
        else:
            _warn_of_a_shift(read, name, kind, forecast_mw, actual_mw, "forecast")


def warn_of_odd_awards(case: Case, awards: Mapping[str, SeriesFile], meters: SeriesFile) -> None:
    for process, read in awards.items():
        for name, kind, award_mw, metered_mw in compared(case, meters.series, read.series):
            ratio, problem = off_forecast(award_mw, metered_mw, f"{process} awards")
            if process != case.processes[0].name and ratio > 1 / _CHANGE_SHARE:
                remedy = "An award is the whole position after that market, and not the change."
                meters.place_of(name).warn(name, problem, remedy)
            elif kind == "storage" and scale_of(award_mw, metered_mw) > WRONG_SCALE:
                meters.place_of(name).warn(name, problem, CHECK_UNIT)
            elif name not in case.forecasts.position:
                _warn_of_a_shift(meters, name, kind, award_mw, metered_mw, f"{process} awards")


def _warn_of_a_shift(
    read: SeriesFile, name: str, kind: str, expected_mw: Floats, actual_mw: Floats, expected: str
) -> None:
    least_hours = _HOURS_OF_A_LOAD if kind == "load" else _HOURS_OF_A_PLANT
    if shift := _shift_h(expected_mw, actual_mw, least_hours):
        when = f"{abs(shift)} h {'earlier' if shift > 0 else 'later'}"
        problem = f"It would fit its {expected} far better if its times were {when}"
        remedy = "Check both tables' dates and time zones, and whether they give starts or ends."
        read.place_of(name).warn(name, problem, remedy)


def compared(
    case: Case, actuals: Series, awards: Series | None = None
) -> Iterator[tuple[str, str, Floats, Floats]]:
    """Each agent with actuals and a forecast, or awards: its name, kind, and both by the hour."""
    both = awards or case.forecasts, actuals
    first = max(case.first_minute, *(int(at) for each in both for at in each.start[:1]))
    first += -(first - case.first_minute) % 60
    hours = min((case.data_end - first) // 60, 24 * _COMPARED_DAYS)
    if hours < 1:
        return
    expected, actual = (hourly_mw(s, first, hours) for s in both)
    for agent in case.agents:
        follows_its_dispatch = agent.kind == "unit" and not case.is_published
        if agent.name in actual and agent.name in expected and not follows_its_dispatch:
            yield agent.name, agent.kind, expected[agent.name], actual[agent.name]


def off_forecast(
    forecast_mw: Floats, actual_mw: Floats, what: str = "forecast"
) -> tuple[float, str]:
    """The ratio of the actuals' size to the forecast's, and that in words. 1 if either is nil."""
    both = ~np.isnan(actual_mw + forecast_mw)
    if not (actual_mw[both].any() and forecast_mw[both].any()):
        return 1.0, ""
    came_mw, expected_mw = (float(np.abs(mw[both]).mean()) for mw in (actual_mw, forecast_mw))
    problem = f"It averages {came_mw:,.6g} MW, and its {what} {expected_mw:,.6g} MW"
    return came_mw / expected_mw, problem


def scale_of(expected_mw: Floats, actual_mw: Floats) -> float:
    """The actuals' size over that of figures whose shape they keep for days on end. Else 1.

    An outage or a change of plan alters the shape too. A wrong unit does not.
    """
    both = ~np.isnan(expected_mw + actual_mw)
    expected_mw, actual_mw = expected_mw[both], actual_mw[both]
    expected, actual = np.linalg.norm(expected_mw), np.linalg.norm(actual_mw)
    is_alike = expected_mw @ actual_mw > _SAME_SHAPE * expected * actual
    return float(actual / expected) if is_alike and both.sum() >= _HOURS_OF_A_PLANT else 1.0


def warn_of_odd_records(
    case: Case,
    units: Sequence[Row[Unit]],
    offers: Sequence[Row[OfferRow]],
    outages: Sequence[Row[Outage]],
) -> None:
    unit_names = {unit.name for unit in case.units}
    prices: list[tuple[Row[Any], str]] = [(row, "variable_cost") for row in units]
    prices += [(row, "price") for row in offers if row.record.agent in unit_names]
    for row, column in prices:
        if (price := getattr(row.record, column)) > case.value_of_lost_load:
            problem = f"${price:,.0f}/MWh is above the value of lost load, so load is shed first"
            row.place.warn(column, problem, "Check its unit, or raise value_of_lost_load.")
    ratings: dict[str, tuple[str, float | None]] = {
        record.name: (f"the {kind}'s {field}", getattr(record, field))
        for kind, records, field in (
            ("line", [each for each in case.lines if not each.reverse_limit_mw], "limit_mw"),
            ("renewable", case.renewables, "capacity_mw"),
            ("storage", case.storage, "discharge_mw"),
            ("unit", case.units, "pmax_mw"),
        )
        for record in records
    }
    for outage in outages:
        rating, most_mw = ratings.get(outage.record.agent, ("", None))
        if most_mw is not None and outage.record.available_mw > most_mw:
            problem = f"It is above {rating}, {most_mw:g}, so the outage changes nothing"
            outage.place.warn("available_mw", problem, "Check its unit.")


def warn_of_odd_figures(case: Case, read: SeriesFile) -> list[str]:
    """Returns the agents that are far above their capacity."""
    series, too_high = read.series, []
    signed_mw = np.where(
        np.isin(series.columns, [each.name for each in (*case.storage, *case.border)]), 0, series.mw
    )
    lowest_mw = np.fmin.reduce(signed_mw, initial=0)
    if names := [name for name, mw in zip(series.columns, lowest_mw, strict=True) if mw < 0]:
        row, column = np.unravel_index(np.nanargmin(signed_mw), series.mw.shape)
        problem = (
            f"{listing(names)} {'go' if len(names) > 1 else 'goes'} below zero, down to "
            f"{series.mw[row, column]:g} MW. There a plant draws power, and a load injects it"
        )
        name = series.columns[column]
        read.place(int(row), name).warn(name, problem, "If that is not meant, check the sign.")
    rated: list[tuple[Agent, str]]
    rated = [(each, "capacity_mw") for each in case.renewables if each.capacity_mw is not None]
    if case.is_published:  # Where 0 is a rating that was left out.
        rated += [(each, "pmax_mw") for each in case.units if each.pmax_mw]
        rated += [(each, "discharge_mw") for each in case.storage if each.discharge_mw]
    for agent, field in rated:
        most_mw = getattr(agent, field)
        for place, mw in read.first_above(agent.name, OVER_CAPACITY * most_mw):
            problem = f"{mw:g} MW is far above its {field}, {most_mw:g}"
            place.warn(agent.name, problem, CHECK_UNIT)
            too_high.append(agent.name)
    return too_high


def hourly_mw(series: Series, first: int, hours: int) -> dict[str, Floats]:
    """The mean of the latest figures; NaN for an hour with a gap."""
    step = series.tick_minutes(first)
    mw = series.known(Grid.regular(first, first + 60 * hours, step), NEVER)
    hourly_mw = mw.reshape(len(mw), hours, 60 // step).mean(axis=2)
    return dict(zip(series.columns, hourly_mw, strict=True))


def _shift_h(forecast_mw: Floats, actual_mw: Floats, least_hours: int) -> int:
    """By how much the actuals seem late, if a shift at least halves the errors; else 0."""
    shifts, hours = np.array(_SHIFTS_H), len(actual_mw)
    hour = np.arange(hours) - shifts[:, None]
    shifted_mw = np.where((hour >= 0) & (hour < hours), forecast_mw.take(hour, mode="clip"), np.nan)
    errors = actual_mw - np.stack(np.broadcast_arrays(shifted_mw, forecast_mw))
    # Each shift is compared over the same actuals, since fewer of them may vary less.
    known = ~np.isnan(errors).any(axis=0)
    if not (enough := known.sum(axis=1) >= least_hours).any():
        return 0
    shifted, unshifted = errors[:, enough].std(axis=2, where=known[enough])
    ratio = np.divide(shifted, unshifted, np.ones(len(shifted)), where=unshifted >= 1e-6).round(6)
    best = np.lexsort((np.abs(shifts[enough]), ratio))[0]
    return int(shifts[enough][best]) if ratio[best] < 0.5 else 0
