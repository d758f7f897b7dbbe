"""When a row's interval is: from one stamp or two, or from a date with an hour or a period."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, cached_property
from typing import NamedTuple

from mss.formats.cells.times import Times, has_date
from mss.formats.cells.zones import zone_in_cell
from mss.formats.faults import BadValueError, Faults, Place, quoted
from mss.formats.series.lengths import STEPS
from mss.market.clock import Minute

Cells = Mapping[str, str]
"""By role."""

_HOUR = re.compile(r"(?:h[eb]? ?)?(\d\d?)(?::?00(?::00)?|\.0)? ?(x|\*|b|r|dst)?a?", re.I)
# A spreadsheet keeps 24:00 as a whole day.
_WHOLE_DAY = re.compile(r"1 days?,? 0?0:00:00|1900-01-01 00:00:00")
_RANGE = re.compile(
    "(.*:\\d\\d[^-\u2013]*?) ?[-\u2013] (.*)|(\\d\\d?:\\d\\d)[-\u2013](\\d\\d?:\\d\\d)"
)
_YES = ("y", "yes", "true", "1")


class Stamp(NamedTuple):
    """In minutes since 1970, with any seconds as a fraction."""

    first: float
    second: float
    """Later only if clocks show the stamp twice."""
    minutes: float = math.nan


@contextmanager
def _about(role: str) -> Iterator[None]:
    """Blame this column for any bad value, unless an inner block has blamed another."""
    try:
        yield
    except BadValueError as error:
        error.role = error.role or role
        raise


class Stamps:
    """Reads the stamps of one table. Its other rows show how it numbers hours and periods."""

    def __init__(
        self,
        times: Times,
        zones: Mapping[str, str],
        used: Callable[[], Iterable[Cells]],
        minutes: int | None,
        place: Place,
        faults: Faults,
    ) -> None:
        """`zones` has any time zone in each role's heading. `used` gives the stamps with MW."""
        self._times, self._zones, self._used, self._place = times, zones, used, place
        self._minutes, self._faults = minutes, faults
        self._hour_role = next((r for r in ("hour_ending", "hour_beginning") if r in zones), "")
        stamp_roles = (role for role in ("interval_start", "interval_end") if role in zones)
        self.role = next(stamp_roles, self._hour_role or "period")
        self.marks_ends = self.role == "interval_end"
        self._is_by_the_clock = cache(self._numbers_by_the_clock)
        self._midnight_of, self._bounds = cache(self._read_midnight), cache(self._day_bounds)

    def read(self, cells: Cells) -> Stamp:
        if not cells[self.role]:
            raise BadValueError("It is required", "Say when the row's interval is.")
        stamp = self._written(cells) if self.role.startswith("interval") else self._numbered(cells)
        if "repeated" in cells and self._flags_repeats:
            at = stamp.second if cells["repeated"].casefold() in _YES else stamp.first
            return Stamp(at, at, stamp.minutes)
        return stamp

    def is_utc(self, cells: Cells) -> bool:
        with suppress(BadValueError):
            moment = self._times.exact(cells[self.role], self._zone(cells, self.role))
            return moment.utcoffset() == timedelta()
        return False

    def day(self, cells: Cells) -> date | None:
        """Of a stamp that may be faulty in other ways, to within a time zone."""
        with suppress(BadValueError):
            if cells.keys() & {"date", "year"}:
                return self._midnight(cells).date()
            return self._times.exact(cells[self.role].partition(" - ")[0]).date()
        return None

    @cached_property
    def _flags_repeats(self) -> bool:
        """Whether the DST flag marks the repeated hour, as ERCOT's does, and not all summer."""
        flagged = [cells for cells in self._used() if cells["repeated"].casefold() in _YES]
        if self._hour_role:
            return len({cells[self.role] for cells in flagged}) == 1
        if flagged and self.role != "period":
            with suppress(BadValueError):
                return all(stamp.first != stamp.second for stamp in map(self._written, flagged))
        return False

    def _written(self, cells: Cells) -> Stamp:
        start, end = cells[self.role], "" if self.marks_ends else cells.get("interval_end", "")
        may_be_range = start.count(":") > 1 and not self.marks_ends
        zone = ""
        if may_be_range and (match := _RANGE.fullmatch(start[:100])) and (match[2] or match[4]):
            start, end = filter(None, match.groups())
            zone = zone_in_cell(end)[1]  # After a range, it is that of both times.
        first, second = self._instants(cells, self.role, start, zone)
        if not end:
            return Stamp(first, second)
        with _about("interval_end" if "interval_end" in cells else self.role):
            ends = self._instants(cells, "interval_end", end)
            lengths = [to - since for to in ends for since in (first, second)]
            if not has_date(end):
                lengths = [length % (24 * 60) for length in lengths]
            if max(lengths) <= 0:
                raise BadValueError(f"{quoted(end)} is not after the start", "Check both times.")
        return Stamp(first, second, min(length for length in lengths if length > 0))

    def _instants(self, cells: Cells, role: str, text: str, zone: str = "") -> tuple[float, float]:
        if cells.keys() & {"date", "year"} and not has_date(text := _time_of_day(text)):
            if text.isdecimal():
                problem = f"{quoted(text)} is not a time of day"
                raise BadValueError(problem, "Write 14:00, or call the column hour_ending.")
            text = f"{self._midnight(cells):%Y-%m-%d} {text}"
        moment = self._times.exact(text.removesuffix(" DST"), zone or self._zone(cells, role))
        is_end = role == "interval_end" and not moment.second
        whole = moment.replace(second=0) if moment.second else moment
        first, second = self._times.instants(whole, text, is_end=is_end)
        return first + moment.second / 60, second + moment.second / 60

    def _zone(self, cells: Cells, role: str) -> str:
        named = self._zones.get(role) or self._zones.get("date") or cells.get("zone", "")
        return named or self._zones[self.role]

    def _midnight(self, cells: Cells) -> datetime:
        parts = (cells.get(part, "") for part in ("year", "month", "day"))
        text = cells["date"] if "date" in cells else "-".join(parts)
        return self._midnight_of(text, self._zone(cells, self.role))

    def _read_midnight(self, text: str, zone: str) -> datetime:
        with _about("date" if "date" in self._zones else "day"):
            moment = self._times.moment(text, zone)
            if moment.hour or moment.minute:
                problem = f"{quoted(text)} has a time of day, and so has another column"
                raise BadValueError(problem, "Give the date alone.")
        return moment

    def _numbered(self, cells: Cells) -> Stamp:
        midnight = self._midnight(cells)
        begins, ends = self._bounds(midnight, midnight.tzinfo)
        first, second, span = begins, begins, ends - begins
        if self._hour_role:
            (first, second), span = self._hour(midnight, begins, span // 60, cells), 60
        if "period" not in cells:
            return Stamp(first, second, 60)
        with _about("period"):
            number, minutes = _whole(cells["period"]), self._period_minutes
            if not 0 < number * minutes <= span:
                problem = f"There is no period {quoted(cells['period'])} in {span:,} minutes"
                raise BadValueError(problem, "Number them from 1, and check the time zone.")
        offset = (number - 1) * minutes
        return Stamp(first + offset, second + offset, minutes)

    def _day_bounds(self, midnight: datetime, _: tzinfo | None) -> tuple[Minute, Minute]:
        """Cached by zone too, since the same instant in two zones is one key."""
        return self._at(midnight, 0)[0], self._at(midnight, 24)[0]

    def _at(self, midnight: datetime, hour: int) -> tuple[Minute, Minute]:
        """An hour that clocks skip is taken to be the moment of the change."""
        moment = midnight + timedelta(hours=hour)
        with suppress(BadValueError):
            return self._times.instants(moment, "")
        return self._times.instants(moment, f"{moment:%Y-%m-%d %H:%M}", is_end=True)

    @cached_property
    def _period_minutes(self) -> int:
        if self._minutes:
            return self._minutes
        most = max((_whole(cells["period"]) for cells in self._used()), default=0)
        spans = (60,) if self._hour_role else (23 * 60, 24 * 60, 25 * 60)
        for step in STEPS:
            if step * most in spans:
                return step
        problem = f"The periods go up to {most}, which does not show how long one is"
        raise BadValueError(problem, "Set minutes for this file, or give it a minutes column.")

    def _label(self, cell: str) -> tuple[int, bool]:
        """Hours from midnight to the start, and whether it is marked as the repeated one."""
        if not (match := _HOUR.fullmatch(_time_of_day(cell))):
            raise BadValueError(f"{quoted(cell)} is not an hour", "Write a whole number.")
        return int(match[1]) - (self._hour_role == "hour_ending"), bool(match[2])

    def _hour(
        self, midnight: datetime, begins: Minute, hours: int, cells: Cells
    ) -> tuple[Minute, Minute]:
        cell = cells[self._hour_role]
        hour, is_repeat = self._label(cell)
        by_clock = hours != 24 and self._is_by_the_clock(midnight, hours)
        if not 0 <= hour < (max(hours, 24) if by_clock else hours):
            problem = f"There is no {self._hour_role.replace('_', ' ')} {quoted(cell)} on that day"
            raise BadValueError(problem, "Hours end at 1 to 24, and begin at 0 to 23.")
        if not by_clock:
            return (begins + 60 * hour,) * 2
        if hour == 24:
            hour, is_repeat = self._changing_hour(midnight), True
        first, second = self._at(midnight, hour)
        if hours < 24 and hour == self._changing_hour(midnight):
            # The hour that ends as clocks jump from 02:00 to 03:00 may be called 2 or 3.
            first = second = first - 60
        marks_repeat = any(h == 24 or marked for h, marked in self._labels[midnight])
        return (second, second) if is_repeat else (first, first if marks_repeat else second)

    def _changing_hour(self, midnight: datetime) -> int:
        """The one that clocks skip or repeat."""
        starts = [self._at(midnight, hour)[0] for hour in range(25)]
        return next((hour for hour in range(24) if starts[hour + 1] - starts[hour] != 60), 0)

    @cached_property
    def _labels(self) -> defaultdict[datetime, dict[tuple[int, bool], None]]:
        """Each day's distinct labels, in the table's order."""
        labels: defaultdict[datetime, dict[tuple[int, bool], None]] = defaultdict(dict)
        for cells in self._used():
            with suppress(BadValueError):
                labels[self._midnight(cells)][self._label(cells[self._hour_role])] = None
        return labels

    def _numbers_by_the_clock(self, midnight: datetime, hours: int) -> bool:
        """Whether a day with a clock change numbers its hours by the clock, or as they elapse."""
        if setting := self._times.settings.hours:
            return setting == "clock"
        labels = [hour for hour, _ in self._labels[midnight]]
        changing = self._changing_hour(midnight)
        if hours < 24:
            return not ({changing - 1, changing} <= set(labels) and max(labels) == 22)
        if 24 not in labels or changing in labels[max(labels.index(24) - 1, 0) :][:3]:
            return True
        problem = f"The 25th hour of {midnight:%Y-%m-%d} could be its last, or the repeated one"
        remedy = 'Under [files], set hours = "elapsed" if it is the last, or else hours = "clock".'
        self._faults.add(self._place, None, problem, remedy)
        return False


def _time_of_day(cell: str) -> str:
    return "24:00" if _WHOLE_DAY.fullmatch(cell) else cell


def _whole(cell: str) -> int:
    """0 if it is no small whole number."""
    return int(match[1]) if (match := re.fullmatch(r"(\d{1,4})(?:\.0)?", cell)) else 0
