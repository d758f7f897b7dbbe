"""Read all the tables of the forecasts, or of the actuals, and say what was left out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from mss.formats.cells.files import squash
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource
from mss.formats.cells.table import Expected, Table
from mss.formats.cells.times import Days
from mss.formats.faults import Faults, Place, listing, not_read, quoted
from mss.formats.series import hints
from mss.formats.series.columns import Columns
from mss.formats.series.irregular import averaged
from mss.formats.series.join import SeriesFile, joined
from mss.formats.series.markers import marker_doubts
from mss.formats.series.pieces import Piece, PieceReader
from mss.formats.series.vocabulary import HEADINGS, Names, own_headings, with_hours_down
from mss.formats.settings import SeriesMapping
from mss.market.series import Series


@dataclass
class Input:
    entry: str
    mapping: SeriesMapping
    """As the user gave it."""
    columns: Columns
    pieces: list[Piece] = field(default_factory=list)
    strangers: dict[str, int] = field(default_factory=dict)
    processes: Collection[str] = ()
    is_sound: bool = False
    """Whether its times and names can be trusted."""


@dataclass
class SeriesReader:
    kind: str
    source: CaseSource
    settings: FileSettings
    names: Mapping[str, str]
    """Each name that may have figures, with the table that it comes from."""
    knows_all_names: bool
    zone: str
    near: Days | None
    faults: Faults
    storage: Collection[str] = ()
    forecasts: Series | None = None
    """For actuals: they show what size of figure to expect."""
    _inputs: list[Input] = field(default_factory=list)
    _has_lost_a_table: bool = False
    """Whether a table is missing, or could not be read to its end."""
    _has_bad_names: bool = False
    _advised: set[tuple[str, ...]] = field(default_factory=set)

    _plain: ClassVar = SeriesMapping()
    _headings: ClassVar = HEADINGS
    _index: ClassVar = Names
    _named: ClassVar = "load, renewable or unit"

    @property
    def is_present(self) -> bool:
        return bool(self._inputs) or self._has_lost_a_table

    def read(self, mappings: Sequence[tuple[Place, SeriesMapping]]) -> SeriesFile | None:
        """None if there is no table, or if its times or names cannot be trusted."""
        if not self._read_all(mappings):
            return None
        pieces = [piece for each in self._inputs for piece in each.pieces]
        doubts = marker_doubts(pieces, self.forecasts, self.settings.missing)
        self.faults.doubt(doubts, self.settings.trusted)
        pieces = [averaged(piece, self.faults) for piece in pieces]
        return joined(pieces, self._inputs[0].columns.table.file, self.kind, self.zone, self.faults)

    def _read_all(self, mappings: Sequence[tuple[Place, SeriesMapping]]) -> bool:
        """Whether there are tables, and all are sound."""
        inputs = self._inputs
        expected = Expected(own_headings(self.kind), self._headings, has_gaps=True)
        for entry, mapping, names in self._entries(mappings):
            with self.faults.gathering():
                if table := self.source.open(entry, expected, self.settings):
                    inputs.append(self._read(entry, mapping, self._columns(table, mapping, names)))
                continue
            self._has_lost_a_table = True  # Reached only if a fault was gathered.
        self._review()
        is_sound = bool(inputs) and all(each.is_sound for each in inputs)
        return is_sound and not (self._has_lost_a_table or self._has_bad_names)

    def _review(self) -> None:
        """Ask what the tables leave open, and account for what was not read."""
        inputs = self._inputs
        found = {name for each in inputs for piece in each.pieces for name in piece.names}
        found.update(name for each in inputs for name in each.columns.figures)
        absent = [name for name in self.names if name not in found]
        for each in inputs:
            self._refuse_storage(each)
            self._ask_for_names(each, absent)
            if not self._ask(each) and self.knows_all_names:
                self._account_for_the_rest(each, absent)

    def _entries(
        self, mappings: Sequence[tuple[Place, SeriesMapping]]
    ) -> list[tuple[str, SeriesMapping, Names]]:
        """The table of the usual name is always read; others only if a mapping names them."""
        usual, found = self.source.find(self.kind), []
        for place, mapping in mappings:
            entries = self.source.matching(mapping.file) if mapping.file else usual
            if not entries:
                problem = f"There is no {quoted(mapping.file or self.source.label(self.kind))}"
                self.faults.add(place, "file", problem, "Give a path from the case's folder.")
                self._has_lost_a_table = True
            names = self._names(mapping, place)
            found += [(entry, mapping, names) for entry in entries]
        mapped, plain = {entry for entry, _, _ in found}, self._plain
        return [(e, plain, self._names(plain, Place())) for e in usual if e not in mapped] + found

    def _names(self, mapping: SeriesMapping, place: Place) -> Names:
        words = {name: name for name in self.names}
        own, renamed = Names(dict(words)), {}
        for given, word in mapping.names.items():
            if (name := own.find(given)) is None:
                self._has_bad_names = True
                if given in self.storage:
                    self.faults.add(place, "names", self._of_storage(given), "Remove it.")
                elif self.knows_all_names:
                    self.faults.unknown(place, "names", self._named, given, words)
            elif not word.strip():
                self._has_bad_names = True
                remedy = "Fill in the file's word for it, or remove it."
                self.faults.add(place, "names", f"{quoted(given)} is left blank", remedy)
            elif word in renamed:
                problem = f"{quoted(word)} is given for two names"
                self.faults.add(place, "names", problem, f"Give each a [[{self.kind}]] of its own.")
            else:
                words.pop(name, None)
                renamed[word] = name
        return self._index(words | renamed)

    def _columns(self, table: Table, mapping: SeriesMapping, names: Names) -> Columns:
        return Columns(with_hours_down(table, names), self.kind, mapping, names, self.faults)

    def _read(self, entry: str, mapping: SeriesMapping, columns: Columns) -> Input:
        read, table = Input(entry, mapping, columns), columns.table
        if columns.questions or not columns.is_sound:
            return read
        reader = PieceReader(columns, self.zone, self.near)
        read.pieces, read.strangers = reader.pieces(), reader.strangers
        read.processes, read.is_sound = reader.processes, reader.is_sound
        if columns.where and not reader.has_rows:
            given = {squash(heading): value for heading, value in columns.mapping.where.items()}
            where = {table.header[index]: value for index, value in columns.where.items()}
            wanted = (f"{k} = {quoted(given.get(squash(k), v))}" for k, v in where.items())
            problem = f"No row to read has {' and '.join(wanted)}"
            self.faults.add(Place(table.file), None, problem, "Check the spelling in where.")
            read.is_sound = False
        if read.pieces:
            self._check_times(read, reader)
        return read

    def _check_times(self, read: Input, reader: PieceReader) -> None:
        columns, heading = read.columns, read.pieces[0].heading
        if columns.unlabelled and all(map(reader.looks_like_ends, read.pieces)):
            problem = f"{quoted(heading)} runs up to midnight, as the intervals' ends would"
            columns.ask(problem, interval_end=heading)
        elif columns.unlabelled == "timestamp":
            lead = "If it is the end, write interval_end in place of interval_start."
            advice = self._advice(read, {"interval_start": heading}, f"{lead} To confirm it,")
            if self._is_new(advice):
                problem = "It was taken as each interval's start"
                Place(columns.table.file).warn(heading, problem, advice)

    def _is_new(self, advice: Sequence[str]) -> bool:
        """The files of one pattern mostly need the same lines, which are shown once."""
        is_new = tuple(advice) not in self._advised
        self._advised.add(tuple(advice))
        return is_new

    def _of_storage(self, name: str) -> str:
        what = "meter" if self.kind == "actuals" else "schedule"
        return f"{name!r} is storage, whose {what} cannot be read: it always follows its dispatch"

    def _refuse_storage(self, read: Input) -> None:
        stores, table = Names({name: name for name in self.storage}), read.columns.table
        headings = dict.fromkeys(read.columns.spare.values(), table.header_place.row)
        for word, row in (headings | read.strangers).items():
            if (name := stores.with_unit(word)[0]) and not self.settings.ignores(word):
                remedy = (
                    "Remove it, or list it in ignore under [files]. To replay its MW as given, "
                    "list it as a renewable with must_take, which draws power below zero. "
                    f"If it is an inflow, call it {name + ':inflow'!r}."
                )
                column = word if word in headings else None
                self.faults.add(Place(table.file, row), column, self._of_storage(name), remedy)
                read.is_sound = read.columns.is_sound = False

    def _ask_for_names(self, read: Input, absent: Sequence[str]) -> None:
        columns = read.columns
        has_names = columns.figures or any(piece.names for piece in read.pieces)
        is_unread = "agent" in columns.roles and not read.strangers
        words = [w for w in read.strangers or columns.words() if not self.settings.ignores(w)]
        if not has_names and not is_unread and columns.is_sound and words:
            read.is_sound = False
            if self.knows_all_names:
                names = self._likely_names(words, absent)
                # Where every name has figures already, this file may continue any of them.
                names = names or self._likely_names(words, list(self.names))
                problem = f"It has figures for {listing(words)}, but the case has no such name"
                columns.ask(problem, names=names)

    def _ask(self, read: Input) -> bool:
        """Refuse a table with open questions, in one message with settings that answer them all."""
        columns = read.columns
        if not columns.questions:
            return not columns.is_sound
        remedy = self._advice(read, columns.answers, "If this is right,")
        if self._is_new(remedy):
            self.faults.add(columns.table.header_place, None, ". ".join(columns.questions), remedy)
        read.is_sound = False
        return True

    def _likely_names(self, words: Sequence[str], absent: Sequence[str]) -> dict[str, str]:
        optional = "minimums", "inflows"
        tables = {name: self.names[name] for name in absent if self.names[name] not in optional}
        return hints.likely_names(words, tables, self.kind)

    def _advice(self, read: Input, answers: Mapping[str, Any], lead: str) -> list[str]:
        given = {"file": read.entry} | read.mapping.model_dump(exclude_defaults=True)
        inner = (each for key in ("names", "where") for each in answers.get(key, {}).values())
        if hints.BLANK in (*answers.values(), *inner):
            lead += " fill in the blanks and"
        return self.source.advice(lead, self.kind, given, answers)

    def _account_for_the_rest(self, read: Input, absent: Sequence[str]) -> None:
        """Refuse unread figures that may belong to a name which has none. Warn of the others."""
        table, columns = read.columns.table, read.columns
        same = [each for each in self._inputs if each.entry == read.entry]
        spare = {h: i for i, h in columns.spare.items() if all(i in e.columns.spare for e in same)}
        strangers = {
            word: row
            for word, row in read.strangers.items()
            if not self.settings.ignores(word) and all(word in e.strangers for e in same)
        }
        lacking = [role for role in own_headings(self.kind) if role not in columns.roles]
        is_long = "agent" in columns.roles
        for what, rows, known in (
            ("column", dict.fromkeys(spare, 0), [*lacking, *([] if is_long else absent)]),
            ("name", strangers, absent),
        ):
            for word in list(rows)[: hints.MOST_COMPARED]:
                if meant := hints.near(word, known):
                    place = Place(table.file, rows.pop(word) or table.header_place.row)
                    problem = f"There is no load, renewable, reserve, unit or column {quoted(word)}"
                    remedy = f"Did you mean {meant!r}? If not, list it in ignore under [files]."
                    self.faults.add(place, None, problem, remedy)
                    read.is_sound &= meant not in lacking
            words = [w for w in rows if what == "name" or columns.has_figures(spare[w])]
            words = list(filter(hints.may_be_power, words))
            if (what == "name") != is_long or columns.mapping.names:
                words = []
            if rows:
                self._name_the_unread(read, not_read(what, rows), words, absent)

    def _name_the_unread(
        self, read: Input, unread: tuple[str, str], words: Sequence[str], absent: Sequence[str]
    ) -> None:
        """`words` are the headings or names, among the unread, that have figures."""
        problem, remedy = unread
        needed = [name for name in absent if self.names[name] in ("loads", "renewables")]
        names = self._likely_names(words, absent) if words else {}
        lines = self._advice(read, {"names": names}, "If the case has another name for it,")
        # A forecast that is absent is a fault anyway. Absent actuals would pass in silence.
        if self.kind == "actuals" and (any(names.values()) or 0 < len(words) <= len(needed)):
            problem += (
                f", and there are no actuals for {listing(names)}. If that is meant, list what is "
                "not needed in ignore under [files]"
            )
            self.faults.add(read.columns.table.header_place, None, problem, lines)
        else:
            is_wanted = self.kind == "forecasts" and needed and names
            Place(read.columns.table.file).warn(None, problem, lines if is_wanted else remedy)
