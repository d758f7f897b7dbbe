"""Read a case, and refuse it with all of its faults if it has any."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mss.formats.cases import published, zones
from mss.formats.cases.checks import check_portfolio, checked, warn_of_oddities
from mss.formats.cases.inputs import Inputs
from mss.formats.cases.markets import check_markets
from mss.formats.cases.options import OPTION, changed
from mss.formats.cases.portfolio import PortfolioSystem
from mss.formats.cells.source import CaseSource, Folder, locate
from mss.formats.faults import Place, gathering_warnings
from mss.formats.series import SeriesFile
from mss.market import timing
from mss.market.case import Case
from mss.market.series import Series
from mss.market.settings import DerivedForecasts


def read_case(source: str | Path, **options: Any) -> Case:
    """Read a folder, its case.toml, an .xlsx workbook, or a bundled case by its name.

    Any option of `replay` replaces the case's own setting.
    """
    return read_with(source, options)


def read_with(source: str | Path, options: Mapping[str, Any]) -> Case:
    """For options whose names are the user's, and so might clash with a parameter's."""
    with timing.phase("reading"), opened_source(source) as opened:
        return case_from(opened, options)


def opened_source(source: str | Path) -> AbstractContextManager[CaseSource]:
    if (path := locate(source)).is_dir():
        return nullcontext(Folder(path))
    from mss.formats.cells.workbook import open_workbook

    return open_workbook(path)


def case_from(source: CaseSource, options: Mapping[str, Any]) -> Case:
    with gathering_warnings() as warnings:
        inputs = Inputs(source)
        if isinstance(inputs.system, PortfolioSystem):
            case = _published(inputs, inputs.system, options)
        else:
            case = _simulated(inputs, options)
        return replace(case, warnings=warnings.listed())


def _simulated(inputs: Inputs, options: Mapping[str, Any]) -> Case:
    source, faults, document, system = inputs.source, inputs.faults, inputs.document, inputs.system
    resources, settings = system.resources(), inputs.settings
    forecasts = inputs.series("forecasts")
    actuals = inputs.series("actuals", forecasts)
    actuals = actuals if actuals and actuals.series.mw.size else None
    _check_presence(inputs, forecasts, actuals)
    if forecasts is None or document.days is None:
        raise faults.error()
    if actuals:
        settings.setdefault("derived_forecasts", DerivedForecasts())
    case = Case(
        **dict(document.general),
        **settings,
        **resources,
        forecasts=forecasts.series,
        actuals=actuals.series if actuals else None,
    )
    if not faults:
        case = changed(case, options)
        published.check_settings(case, partial(_place_of_setting, inputs, options), faults)
    elsewhere = source.advice("If it is elsewhere,", "forecasts", {"file": "NAME.csv"}, {})
    case = checked(case, system, forecasts, actuals, document.files.trusted, elsewhere)
    if not case.units and not case.storage:
        problem, remedy = "The case has no units", "Without them, load may go unserved."
        Place(source.label("units")).warn(None, problem, remedy)
    warn_of_oddities(case, system, forecasts, actuals)
    return case


def _check_presence(
    inputs: Inputs, forecasts: SeriesFile | None, actuals: SeriesFile | None
) -> None:
    label, add = inputs.source.label, inputs.faults.add
    if inputs.lacks("loads"):
        remedy = "List at least one here."
        if inputs.lacks("units"):
            remedy += f" Or to settle your plants at an operator's prices, add {label('prices')}."
        add(Place(label("loads")), None, "The case has no load", remedy)
    if forecasts is None and inputs.lacks("forecasts"):
        remedy = "Add it, with interval_start and a column of MW for each load."
        add(Place(label("forecasts")), None, "It is missing", remedy)
    if inputs.settings.get("derived_forecasts") and actuals is None and inputs.lacks("actuals"):
        remedy = f"Add {label('actuals')}, or remove this table."
        place = inputs.document.place("[derived_forecasts]")
        add(place, None, "They are made from actuals", remedy)
    if inputs.document.states("awards") or inputs.source.has("awards"):
        remedy = f"Add {label('prices')}, or remove them to have mss clear the market."
        add(Place(label("awards")), None, "Awards are settled only at published prices", remedy)


def _published(inputs: Inputs, portfolio: PortfolioSystem, options: Mapping[str, Any]) -> Case:
    source, faults, document = inputs.source, inputs.faults, inputs.document
    resources = portfolio.resources()
    portfolio.check_presence(Place(source.label("renewables")))
    forecasts = inputs.series("forecasts")
    forecasts = forecasts or SeriesFile(Series.empty(), source.label("forecasts"))
    meters = _meters(inputs, forecasts)
    case = Case(
        **dict(document.general),
        **inputs.settings,
        **resources,
        forecasts=forecasts.series,
        actuals=meters.series if meters else None,
    )
    takes_all_days = not (document.states("days") or options.get("days"))
    near = document.days
    # The options come first, since they decide which days and processes the prices are read for.
    if meters and not faults:
        case = changed(case, options)
        if takes_all_days:
            case = replace(case, days=published.whole_days(case, meters.series))
        near = case.start, case.last_day
    stated = case.market.currency if "currency" in case.market.model_fields_set else None
    prices, currency = inputs.prices(portfolio.buses, case.design, near, stated)
    awards = inputs.awards(prices, case.design, near)
    if not prices and inputs.lacks("prices"):
        remedy = "Give it a row for each process and interval, or remove it."
        faults.add(Place(source.label("prices")), None, "It has no prices", remedy)
    if faults or meters is None:
        raise faults.error()

    is_stated = document.states_a_design or options.get("design")
    check_markets(case.design, prices, awards, faults, None if is_stated else document.advice)
    case = portfolio.priced(case, prices, awards)
    published.check_settings(case, partial(_place_of_setting, inputs, options), faults)
    faults.raise_if_any()
    if not document.states("timezone"):
        zones.check_default_zone(prices[case.processes[0].name], faults)
        faults.raise_if_any()
    if currency:
        case = replace(case, market=case.market.model_copy(update={"currency": currency}))
    check_portfolio(case, portfolio, forecasts, meters, prices, awards, document.files.trusted)
    if takes_all_days:
        published.warn_of_days_left(case, meters)
    return case


def _meters(inputs: Inputs, forecasts: SeriesFile) -> SeriesFile | None:
    meters = inputs.series("actuals", forecasts if forecasts.series.mw.size else None)
    if meters and meters.series.mw.size:
        if not inputs.document.states("start"):
            published.ask_for_start(meters, inputs.document.zone, inputs.faults)
        return meters
    if inputs.lacks("actuals") and "actuals" not in inputs.misnamed:
        lead = (
            "Real time settles what was metered. Add it, with interval_start and a column of MW "
            "for each agent. If it is elsewhere,"
        )
        remedy = inputs.source.advice(lead, "actuals", {"file": "NAME.csv"}, {})
        place = Place(inputs.source.label("actuals"))
        inputs.faults.add(place, None, "There are no meters", remedy)
    return None


def _place_of_setting(inputs: Inputs, options: Mapping[str, Any], name: str) -> Place:
    return OPTION if options.get(name) is not None else inputs.document.place("[market]")
