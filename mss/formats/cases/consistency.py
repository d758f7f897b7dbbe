"""Check settlement systems, fuel prices, offers and meters against the rest of the case."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from itertools import islice, product
from typing import Any

import numpy as np

from mss.formats.cases.coverage import data_start
from mss.formats.cases.records import LIST_SEPARATOR, Row
from mss.formats.cases.units import unable_to_run
from mss.formats.cells.numbers import exceeds
from mss.formats.faults import Faults, Place
from mss.formats.layout import OfferRow
from mss.formats.series import SeriesFile
from mss.market.case import Case
from mss.market.clock import ALWAYS, local_minute, local_text
from mss.market.ledger import SYSTEMS
from mss.market.resources import FuelPrice, Unit

_METER_TOLERANCE = 1.2
_MOST_NAMED = 1000
_LONG_WEEKEND_MINUTES = 4 * 24 * 60


def check_systems(case: Case, places: Mapping[str, Place], faults: Faults) -> None:
    processes = {process.name: process for process in case.design.processes}
    for system in case.systems:
        place = places.get(system.name, Place(section=f"System {system.name}"))
        if system.name.casefold() in SYSTEMS:
            faults.add(place, "name", f"Every replay has {system.name!r}", "Choose another name.")
        for name in system.settles:
            if "," in name and name not in processes:
                remedy = f"Separate them with {LIST_SEPARATOR!r}, or in case.toml quote each."
                faults.add(place, "settles", f"{name!r} is read as one name", remedy)
            elif name not in processes:
                what = f"process in the design {case.design.name} called"
                faults.unknown(place, "settles", what, name, processes)
            elif processes[name].settles_minutes == 0:
                problem = f"The runs of {name!r} are only advisory"
                faults.add(place, "settles", problem, "Leave it out, or give it settles_minutes.")


def check_fuel_prices(
    case: Case, file: str | None, faults: Faults, given: Sequence[Row[FuelPrice]] = ()
) -> None:
    """Each fuel has a price for the first run, and prices to the replay's end."""
    zone = case.timezone
    cleared_at = local_minute(case.start - timedelta(days=1), zone, case.day_ahead_time)
    for fuel in sorted({unit.fuel for unit in case.units if unit.fuel}):
        rows = [row for row in case.fuel_prices if row.fuel == fuel]
        in_time = (row.start <= case.first_minute and row.known_at <= cleared_at for row in rows)
        if rows and not any(in_time):
            problem = (
                f"The day-ahead run at {local_text(cleared_at, zone)} has no price of {fuel!r} "
                f"for {local_text(case.first_minute, zone)}"
            )
            place = next((row.place for row in given if row.record.fuel == fuel), Place(file))
            faults.add(place, "start", problem, "Add one that is known by then.")
        starts = np.unique([row.start for row in rows if row.start > ALWAYS])
        usual = np.diff(starts).max(initial=_LONG_WEEKEND_MINUTES)
        if len(starts) > 1 and local_minute(case.last_day, zone) > starts[-1] + usual:
            when = local_text(starts[-1], zone)
            problem = f"The last price of {fuel!r}, of {when}, holds to the end"
            Place(file).warn("start", problem, "Add later ones if it should not.")


def check_signs(case: Case, read: SeriesFile, faults: Faults) -> None:
    """Refuse MW below 0, except for agents that may reverse, and a `:min` above the MW."""
    series = read.series
    signed = {agent.name for agent in (*case.forecasters, *case.border)}
    signed.update(each.name for each in case.storage)
    signed.update(unit.name for unit in case.units if series is case.actuals)
    for name, mw in zip(series.columns, series.mw.T, strict=True):
        for row in () if name in signed else np.flatnonzero(mw < 0)[:_MOST_NAMED]:
            problem = f"{mw[row]:g} MW is negative"
            faults.add(read.place(row, name), name, problem, "Write 0 or more.")
        if name.endswith(":min") and (whole := series.position.get(name[:-4])) is not None:
            most_mw = series.mw[:, whole].clip(0)
            over = np.flatnonzero(np.isfinite(mw) & (mw > most_mw))
            for row in islice((row for row in over if exceeds(mw[row], most_mw[row])), _MOST_NAMED):
                problem = f"{mw[row]:g} MW is more than the {most_mw[row]:g} available"
                faults.add(read.place(row, name), name, problem, "Lower it.")
            mw[over] = most_mw[over]


