"""Read a case, and refuse it with all of its faults if it has any."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mss.formats.cases.checks import checked, warn_of_oddities
from mss.formats.cases.document import CaseDocument
from mss.formats.cases.headings import expected
from mss.formats.cases.options import changed
from mss.formats.cases.records import read_records
from mss.formats.cases.system import System
from mss.formats.cases.unread import account_for_unread
from mss.formats.cells.source import CaseSource, Folder, locate
from mss.formats.faults import Faults, Place, gathering_warnings
from mss.formats.layout import FUEL_COLUMNS, RECORD_TABLES, TABLES, TIME_HEADINGS, columns_of
from mss.formats.series import SeriesFile, SeriesReader
from mss.formats.settings import SeriesMapping
from mss.market import timing
from mss.market.case import Case
from mss.market.settings import DerivedForecasts

_Mappings = list[tuple[Place, SeriesMapping]]

_WITH_SERIES = ("loads", "renewables", "reserves", "units")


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
        return replace(_Reader(source).case(options), warnings=warnings.listed())


class _Reader:
    def __init__(self, source: CaseSource) -> None:
        self._source = source
        self._faults = Faults()
        self._system = System(self._faults)
        self._document = CaseDocument(source, self._faults)

    def case(self, options: Mapping[str, Any]) -> Case:
        faults, document, system = self._faults, self._document, self._system
        settings = document.run_settings()
        mappings = {name: self._mappings(name) for name in TIME_HEADINGS}
        self._read_records()
        self._account_for_unread(mappings)
        resources = system.resources()
        forecasts = self._series("forecasts", mappings["forecasts"])
        actuals = self._series("actuals", mappings["actuals"], forecasts)
        self._check_presence(settings, forecasts, actuals)
        if forecasts is None or document.days is None:
            raise faults.error()
        actuals = actuals if actuals and actuals.series.mw.size else None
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
        source = self._source
        elsewhere = source.advice("If it is elsewhere,", "forecasts", {"file": "NAME.csv"}, {})
        case = checked(case, system, forecasts, actuals, document.files.trusted, elsewhere)
        if not case.units and not case.storage:
            problem, remedy = "The case has no units", "Without them, load may go unserved."
            Place(source.label("units")).warn(None, problem, remedy)
        warn_of_oddities(case, system, forecasts, actuals)
        return case

    def _mappings(self, name: str) -> _Mappings | None:
        """None if any has a fault."""
        before, rows = len(self._faults), self._document.array(name, SeriesMapping, "file")
        if rows is None or len(self._faults) > before:
            return None
        return [(row.place, row.record) for row in rows]

    def _account_for_unread(self, mappings: Mapping[str, _Mappings | None]) -> None:
        source, system = self._source, self._system
        with self._faults.gathering():
            read = {entry for name in TABLES for entry in source.find(name)}
            files = [each.file for found in mappings.values() for _, each in found or ()]
            read.update(entry for file in files if file for entry in source.matching(file))
            present = {name for name in TABLES if source.find(name) or system.tables[name]}
            present.update(name for name, found in mappings.items() if found != [])
            account_for_unread(source, read, present, self._document.files, self._faults)

    def _read_records(self) -> None:
        system, source, document = self._system, self._source, self._document
        for name in sorted(RECORD_TABLES, key=lambda name: name != "fuel_prices"):
            idle = () if system.tables["fuel_prices"] or system.unread else FUEL_COLUMNS
            system.unread.add(name)
            with self._faults.gathering():
                for entry in source.find(name):
                    if table := source.open(entry, expected(columns_of(name)), document.files):
                        system.tables[name] = read_records(
                            table, name, idle, document.zone, document.days, self._faults
                        )
                system.unread.remove(name)
        # `[[reserve]]` and `[[system]]` add rows to the tables of those names.
        for key, what in ("reserve", "product"), ("system", "system"):
            if (rows := document.array(key, RECORD_TABLES[f"{key}s"], what)) is None:
                system.unread.add(f"{key}s")
            system.tables[f"{key}s"] += rows or []

    def _series(
        self, name: str, mappings: _Mappings | None, forecasts: SeriesFile | None = None
    ) -> SeriesFile | None:
        system, document = self._system, self._document
        names = {agent: table for table in _WITH_SERIES for agent in system.names(table)}
        floored = system.names("renewables", *["loads"] * (name == "forecasts"))
        reader = SeriesReader(
            name,
            self._source,
            document.files,
            names | {f"{agent}:min": "minimums" for agent in floored},
            knows_all_names=system.lists_all(*_WITH_SERIES) and bool(system.tables["loads"]),
            zone=document.zone,
            near=document.days,
            faults=self._faults,
            storage=system.names("storage"),
            forecasts=forecasts.series if forecasts else None,
        )
        system.unread.add(name)
        with self._faults.gathering():
            if mappings is not None:
                read = reader.read(mappings)
                if read or not reader.is_present:
                    system.unread.remove(name)
                return read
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
        has_actuals = actuals.series.mw.size > 0 if actuals else "actuals" in unread
        if settings.get("derived_forecasts") and not has_actuals:
            remedy = f"Add {label('actuals')}, or remove this table."
            place = self._document.place("[derived_forecasts]")
            add(place, None, "They are made from actuals", remedy)
