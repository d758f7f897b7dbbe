"""Read the settings and tables of a case, each by itself, and gather their faults."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeVar

from mss.formats.cases.document import CaseDocument
from mss.formats.cases.headings import expected
from mss.formats.cases.markets import process_of
from mss.formats.cases.portfolio import PortfolioSystem
from mss.formats.cases.records import read_records
from mss.formats.cases.system import System
from mss.formats.cases.unread import account_for_unread
from mss.formats.cases.zones import refuse_another_zone
from mss.formats.cells.source import CaseSource
from mss.formats.cells.times import Days
from mss.formats.faults import Faults, Place
from mss.formats.layout import BY_PROCESS, FUEL_COLUMNS, RECORD_TABLES, TABLES, UNRATED, columns_of
from mss.formats.series import AwardReader, PriceReader, SeriesFile, SeriesReader
from mss.formats.settings import AwardMapping, PriceMapping, SeriesMapping
from mss.market.case import Case
from mss.market.design import Design
from mss.market.resources import Forecaster

_Read = TypeVar("_Read")
_Mappings = list[tuple[Place, SeriesMapping]]

_MAPPINGS: dict[str, type[SeriesMapping]] = {
    "forecasts": SeriesMapping,
    "actuals": SeriesMapping,
    "prices": PriceMapping,
    "awards": AwardMapping,
}
_AGENT_TABLES = tuple(Case.agent_tables())
_FORECASTERS = [name for name, kind in Case.agent_tables().items() if issubclass(kind, Forecaster)]
_WITH_SERIES = (*dict.fromkeys(("loads", *_FORECASTERS)), "reserves", "units")


class Inputs:
    """The settings and records are read at once, and each series when it is asked for."""

    def __init__(self, source: CaseSource) -> None:
        self.source, self.faults = source, Faults()
        self.document = CaseDocument(source, self.faults)
        self.system = (PortfolioSystem if self.document.is_published else System)(self.faults)
        self.settings = self.document.run_settings()
        self._mappings = {name: self._read_mappings(name) for name in _MAPPINGS}
        self._read_records()
        self.misnamed: set[str] = set()
        """The tables that it lacks, and that an unread file was refused for looking like."""
        self._account_for_unread()

    def lacks(self, *tables: str) -> bool:
        """Whether they have no rows, as against rows that could not be read."""
        return not self.system.rows(*tables) and self.system.unread.isdisjoint(tables)

    def series(self, name: str, forecasts: SeriesFile | None = None) -> SeriesFile | None:
        """The forecasts or the actuals."""
        system, is_published = self.system, self.document.is_published
        tables = _AGENT_TABLES if is_published else _WITH_SERIES
        floored = system.names(*_FORECASTERS if name == "forecasts" else ["renewables"])
        names = self._names(tables) | {f"{agent}:min": "minimums" for agent in floored}
        if not is_published:
            names |= {f"{agent}:inflow": "inflows" for agent in system.names("storage")}
        needed = tables if is_published else ("loads",)
        reader = SeriesReader(
            **self._arguments(name, names, self.document.days),
            knows_all_names=system.lists_all(*tables) and bool(system.rows(*needed)),
            storage=() if is_published else system.names("storage"),
            forecasts=forecasts.series if forecasts else None,
        )
        return self._read(reader, reader.read)

    def prices(
        self, buses: Collection[str], design: Design, near: Days | None, currency: str | None
    ) -> tuple[dict[str, SeriesFile], str | None]:
        """By process. Also their currency, if the case or its files state one."""
        reader = PriceReader(
            **self._arguments("prices", dict.fromkeys(buses, "buses"), near),
            knows_all_names=self.system.lists_all(*_AGENT_TABLES) and bool(buses),
            process_of=partial(process_of, design),
            currency=currency,
        )
        prices = self._read(reader, reader.by_process) or {}
        if near:
            refuse_another_zone(self.document, reader.market_zones, near)
        return prices, reader.currency

    def awards(
        self, prices: Mapping[str, SeriesFile], design: Design, near: Days | None
    ) -> dict[str, SeriesFile]:
        names = self._names(_AGENT_TABLES)
        reader = AwardReader(
            **self._arguments("awards", names, near),
            knows_all_names=self.system.lists_all(*_AGENT_TABLES) and bool(names),
            process_of=partial(process_of, design),
            prices=prices,
        )
        return self._read(reader, reader.by_process) or {}

    def _read(self, reader: SeriesReader, read: Callable[[Any], _Read | None]) -> _Read | None:
        """None if it is absent, or if it has a fault. Then it counts as unread."""
        self.system.unread.add(reader.kind)
        with self.faults.gathering():
            if (mappings := self._mappings[reader.kind]) is not None:
                found = read(mappings)
                if found is not None or not reader.is_present:
                    self.system.unread.remove(reader.kind)
                return found
        return None

    def _names(self, tables: Collection[str]) -> dict[str, str]:
        return {agent: table for table in tables for agent in self.system.names(table)}

    def _arguments(self, name: str, names: Mapping[str, str], near: Days | None) -> dict[str, Any]:
        document = self.document
        return {
            "kind": name,
            "source": self.source,
            "settings": document.files,
            "names": names,
            "zone": document.zone,
            "near": near,
            "faults": self.faults,
        }

    def _read_mappings(self, name: str) -> _Mappings | None:
        """None if any has a fault."""
        before, rows = len(self.faults), self.document.array(name, _MAPPINGS[name], "file")
        if rows is None or len(self.faults) > before:
            return None
        return [(row.place, row.record) for row in rows]

    def _read_records(self) -> None:
        system, source, document = self.system, self.source, self.document
        # With no load it cannot be simulated, and may be a portfolio that has yet to name prices.
        defaults = UNRATED if document.is_published or not source.has("loads") else {}
        for name in sorted(RECORD_TABLES, key=lambda name: name != "fuel_prices"):
            idle = () if system.tables["fuel_prices"] or system.unread else FUEL_COLUMNS
            system.unread.add(name)
            with self.faults.gathering():
                for entry in source.find(name):
                    if table := source.open(entry, expected(columns_of(name)), document.files):
                        system.tables[name] = read_records(
                            table, name, idle, document.zone, document.days, self.faults, defaults
                        )
                system.unread.remove(name)
        # `[[reserve]]` and `[[system]]` add rows to the tables of those names.
        for key, what in ("reserve", "product"), ("system", "system"):
            if (rows := document.array(key, RECORD_TABLES[f"{key}s"], what)) is None:
                system.unread.add(f"{key}s")
            system.tables[f"{key}s"] += rows or []
        system.tables["virtuals"] += document.virtuals()

    def _account_for_unread(self) -> None:
        source, system, mappings = self.source, self.system, self._mappings
        with self.faults.gathering():
            read = {entry for name in TABLES for entry in source.find(name)}
            files = [each.file for found in mappings.values() for _, each in found or ()]
            read.update(entry for file in files if file for entry in source.matching(file))
            present = {name for name in TABLES if source.find(name) or system.tables[name]}
            present.update(name for name, found in mappings.items() if found != [])
            # Prices that lie beside a model of a whole market are most likely its results.
            is_portfolio = self.document.is_published or "awards" in present
            is_model = {"units", "loads"} <= present and not is_portfolio
            tables = [name for name in TABLES if not (is_model and name in BY_PROCESS)]
            settings = self.document.files
            self.misnamed = account_for_unread(source, read, present, tables, settings, self.faults)
        # Read on without its prices, a portfolio would get the faults of a simulated market.
        if "prices" in self.misnamed:
            raise self.faults.error()
