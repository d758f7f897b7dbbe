"""Read prices and awards, which have a series for each process."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np

from mss.formats.cells import currencies
from mss.formats.cells.table import Table
from mss.formats.faults import Doubt, Place, listing, quoted
from mss.formats.series import hints, operators, price_columns
from mss.formats.series.columns import Columns
from mss.formats.series.irregular import averaged, pooled
from mss.formats.series.join import SeriesFile, joined
from mss.formats.series.markers import marker_doubts
from mss.formats.series.pieces import Piece, PieceReader
from mss.formats.series.price_columns import SYSTEM, ZONE_PREFIX, Locations, PriceColumns
from mss.formats.series.reader import Input, SeriesReader
from mss.formats.series.relevance import Relevance
from mss.formats.series.steps import Steps
from mss.formats.series.vocabulary import HEADINGS, Names, with_hours_down
from mss.formats.settings import AwardMapping, PriceMapping, SeriesMapping
from mss.market.clock import local_minute
from mss.market.errors import nearest
from mss.market.series import Series

_LEAST_PRICE_MARKER = 999


@dataclass
class _ProcessReader(SeriesReader, ABC):
    process_of: Callable[[str], str] = str
    """The process that a file's word stands for."""

    def by_process(
        self, mappings: Sequence[tuple[Place, SeriesMapping]]
    ) -> dict[str, SeriesFile] | None:
        """None if there is no table, or if its times or names cannot be trusted."""
        if not self._read_all(mappings):
            return None
        holders: defaultdict[str, list[Input]] = defaultdict(list)
        for each in self._inputs:
            for process in dict.fromkeys(map(self.process_of, each.processes)):
                holders[process].append(each)
        return {process: self._series(process, inputs) for process, inputs in holders.items()}

    @abstractmethod
    def _series(self, process: str, inputs: Sequence[Input]) -> SeriesFile:
        """One process's figures, from the inputs that hold any."""

    def _own(self, process: str, inputs: Sequence[Input]) -> list[Piece]:
        pieces = (piece for each in inputs for piece in each.pieces)
        return [piece for piece in pieces if self.process_of(piece.process) == process]

    def _joined(self, pieces: Sequence[Piece], inputs: Sequence[Input]) -> SeriesFile:
        file = inputs[0].columns.table.file
        return joined(pieces, file, self.kind, self.zone, self.faults, Relevance(self.near))

    def _check_times(self, read: Input, reader: PieceReader) -> None:
        """Catch ends that are read as starts, or the reverse, where the days' edges show it."""
        columns, first = read.columns, read.pieces[0]
        if reader.has_ends:
            return
        heading, is_bare = first.heading, columns.unlabelled == "timestamp"
        are_ends = all(map(reader.looks_like_ends, read.pieces))
        are_starts = all(map(reader.looks_like_starts, read.pieces))
        if is_bare and (are_ends or not are_starts):
            role = "interval_end" if are_ends and not are_starts else "interval_start"
            problem = f"{quoted(heading)} could be each interval's start or its end"
            columns.ask(problem, **{role: heading})
        elif are_starts != are_ends and are_starts == first.marks_ends:
            read_as, like = ("end", "start") if first.marks_ends else ("start", "end")
            problem = (
                f"It is read as each interval's {read_as}, but runs "
                f"{'from' if first.marks_ends else 'up to'} midnight as their {like}s would"
            )
            remedy = f"If so, call it interval_{like}, in the file or in its [[{self.kind}]]."
            self._doubt(read, heading, problem, remedy)

    def _doubt(self, read: Input, heading: str | None, problem: str, remedy: str) -> None:
        file, place = read.mapping.file or read.entry, Place(read.columns.table.file)
        doubt = Doubt(file, place, heading, problem, remedy)
        self.faults.doubt([doubt], self.settings.trusted)


@dataclass
class AwardReader(_ProcessReader):
    prices: Mapping[str, SeriesFile] = field(default_factory=dict)
    """They show how long an award lasts, where its table does not."""

    _plain = AwardMapping()

    def _name_the_unread(
        self, read: Input, unread: tuple[str, str], words: Sequence[str], absent: Sequence[str]
    ) -> None:
        """An award that is not read would give way to the forecast, and nothing would be missed."""
        table = read.columns.table
        for word in words[: hints.MOST_COMPARED]:
            place = Place(table.file, read.strangers.get(word, table.header_place.row))
            remedy = f"{nearest(word[:200], self.names)} Or list it in ignore under [files]."
            self.faults.add(place, None, f"There is no agent {quoted(word)}", remedy)
        if not words:
            super()._name_the_unread(read, unread, words, absent)

    def _series(self, process: str, inputs: Sequence[Input]) -> SeriesFile:
        pieces = self._own(process, inputs)
        self.faults.doubt(marker_doubts(pieces, None, self.settings.missing), self.settings.trusted)
        traded = self.prices[process].series.step_minutes if process in self.prices else None
        steps = Steps(pieces, self.zone, Relevance(self.near), self.faults, traded)
        return self._joined(list(map(steps.placed, pieces)), inputs)


