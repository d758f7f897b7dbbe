"""Which column of a table is which: as the user says, or else as far as it is safe to guess."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from mss.formats.cells.files import fold, squash
from mss.formats.cells.measures import is_power_or_energy, unit_in
from mss.formats.cells.numbers import is_gap, is_number
from mss.formats.cells.table import Table
from mss.formats.cells.times import has_date
from mss.formats.cells.zones import zone_in_heading
from mss.formats.faults import Faults, listing, quoted
from mss.formats.layout import BY_PROCESS, REMARKS
from mss.formats.series import hints
from mss.formats.series.vocabulary import Names, own_headings, role_of
from mss.formats.settings import SeriesMapping

_SAMPLE_CELLS = 100_000
_STAMPS = ("interval_start", "interval_end")
_NUMBERED = ("hour_ending", "hour_beginning", "period")
_TIMED = {*_STAMPS, *_NUMBERED}
_RANGE = re.compile(r":\d\d.* - .*:\d\d")
_MAPPED = ("issued_at", *_STAMPS, "date", *_NUMBERED, "agent", "mw")


class Columns:
    """A wide table has a column for each name. A long one has a column `agent` and one `mw`."""

    def __init__(
        self, table: Table, kind: str, mapping: SeriesMapping, names: Names, faults: Faults
    ) -> None:
        self.table, self.kind, self.mapping = table, kind, mapping
        self.names, self.faults = names, faults
        self.roles: dict[str, int] = {}
        self.figures: dict[str, int] = {}
        """Of a wide table, by name."""
        self.units: dict[int, str | None] = {}
        """None where a heading leaves it unclear."""
        self.where: dict[int, str] = {}
        self.questions: list[str] = []
        """What cannot be guessed safely."""
        self.answers: dict[str, Any] = {}
        """The settings that would answer those questions."""
        self.unlabelled: str | None = None
        """The role of times that are taken as starts, although their heading does not say so."""
        self.is_sound = True

        found = set(map(role_of, table.header[1:]))
        has_times = found & {*_STAMPS, "target", "timestamp", "date", "year"}
        table.take_index("index" if has_times else "date" if found & {*_NUMBERED} else _STAMPS[0])
        self._sample = table.sample(_SAMPLE_CELLS)
        self.spare = {index: heading for index, heading in enumerate(table.header) if heading}
        """The columns that nothing has claimed."""
        self._take_mapped()
        self._take_named()
        self._likely: defaultdict[str | None, list[int]] = defaultdict(list)
        for index, heading in self.spare.items():
            self._likely[role_of(heading)].append(index)
        self._take_times()
        if kind == "forecasts":
            self._take_issue_times()
        self._take_units()
        self._take_figures()
        if kind in BY_PROCESS:
            self._take_process()
        for index in self.where:
            self.spare.pop(index, None)

    def words(self) -> list[str]:
        """The table's own names for its series, to quote when none matches a name in the case."""
        if "agent" in self.roles:
            return self._sample[self.roles["agent"]]
        return [self.spare[index] for index in self._likely_figures()]

    @property
    def process(self) -> str:
        """That of every row, if the settings give one."""
        return (getattr(self.mapping, "process", None) or "").strip()

    def unit_in(self, cell: str) -> str | None:
        """A cell of units, or the setting, as `measure` knows it. None if it does not fit."""
        return cell if not cell or is_power_or_energy(cell) else None

    def likely_process(self) -> str:
        return hints.likely_process(cell for _, cells in self._markets() for cell in cells)

    def _markets(self) -> Iterator[tuple[str, list[str]]]:
        """Each column that names a market in its operator's own words, with those that are read."""
        for index, heading in enumerate(self.table.header):
            if squash(heading) in ("market", "marketrunid") and not self.names.find(heading):
                yield heading, [self.where[index]] if index in self.where else self._sample[index]

    def _take_process(self) -> None:
        if "process" in self.roles and self.process:
            # The setting may rename one of the column's processes, but not merge them.
            if (
                len(self._sample[index := self.roles.pop("process")]) > 1
                and index not in self.where
            ):
                problem = "It has rows of several processes. Remove process, or choose one"
                self.ask(problem, where={self.table.header[index]: hints.BLANK})
        elif "process" not in self.roles:
            for heading, markets in self._markets():
                if len(markets) > 1:
                    problem = f"It has the markets {listing(markets)}, so each needs a table"
                    self.ask(problem, where={**self.mapping.where, heading: hints.BLANK})
            if not self.process:
                likely = self.likely_process() or hints.likely_process([self.table.file])
                self.ask(f"Nothing says which process has these {self.kind}", process=likely)

    def _take_mapped(self) -> None:
        mapping = self.mapping
        for role in _MAPPED:
            if (heading := getattr(mapping, role)) and (index := self._find(heading)) is not None:
                self._claim(role, index)
        for heading, value in mapping.where.items():
            if (index := self._find(heading)) is not None:
                self.where[index] = fold(value)

    def _find(self, heading: str) -> int | None:
        header = self.table.header
        for same in (str, fold, squash):
            if found := [index for index, each in enumerate(header) if same(each) == same(heading)]:
                return found[0]
        self.faults.unknown(self.table.header_place, None, "column", heading, header)
        self.is_sound = False
        return None

    def _take_named(self) -> None:
        """Claim the columns that have one of mss's own headings, or a name in the case."""
        for index, heading in list(self.spare.items()):
            name, unit = self.names.with_unit(heading)
            key, home = name, self.figures
            if fold(heading) in own_headings(self.kind):
                key, home = fold(heading), self.roles
            elif self.table.settings.ignores(heading) or (not name and fold(heading) in REMARKS):
                del self.spare[index]
                continue
            if key is None or (home is self.figures and "agent" in self.roles):
                continue
            if key in home:
                problem = "The column appears twice"
                self.faults.add(self.table.header_place, heading, problem, "Remove one.")
            home.setdefault(key, index)
            self.units[index] = unit
            del self.spare[index]

    def _claim(self, role: str, index: int) -> None:
        self.roles[role] = index
        self.spare.pop(index, None)

    def _take(self, role: str, likely: Iterable[int] | None = None) -> bool:
        """Claim the column for a role. Of local and UTC times take UTC, which never repeats."""
        found = [i for i in (self._likely[role] if likely is None else likely) if i in self.spare]
        if role in self.roles or not found:
            return role in self.roles
        words, zones = zip(*(zone_in_heading(self.spare[index]) for index in found), strict=True)
        universal = [i for i, zone in zip(found, zones, strict=True) if zone in ("utc", "gmt")]
        if len(found) > 1 and not (len(universal) == 1 and len(set(map(squash, words))) == 1):
            headings = [self.spare[index] for index in found]
            self.ask(f"Any of {listing(headings)} could be {role}", **{role: hints.BLANK})
        for index in found:
            del self.spare[index]
        self.roles[role] = (universal or found)[0]
        return True

    def ask(self, problem: str, **answer: Any) -> None:
        self.questions.append(problem)
        self.answers |= answer

    def _has_dates(self, index: int) -> bool:
        return any(map(has_date, self._sample[index][:20]))

    def _take_times(self) -> None:
        roles = self.roles
        # Whole stamps are also published under `Hour Ending`.
        for hour, stamp in ("hour_beginning", "interval_start"), ("hour_ending", "interval_end"):
            if hour in roles and self._has_dates(roles[hour]):
                roles[stamp] = roles.pop(hour)
            if not self._likely[stamp]:
                self._likely[stamp] = list(filter(self._has_dates, self._likely[hour]))
        if not roles.keys() & _TIMED:
            self._guess_times()
        elif "period" in roles and not roles.keys() & {*_NUMBERED[:2]}:
            self._take_hours()
        elif not roles.keys() & {*_STAMPS}:
            self._take("period")
        times = next((roles[role] for role in _STAMPS if role in roles), None)
        if times is not None and (self._has_dates(times) or not self._sample[times]):
            for role in ("date", *_NUMBERED):
                roles.pop(role, None)
        elif roles.keys() & _TIMED:
            self._take_dates(is_needed=times is None)
        if "interval_start" in roles and "minutes" not in roles and not self.unlabelled:
            self._take("interval_end")
        self._take("zone")
        self._take("repeated")
        # Any other columns of times are redundant, so they need no warning.
        for role in (*_STAMPS, "timestamp", "date", "year", "month", "day", "hour", *_NUMBERED):
            for index in self._likely[role]:
                # Beside the interval's own, a bare time may be that of the issue.
                if not (role in ("timestamp", "date") and self._may_be_issue(index)):
                    self.spare.pop(index, None)

    def _may_be_issue(self, index: int) -> bool:
        has_clock = hints.has_clock(self._sample[index])
        is_open = "issued_at" not in self.roles and not self._likely["issued_at"]
        return self.kind == "forecasts" and is_open and has_clock and self._has_dates(index)

    def _guess_times(self) -> None:
        if self._take("interval_start") or self._take("interval_end"):
            return
        if self._take("interval_start", self._likely["target"]):
            self.unlabelled = "target"
            return
        whole = list(filter(self._has_dates, self._likely["timestamp"]))
        if not whole and any([self._take_hours(), self._take("period")]):
            return
        if self._take("interval_start", whole or self._likely["timestamp"] or self._likely["date"]):
            is_range = any(map(_RANGE.search, self._sample[self.roles["interval_start"]][:1]))
            self.unlabelled = None if is_range else "timestamp"
            return
        clocks = {self.spare[i]: i for i in self._unclaimed() if hints.has_clock(self._sample[i])}
        answer = hints.likely_stamps({heading: self._sample[i] for heading, i in clocks.items()})
        self.ask("No heading says which column is interval_start, or else interval_end", **answer)
        for role, heading in answer.items():
            if heading:
                self._claim(role, clocks[heading])

    def _unclaimed(self) -> list[int]:
        return [i for i in self.spare if i not in self.where and i not in self._likely["issued_at"]]

    def _take_hours(self) -> bool:
        if self._take("hour_ending") or self._take("hour_beginning"):
            return True
        for index in self._likely["hour"][:1]:
            found = (re.match(r"\d\d?", cell.strip()) for cell in self.table.cells([index]))
            hours = {int(match[0]) for match in found if match}
            if (0 in hours) == (24 in hours):
                problem = f"{quoted(self.spare[index])} could number hours by their start or end"
                is_likely = min(hours, default=2) <= 1 and 24 not in hours
                heading = self.spare[index] if is_likely else hints.BLANK
                self.ask(problem, **{_NUMBERED[0 in hours]: heading})
            return self._take(_NUMBERED[0 in hours], [index])
        return False

    def _take_dates(self, is_needed: bool) -> None:
        parts = ("year", "month", "day")
        if self._take("date") or self._take("date", filter(self._has_dates, self._likely["day"])):
            return
        if all(self._likely[part] for part in parts):
            for part in parts:
                self._claim(part, self._likely[part][0])
            return
        dated = list(filter(self._has_dates, self._unclaimed()))
        days = [index for index in dated if not hints.has_clock(self._sample[index])] or dated
        if days or is_needed:
            headings = [self.spare.pop(index) for index in days]
            heading = hints.only(each for each in headings if not hints.time_role(each))
            self.ask("No heading says which column has the dates", date=heading)

    def _take_issue_times(self) -> None:
        """Ask about any column of dates. Without issue times, day-ahead sees every later issue."""
        intervals = [self._sample[i] for role, i in self.roles.items() if role in _STAMPS]
        if self._take("issued_at") or not self.roles.keys() & _TIMED:
            return
        possible, likely = [], []
        for index in filter(self._has_dates, self._unclaimed()):
            role = hints.time_role(heading := self.spare.pop(index))
            if role in _STAMPS and intervals and role not in self.roles:
                self.ask(f"{quoted(heading)} may be {role}", **{role: heading})
            else:
                cells = self._sample[index]
                # An issue has many intervals.
                is_rarer = len(cells) <= max(map(len, intervals), default=0) / 2
                possible.append(heading)
                if role == "issued_at" or (is_rarer and not role and hints.has_clock(cells)):
                    likely.append(heading)
        if possible:
            problem = f"{listing(possible)} may say when each forecast was issued. If not, list"
            self.ask(f"{problem} that in ignore under [files]", issued_at=hints.only(likely))

    def _take_units(self) -> None:
        """Claim a column of units. Ask if its heading is unknown and it could be for one series."""
        sample, is_stated = self._sample, bool(self.mapping.unit)
        headed = [i for i in self._likely["unit"] if any(map(is_power_or_energy, sample[i][:20]))]
        others = [i for i in self.spare if sample[i] and all(map(_is_only_a_unit, sample[i]))]
        if others and not (headed or is_stated) and max(len(self.figures), len(others)) > 1:
            heading = quoted(self.spare[others[0]])
            problem = f"{heading} may give the unit of all the figures. If not, list it in ignore"
            self.ask(f"{problem} under [files], and put units in the headings", unit=hints.BLANK)
        self._take("unit", (headed or others)[:1])

    def _take_figures(self) -> None:
        sample, names = self._sample, self.names
        if self.figures:
            return
        named = [i for i in self.spare if any(names.with_unit(cell)[0] for cell in sample[i])]
        # A figure may happen to equal a name such as 101.
        named = [i for i in named if not self.has_figures(i)] or [
            i for i in named if role_of(self.spare[i]) in ("agent", "unit")
        ]
        # OASIS gives each node's name under several headings.
        named = sorted({tuple(sample[i]): i for i in reversed(named)}.values())
        headed = self._likely["agent"][:1] or self._likely["unit"][:1]
        if not self._take("agent", named or headed):
            if "mw" in self.roles:
                self._likely[self.kind] = [index := self.roles.pop("mw")]
                self.spare[index] = self.table.header[index]
                self._take_named()
            return
        likely = self._likely_figures()
        if "mw" not in self.roles and (len(likely) != 1 or not self._is_headed_mw(likely[0])):
            headings = [self.spare[index] for index in likely]
            problem = "No one heading says which column has the MW"
            problem += f". {listing(headings)} have figures" * (len(headings) > 1)
            self.ask(problem, mw=hints.likely_mw(headings))
        elif self._take("mw", likely):
            self.units[self.roles["mw"]] = unit_in(self.table.header[self.roles["mw"]])

    def _likely_figures(self) -> list[int]:
        """A file may have a column of forecasts beside one of actuals."""
        own = [index for index in self._likely[self.kind] if index in self.spare]
        headed = list(filter(self._is_headed_mw, self.spare))
        return own or headed or list(filter(self.has_figures, self.spare))

    def _is_headed_mw(self, index: int) -> bool:
        return role_of(self.spare[index]) in ("mw", self.kind)

    def has_figures(self, index: int) -> bool:
        cells = [cell for cell in self._sample[index][:20] if not is_gap(cell)]
        return bool(cells) and all(map(is_number, cells))


def _is_only_a_unit(cell: str) -> bool:
    """W may be a zone, and GW or KW a name."""
    return is_power_or_energy(cell) and cell not in ("W", "w", "GW", "KW")
