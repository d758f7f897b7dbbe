"""Change a case's settings, as the options of a command do."""

from dataclasses import replace
from typing import Any

from mss.formats.coverage import check_forecasts, warn_of_missing_actuals
from mss.formats.designs import read_design
from mss.formats.faults import Faults, Place
from mss.formats.records import R, build
from mss.formats.series import SeriesFile
from mss.formats.settings import CaseSettings
from mss.market.case import Case
from mss.market.design import Design
from mss.market.settings import MarketSettings

_SOLVER_FIELDS = {
    "solver": "name",
    "gap": "gap",
    "time_limit_s": "time_limit_s",
    "time_limit": "time_limit_s",
    "threads": "threads",
}
OPTIONS = ("design", "days", "start", *_SOLVER_FIELDS, *MarketSettings.model_fields)
_PLACE = Place(section="Option")


def with_options(case: Case, **options: Any) -> Case:
    """The case with these settings in place of its own. An option that is None is ignored.

    A later `start` keeps the initial state, and begins there.
    """
    faults = Faults()
    for name in options:
        if name not in OPTIONS:
            faults.unknown(Place(), None, "option", name, OPTIONS)
    given = {name: value for name, value in options.items() if value is not None}
    if not given and not faults:
        return case

    def changed(record: R, fields: dict[str, str]) -> R:
        values = {field: given[name] for name, field in fields.items() if name in given}
        kept = record.model_dump(exclude_unset=True)
        return build(type(record), kept | values, _PLACE, faults).record

    calendar = CaseSettings.model_construct(name="-", start=case.start, days=case.days)
    calendar = changed(calendar, {"start": "start", "days": "days"})
    market = changed(case.market, {name: name for name in MarketSettings.model_fields})
    solver = changed(case.solver, _SOLVER_FIELDS)
    design = given.get("design", case.design)
    with faults.gathering():
        design = design if isinstance(design, Design) else read_design(design)
    faults.raise_if_any()
    result = replace(
        case, start=calendar.start, days=calendar.days, market=market, solver=solver, design=design
    )
    check_forecasts(result, SeriesFile(case.forecasts, "forecasts"), faults)
    faults.raise_if_any()
    if case.actuals and (result.start, result.days) != (case.start, case.days):
        warn_of_missing_actuals(result, SeriesFile(case.actuals, "actuals"))
    return result
