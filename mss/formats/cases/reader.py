"""Read a case, and refuse it with all of its faults if it has any."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from mss.formats.cases import consistency
from mss.formats.cases.coverage import (
    check_forecasts,
    warn_of_ignored_rows,
    warn_of_missing_actuals,
)
from mss.formats.cases.designs import DEFAULT_DESIGN, read_design
from mss.formats.cases.records import R, build, read_records
from mss.formats.cases.series import SeriesFile, read_series
from mss.formats.cases.system import System
from mss.formats.cells.files import fold
from mss.formats.cells.source import Folder, Source, locate
from mss.formats.faults import Faults, Place
from mss.formats.layout import RECORD_TABLES, TIME_HEADINGS, columns_of
from mss.formats.settings import CaseSettings, FileSettings
from mss.market import timing
from mss.market.case import Case
from mss.market.design import Design
from mss.market.resources import Record
from mss.market.settings import DerivedForecasts, MarketSettings, SolverSettings

_SECTIONS: dict[str, type[Record]] = {
    "market": MarketSettings,
    "solver": SolverSettings,
    "derived_forecasts": DerivedForecasts,
    "files": FileSettings,
}


def read_case(source: str | Path) -> Case:
    """Read a folder, its case.toml, an .xlsx workbook, or a bundled case by its name."""
    with timing.phase("reading"), _opened(locate(source)) as opened:
        return _Reader(opened).case()


@contextmanager
def _opened(path: Path) -> Iterator[Source]:
    if path.is_dir():
        yield Folder(path)
    else:
        from mss.formats.cells.workbook import open_workbook

        with open_workbook(path) as workbook:
            yield workbook


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._faults = Faults()
        self._system = System(self._faults)
        self._document = {fold(key): value for key, value in source.settings().items()}
        self._general = self._general_settings()
        self._zone = self._general.timezone or "UTC"
        before = len(self._faults)
        files = self._section("files", FileSettings)
        self._files = files if len(self._faults) == before else FileSettings()

    def case(self) -> Case:
        faults, general = self._faults, self._general
        settings = self._run_settings()
        self._read_records()
        resources = self._system.resources()
        forecasts, actuals = self._series("forecasts"), self._series("actuals")
        self._check_presence(settings, forecasts, actuals)
        if forecasts is None or not self._has_calendar():
            raise faults.error()
        has_actuals = actuals is not None and len(actuals.series.start) > 0
        # Only a run that has seen the error can know to start offline reserve.
        if has_actuals and any(p.offline and not p.headroom for p in resources["reserves"]):
            settings.setdefault("derived_forecasts", DerivedForecasts())
        case = Case(
            **dict(general),
            **settings,
            **resources,
            forecasts=forecasts.series,
            actuals=actuals.series if actuals and has_actuals else None,
        )
        check_forecasts(case, forecasts, faults)
        places = {row.record.name: row.place for row in self._system.rows("systems")}
        consistency.check_systems(case, places, faults)
        if not faults:
            consistency.check_self_schedules(case, forecasts, faults)
            consistency.check_fuel_prices(case, self._source.label("fuel_prices"), faults)
        faults.raise_if_any()
        if actuals and case.actuals:
            warn_of_missing_actuals(case, actuals)
            consistency.warn_of_odd_meters(case, actuals)
        offers = list(self._system.rows("offers"))
        consistency.warn_of_unseen_offers(case, offers)
        consistency.warn_of_odd_heat_rates(case, self._system.rows("units"), offers)
        warn_of_ignored_rows(case, forecasts, self._system.rows("outages"))
        return case

    def _has_calendar(self) -> bool:
        general = self._general
        return type(general.start) is date and general.days >= 1 and bool(general.timezone)

    def _place(self, section: str) -> Place:
        return Place(self._source.label("case"), section=section)

    def _general_settings(self) -> CaseSettings:
        values: dict[str, Any] = {"name": self._source.name}
        homes = {key: name for name, model in _SECTIONS.items() for key in model.model_fields}
        homes["design"] = "market"
        known = [*CaseSettings.model_fields, *_SECTIONS, "reserve", "system"]
        for key, value in self._document.items():
            if key in CaseSettings.model_fields:
                values[key] = value
            elif key in homes:
                remedy = f"Put it under [{homes[key]}]."
                self._faults.add(self._place(""), key, "It is in the wrong place", remedy)
            elif key not in known:
                self._faults.unknown(self._place(""), None, "option", key, known)
        return build(CaseSettings, values, self._place(""), self._faults).record

    def _values(self, section: str) -> dict[str, Any]:
        values = self._document.get(section, {})
        if isinstance(values, dict):
            return values
        remedy = f"Write [{section}] on a line of its own, with its settings below."
        self._faults.add(self._place(""), section, "It must be a table", remedy)
        self._document[section] = {}
        return {}

    def _section(self, name: str, model: type[R]) -> R:
        values = {}
        for key, value in self._values(name).items():
            if fold(key) in CaseSettings.model_fields.keys() - model.model_fields:
                remedy = "Move it to the top, above the first [table]."
                self._faults.add(self._place(f"[{name}]"), key, "It is in the wrong place", remedy)
            elif (name, fold(key)) != ("market", "design"):
                values[key] = value
        also = ["design"] if name == "market" else []
        return build(model, values, self._place(f"[{name}]"), self._faults, also=also).record

    def _run_settings(self) -> dict[str, Any]:
        settings = {
            "market": self._section("market", MarketSettings),
            "solver": self._section("solver", SolverSettings),
            "design": self._design(),
        }
        if "derived_forecasts" in self._document:
            settings["derived_forecasts"] = self._section("derived_forecasts", DerivedForecasts)
        return settings

    def _design(self) -> Design:
        market = {fold(key): value for key, value in self._values("market").items()}
        with self._faults.gathering(self._source.label("case")):
            return read_design(str(market.get("design", DEFAULT_DESIGN)), self._source.folder)
        return read_design(DEFAULT_DESIGN)

    def _read_records(self) -> None:
        system = self._system
        for name, model in RECORD_TABLES.items():
            system.unread.add(name)
            with self._faults.gathering():
                if table := self._source.table(name, self._files):
                    rows = read_records(table, model, columns_of(name), self._zone, self._faults)
                    system.tables[name] = rows
                system.unread.remove(name)
        self._read_array("reserve", "product")
        self._read_array("system", "system")

    def _read_array(self, key: str, what: str) -> None:
        """`[[reserve]]` and `[[system]]` add rows to the tables of those names."""
        tables, name = self._document.get(key, []), f"{key}s"
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            remedy = f"Begin each {what} with [[{key}]], in double brackets."
            self._faults.add(self._place(""), key, "It must be a list of tables", remedy)
            self._system.unread.add(name)
            return
        self._system.tables[name] += (
            build(RECORD_TABLES[name], table, self._place(f"[[{key}]] {number}"), self._faults)
            for number, table in enumerate(tables, 1)
        )

    def _series(self, name: str) -> SeriesFile | None:
        system, owners = self._system, ("loads", "renewables", "reserves", "units")
        floored = system.names("renewables", *["loads"] * (name == "forecasts"))
        names = system.names(*owners) | {f"{agent}:min": None for agent in floored}
        known = names if system.lists_all(*owners) and system.tables["loads"] else None
        system.unread.add(name)
        with self._faults.gathering():
            table = self._source.table(name, self._files)
            if table is not None:
                return read_series(table, TIME_HEADINGS[name], known, self._zone, self._faults)
            system.unread.remove(name)
        return None

    def _check_presence(
        self, settings: dict[str, Any], forecasts: SeriesFile | None, actuals: SeriesFile | None
    ) -> None:
        unread, label, add = self._system.unread, self._source.label, self._faults.add
        if not self._system.tables["loads"] and "loads" not in unread:
            add(Place(label("loads")), None, "The case has no load", "List at least one here.")
        if forecasts is None and "forecasts" not in unread:
            remedy = "Add it, with interval_start and a column of MW for each load."
            add(Place(label("forecasts")), None, "It is missing", remedy)
        has_actuals = len(actuals.series.start) > 0 if actuals else "actuals" in unread
        if "derived_forecasts" in settings and not has_actuals:
            remedy = f"Add {label('actuals')}, or remove this table."
            add(self._place("[derived_forecasts]"), None, "They are made from actuals", remedy)