@dataclass
class PriceReader(_ProcessReader):
    currency: str | None = None
    """The case's, if it states one. After reading, otherwise that of the files."""
    market_zones: dict[str, str] = field(default_factory=dict)
    """After reading: that of each operator that was recognized, with one of its files."""
    _currencies: dict[str, str] = field(default_factory=dict)
    """Each that has been accepted, with where it was stated."""

    _plain = PriceMapping()
    _headings = (*HEADINGS, *price_columns.HEADINGS, *operators.HEADINGS, "process")
    _index = Locations
    _named = "agent with the bus"

    def _columns(self, table: Table, mapping: Any, names: Names) -> Columns:
        operator = operators.operator_of(table.header)
        if operator.market_zone:
            self.market_zones.setdefault(operator.market_zone, table.file)
        table = with_hours_down(operator.tidied(table), names)
        return PriceColumns(table, operator.mapping(mapping), names, self.faults, operator)

    def _review(self) -> None:
        """Other locations and columns are everyday in a file of prices, and need no warning."""
        if self.currency:
            self._currencies[self.currency] = "[market] currency"
        located: defaultdict[str, set[str]] = defaultdict(set)
        for each in self._inputs:
            for process in map(self.process_of, each.processes):
                located[process].update(each.strangers, *(piece.names for piece in each.pieces))
        for number, each in enumerate(self._inputs):
            is_only = all(len(located[self.process_of(word)]) == 1 for word in each.processes)
            if len(each.strangers) == 1 and is_only and not each.columns.questions:
                location = next(iter(each.strangers)).removeprefix(ZONE_PREFIX) or SYSTEM
                each.columns.names = Locations({location: location})
                self._inputs[number] = each = self._read(each.entry, each.mapping, each.columns)
            if not self._ask(each):
                self._check_currency(each)
                self._check_process(each)

    def _check_currency(self, read: Input) -> None:
        columns = read.columns
        assert isinstance(columns, PriceColumns)
        for currency, heading in columns.currencies().items():
            label = currencies.label_of(currency)
            self.currency = self.currency or label
            others = (
                each for each in self._currencies if not currencies.may_be_same(each, currency)
            )
            if (other := next(others, None)) is None:
                self._currencies.setdefault(currency, f"that of {columns.table.file}")
            else:
                problem = f"It is in {currency}, but {self._currencies[other]} is {quoted(other)}"
                remedy = (
                    "Nothing is converted, so give all prices in one currency. For this one, set "
                    f'currency = "{label}" under [market].'
                )
                self.faults.add(columns.table.header_place, heading, problem, remedy)

    def _check_process(self, read: Input) -> None:
        stated = [self.process_of(word) for word in read.processes]
        likely = read.columns.likely_process() if len(stated) == 1 else ""
        if {likely, hints.likely_process(stated)} == {"day-ahead", "real-time"}:
            problem = f"It seems to hold {likely} prices, but is given for {listing(stated)}"
            self._doubt(read, None, problem, "Check its process.")

    def _series(self, process: str, inputs: Sequence[Input]) -> SeriesFile:
        relevance = Relevance(self.near)
        pieces, dispatches = list[Piece](), list[Piece]()
        for each in inputs:
            assert isinstance(each.columns, PriceColumns)
            operator = each.columns.operator
            for piece in self._own(process, [each]):
                # An operator leaves a missing price out, so its 9999 is a price.
                markers = piece.markers if operator is operators.UNKNOWN else {}
                markers = {
                    name: written * (abs(written) >= _LEAST_PRICE_MARKER) * relevance(piece.at)
                    for name, written in markers.items()
                }
                is_dispatch = not piece.is_regular and (operator.is_irregular or piece.is_timed)
                (dispatches if is_dispatch else pieces).append(replace(piece, markers=markers))
        doubts = marker_doubts([*pieces, *dispatches], None, self.settings.missing)
        self.faults.doubt(doubts, self.settings.trusted)
        pieces = list(map(Steps(pieces, self.zone, relevance, self.faults).placed, pieces))
        pieces += [averaged(piece, self.faults, relevance) for piece in pooled(dispatches)]
        others = tuple(dict.fromkeys(word for each in inputs for word in each.strangers if word))
        read = self._joined(pieces, inputs)
        return replace(read, series=self._at_one_step(read.series), others=others)

    def _at_one_step(self, series: Series) -> Series:
        """Without any other days' finer prices, which would become the step of the case's."""
        if self.near is None:
            return series
        first, after = self.near[0], self.near[1] + timedelta(days=1)
        own = series.rows_in(local_minute(first, self.zone), local_minute(after, self.zone))
        if not len(own) or (kept := series.minutes % np.gcd.reduce(series.minutes[own]) == 0).all():
            return series
        arrays = series.issued_at, series.start, series.minutes, series.mw
        return Series(series.columns, *(each[kept] for each in arrays))
