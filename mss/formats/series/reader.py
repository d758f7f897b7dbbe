"""Read all the tables of the forecasts, or of the actuals, and say what was left out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from mss.formats.cells.files import fold
from mss.formats.cells.source import Source
from mss.formats.cells.table import Expected, Table
from mss.formats.cells.times import Days
from mss.formats.faults import Faults, Place, listing, not_read, quoted
from mss.formats.layout import TIME_HEADINGS
from mss.formats.series.columns import Columns
from mss.formats.series.hours_across import with_hours_down
from mss.formats.series.join import SeriesFile, joined
from mss.formats.series.pieces import Piece, PieceReader
from mss.formats.series.vocabulary import HEADINGS, Names
from mss.formats.settings import FileSettings, SeriesMapping

_MOST_COMPARED = 50
_OF_LOADS = re.compile("load|demand|consumption", re.I)


@dataclass
class _Input:
    entry: str
    table: Table
    mapping: SeriesMapping
    columns: Columns
    pieces: list[Piece] = field(default_factory=list)
    strangers: dict[str, int] = field(default_factory=dict)
    is_sound: bool = False
    """Whether its times and names can be trusted."""


@dataclass
class SeriesReader:
    kind: str
    source: Source
    settings: FileSettings
    names: Mapping[str, str]
    """Each name that may have figures, with the table that it comes from."""
    knows_all_names: bool
    zone: str
    near: Days | None
    faults: Faults
    _inputs: list[_Input] = field(default_factory=list)
    _has_lost_a_table: bool = False
    """One that is missing, cannot be opened or read to its end."""
    _has_bad_names: bool = False

    @property
    def is_present(self) -> bool:
        return bool(self._inputs) or self._has_lost_a_table

    def read(self, mappings: Sequence[tuple[Place, SeriesMapping]]) -> SeriesFile | None:
        """None if there is no table, or if its times or names cannot be trusted."""
        inputs, expected = self._inputs, Expected(TIME_HEADINGS[self.kind], HEADINGS, has_gaps=True)
        for entry, mapping, names in self._entries(mappings):
            with self.faults.gathering():
                if table := self.source.open(entry, expected, self.settings):
                    inputs.append(self._read(entry, with_hours_down(table, names), mapping, names))
                continue
            self._has_lost_a_table = True  # Reached only if a fault was gathered.
        pieces = [piece for each in inputs for piece in each.pieces]
        found = {name for piece in pieces for name in piece.names}
        found.update(name for each in inputs for name in each.columns.figures)
        absent = [name for name in self.names if name not in found]
        for each in inputs:
            if not self._ask(each, absent) and self.knows_all_names:
                self._account_for_the_rest(each, inputs, absent)
        is_sound = all(each.is_sound for each in inputs)
        if not (inputs and is_sound) or self._has_lost_a_table or self._has_bad_names:
            return None
        return joined(pieces, inputs[0].table.file, self.zone, self.faults)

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
        mapped, plain = {entry for entry, _, _ in found}, SeriesMapping()
        return [(e, plain, self._names(plain, Place())) for e in usual if e not in mapped] + found

    def _names(self, mapping: SeriesMapping, place: Place) -> Names:
        words = {name: name for name in self.names}
        own, renamed = Names(dict(words)), {}
        for given, word in mapping.names.items():
            if (name := own.find(given)) is None:
                self._has_bad_names = True
                if self.knows_all_names:
                    self.faults.unknown(place, "names", "load, renewable or unit", given, words)
            elif word in renamed:
                problem = f"{quoted(word)} is given for two names"
                self.faults.add(place, "names", problem, f"Give each a [[{self.kind}]] of its own.")
            else:
                words.pop(name, None)
                renamed[word] = name
        return Names(words | renamed)

    def _read(self, entry: str, table: Table, mapping: SeriesMapping, names: Names) -> _Input:
        columns = Columns(table, self.kind, mapping, names, self.faults)
        read = _Input(entry, table, mapping, columns)
        if columns.questions or not columns.is_sound:
            return read
        reader = PieceReader(table, columns, mapping, names, self.zone, self.near, self.faults)
        read.pieces, read.strangers = reader.pieces(), reader.strangers
        read.is_sound = reader.is_sound
        if columns.where and not any(len(piece.rows) for piece in read.pieces) and reader.is_sound:
            wanted = " and ".join(f"{k} = {quoted(v)}" for k, v in mapping.where.items())
            remedy = "Check the spelling in where."
            self.faults.add(Place(table.file), None, f"No row to read has {wanted}", remedy)
            read.is_sound = False
        if columns.unlabelled and read.pieces:
            heading = read.pieces[0].heading
            if all(map(reader.looks_like_ends, read.pieces)):
                problem = f"{quoted(heading)} runs up to midnight, as the intervals' ends would"
                columns.questions.append((problem, {"interval_end": heading}))
            elif columns.unlabelled == "timestamp":
                lead = "If it is the end, write interval_end in place of interval_start."
                advice = self._advice(read, {"interval_start": heading}, f"{lead} To confirm it,")
                Place(table.file).warn(heading, "It was taken as each interval's start", advice)
        return read

    def _ask(self, read: _Input, absent: Sequence[str]) -> bool:
        """Refuse what is open, in one message whose lines answer all of it."""
        columns = read.columns
        has_names = columns.figures or any(piece.names for piece in read.pieces)
        is_unread = "agent" in columns.roles and not read.strangers
        if not has_names and not is_unread and columns.is_sound and columns.words():
            read.is_sound = False
            if self.knows_all_names:
                words = list(read.strangers) or columns.words()
                problem = f"It has figures for {listing(words)}, but the case has no such name"
                columns.questions.append((problem, {"names": self._likely_names(words, absent)}))
        if not columns.questions:
            return not columns.is_sound
        answers = {key: value for _, answer in columns.questions for key, value in answer.items()}
        problems = ". ".join(problem for problem, _ in columns.questions)
        remedy = self._advice(read, answers, "If this guess is right,")
        self.faults.add(read.table.header_place, None, problems, remedy)
        read.is_sound = False
        return True

    def _likely_names(self, words: Sequence[str], absent: Sequence[str]) -> dict[str, str]:
        plain = [name for name in absent if not name.endswith(":min")] or list(self.names)
        near = {_near(word, plain, 0.6): word for word in words[:_MOST_COMPARED]}
        if found := {name: word for name, word in near.items() if name}:
            return found
        table = "loads" if _OF_LOADS.search(words[0]) else "renewables"
        return {min(plain, key=lambda name: self.names[name] != table): words[0]}

    def _advice(self, read: _Input, answers: Mapping[str, Any], lead: str) -> list[str]:
        given = {"file": read.entry} | read.mapping.model_dump(exclude_defaults=True)
        return self.source.advice(lead, self.kind, given, answers)

    def _account_for_the_rest(
        self, read: _Input, inputs: Sequence[_Input], absent: Sequence[str]
    ) -> None:
        """A near miss of a name that has no figures is a fault, and anything else a warning."""
        table, same = read.table, [each for each in inputs if each.entry == read.entry]
        spare = [
            h for i, h in read.columns.spare.items() if all(i in e.columns.spare for e in same)
        ]
        strangers = {
            word: row
            for word, row in read.strangers.items()
            if not self.settings.ignores(word) and all(word in e.strangers for e in same)
        }
        lacking = [role for role in TIME_HEADINGS[self.kind] if role not in read.columns.roles]
        is_long = "agent" in read.columns.roles
        for what, rows, known in (
            ("column", dict.fromkeys(spare, 0), [*lacking, *([] if is_long else absent)]),
            ("name", strangers, absent),
        ):
            for word in list(rows)[:_MOST_COMPARED]:
                if meant := _near(word, known, 0.75):
                    place = Place(table.file, rows.pop(word) or table.header_place.row)
                    problem = f"There is no load, renewable, reserve, unit or column {quoted(word)}"
                    remedy = f"Did you mean {meant!r}? If not, list it in ignore under [files]."
                    self.faults.add(place, None, problem, remedy)
                    read.is_sound &= meant not in lacking
            if not rows:
                continue
            problem, remedy = not_read(what, rows)
            lines = [remedy]
            needed = [name for name in absent if self.names[name] in ("loads", "renewables")]
            may_be_names = not read.mapping.names and (what == "name") == is_long
            if needed and may_be_names and self.kind == "forecasts":
                names = self._likely_names(list(rows), needed)
                lines = self._advice(read, {"names": names}, "If the case has another name for it,")
            Place(table.file).warn(None, problem, lines)


def _near(word: str, names: Sequence[str], cutoff: float) -> str | None:
    """WIND_7 is another plant than WIND_1, and no slip."""

    def letters(name: str) -> str:
        return re.sub(r"\d+", "0", fold(name))

    pattern, key = letters(word[:200]), fold(word[:200])
    known = {fold(n): n for n in names if fold(n) == key or letters(n) != pattern}
    return next((known[close] for close in get_close_matches(key, known, 1, cutoff)), None)