def check_self_schedules(case: Case, read: SeriesFile, faults: Faults) -> None:
    series = read.series
    for unit in (unit for unit in case.units if unit.name in series.position):
        if unit.self_schedule_mw is None:
            remedy = "Give it a self_schedule_mw, or put its metered output among the actuals."
            problem = "This unit is not self-scheduled"
            faults.add(read.place_of(unit.name), unit.name, problem, remedy)
            continue
        mw = series.mw_of(unit.name)
        is_outside = (mw > unit.pmax_mw) | ((mw > 0) & (mw < unit.pmin_mw))
        for row in np.flatnonzero(is_outside)[:_MOST_NAMED]:
            faults.add(read.place(row, unit.name), unit.name, *unable_to_run(unit, mw[row]))


def warn_of_odd_meters(case: Case, read: SeriesFile) -> None:
    series = read.series
    for unit in case.units:
        for place, mw in read.first_above(unit.name, _METER_TOLERANCE * unit.pmax_mw):
            problem = f"{mw:g} MW is far above the unit's pmax_mw, {unit.pmax_mw:g}"
            place.warn(unit.name, problem, "Check its unit.")
    free = [unit for unit in case.units if unit.self_schedule_mw is None]
    if free and all(unit.name in series.position for unit in free):
        metered_mw = series.mw[:, [series.position[unit.name] for unit in free]]
        for row in np.flatnonzero(~np.isnan(metered_mw).any(axis=1))[:1]:
            problem = "Every unit is metered, so none can make up a deviation or set the price"
            read.place(row).warn(None, problem, "Leave some blank, or penalties may set it.")


def warn_of_odd_heat_rates(
    case: Case, units: Iterable[Row[Unit]], offers: Sequence[Row[OfferRow]]
) -> None:
    column, fuel = "heat_rate_mmbtu_per_mwh", {unit.name: unit.fuel for unit in case.units}
    dearest = {row.fuel: row.price for row in sorted(case.fuel_prices, key=lambda row: row.price)}
    rows: list[tuple[str, Row[Any]]] = [(row.record.name, row) for row in units]
    rows += [(row.record.agent, row) for row in offers]
    burning = [(name, row) for name, row in rows if getattr(row.record, column)]
    for name, row in burning:
        cost = getattr(row.record, column) * dearest.get(fuel[name] or "", 0)
        if cost > case.value_of_lost_load:
            problem = f"Its fuel costs up to ${cost:,.0f}/MWh, more than the value of lost load"
            row.place.warn(column, problem, "If it is in Btu/kWh, divide it by 1,000.")
            break
    burners = {name for name, _ in burning}
    for offer in offers:
        name, blank = offer.record.agent, column not in offer.record.model_fields_set
        if name in burners and blank and not offer.record.is_standing:
            problem = f"It is blank, so this offer of {name!r} is its price alone, without fuel"
            offer.place.warn(column, problem, "Repeat it, or write 0 if the price includes fuel.")
            break


def warn_of_unseen_offers(case: Case, rows: Iterable[Row[OfferRow]]) -> None:
    """A mistyped time would otherwise change the result in silence."""
    first, step = data_start(case), case.day_ahead_minutes
    timed = [row for row in rows if not row.record.is_standing]
    outside = [
        row
        for row in timed
        if (row.record.start or row.record.known_at) >= case.data_end
        or (row.record.end or case.data_end) <= first
    ]
    for row in outside[:1]:
        problem = "The offer is outside the time that the forecasts cover, and is ignored"
        problem += f", like {len(outside) - 1:,} more rows" * (len(outside) > 1)
        row.place.warn("start", problem, "Check its dates.")
    for row, column in product(timed, ("start", "end")):
        at = getattr(row.record, column) or (column == "start" and row.record.known_at)
        if at and at > case.first_minute and (at - case.first_minute) % step:
            problem = (
                f"It falls inside a {step}-minute interval, which takes the offer at its start"
            )
            row.place.warn(column, problem, "Only runs with shorter steps will follow it closely.")
            return
