"""The checks and warnings that need the whole case, whichever source its tables came from."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from mss.formats.cases import consistency, coverage, plausibility, published
from mss.formats.cases.bidding import check_bidding
from mss.formats.cases.border import warn_of_reversed_exports
from mss.formats.cases.constraints import check_times
from mss.formats.cases.daily import DailyChecks
from mss.formats.cases.doubts import doubts
from mss.formats.cases.islanding import warn_of_odd_network
from mss.formats.cases.system import System
from mss.formats.faults import Place
from mss.formats.series import SeriesFile
from mss.market.case import Case
from mss.market.resources import Record


def checked(
    case: Case,
    system: System,
    forecasts: SeriesFile,
    actuals: SeriesFile | None,
    trusted: Collection[str],
    elsewhere: Sequence[str] = (),
) -> Case:
    """The case, or an error with all its faults. `elsewhere` says how to bring in another table."""
    faults = system.faults
    for read in filter(None, (forecasts, actuals)):
        consistency.check_signs(case, read, faults)
    case = coverage.covered(case, forecasts, faults, elsewhere)
    _check_systems(case, system)
    _check_bidding(case, system)
    # Each later check assumes that the earlier ones have passed.
    if actuals and not faults:
        coverage.check_dates_of_actuals(case, actuals, faults)
    if not faults:
        consistency.check_self_schedules(case, forecasts, faults)
        check_times(case, system.rows("constraints"))
        if prices := system.rows("fuel_prices"):
            consistency.check_fuel_prices(case, prices[0].place.file, faults, prices)
    if not faults:
        faults.doubt(doubts(case, forecasts, actuals, partial(_place_of, system)), trusted)
    faults.raise_if_any()
    return case


def check_portfolio(
    case: Case,
    system: System,
    forecasts: SeriesFile,
    meters: SeriesFile,
    prices: Mapping[str, SeriesFile],
    awards: Mapping[str, SeriesFile],
    trusted: Collection[str],
) -> None:
    """Refuse a case with published prices with all its faults, or else warn of its oddities."""
    faults = system.faults
    for read in forecasts, meters:
        consistency.check_signs(case, read, faults)
    published.check_columns(case, forecasts, meters, faults)
    published.check_days(case, meters, prices, faults)
    _check_systems(case, system)
    _check_bidding(case, system)
    faults.raise_if_any()
    faults.doubt(doubts(case, forecasts, meters, partial(_place_of, system), awards), trusted)
    faults.raise_if_any()
    daily = DailyChecks(case, meters)
    faults.doubt(daily.doubts(), trusted)
    faults.raise_if_any()
    daily.warn(prices, awards)
    for read in forecasts, *awards.values():
        plausibility.warn_of_odd_figures(case, read)
    plausibility.warn_of_odd_actuals(case, meters)
    plausibility.warn_of_odd_awards(case, awards, meters)
    consistency.warn_of_unseen_offers(case, system.rows("offers"))
    coverage.warn_of_ignored_rows(case, forecasts, system.rows("outages"))


def _check_systems(case: Case, system: System) -> None:
    places = {row.record.name: row.place for row in system.rows("systems")}
    consistency.check_systems(case, places, system.faults)


def _check_bidding(case: Case, system: System) -> None:
    places = {row.record.name: row.place for row in system.rows(*case.agent_tables())}
    check_bidding(case, places, system.faults)


def warn_of_oddities(
    case: Case, system: System, forecasts: SeriesFile, actuals: SeriesFile | None
) -> None:
    units, offers, outages = map(system.rows, ("units", "offers", "outages"))
    plausibility.warn_of_odd_forecasts(case, forecasts, units)
    if actuals:
        coverage.warn_of_missing_actuals(case, actuals)
        plausibility.warn_of_odd_actuals(case, actuals)
        consistency.warn_of_odd_meters(case, actuals)
    consistency.warn_of_unseen_offers(case, offers)
    consistency.warn_of_odd_heat_rates(case, units, offers)
    plausibility.warn_of_odd_records(case, units, offers, outages)
    warn_of_reversed_exports(case, system.rows("exports"))
    coverage.warn_of_ignored_rows(case, forecasts, outages)
    first_rows = {row.record.name: row.place for row in reversed(system.rows("contingencies"))}
    warn_of_odd_network(case, first_rows)


def _place_of(system: System, table: str, record: Record) -> Place:
    """The case's records have been filled in since, so compare only the fields that name one."""
    keys = {"name", "agent", "price", "end"} | ({"fuel"} if table == "fuel_prices" else set())
    own = record.model_dump(include=keys)
    return next(r.place for r in system.rows(table) if r.record.model_dump(include=keys) == own)
