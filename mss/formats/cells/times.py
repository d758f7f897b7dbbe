"""Dates and times as people write them, turned into UTC minutes."""

import re
from collections.abc import Collection
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

from mss.formats import limits
from mss.formats.cells.table import Table
from mss.formats.cells.zones import ABBREVIATION, named_zone, zone_in_cell
from mss.formats.faults import BadValueError, Place, quoted
from mss.market.clock import Minute, to_minute

Days = tuple[date, date]
"""A first and a last day."""

DRIFT_S = 5
"""A time this near a whole minute is meant to be on it."""

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T](?!24)\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_CLOCK = re.compile(
    r"(?:[ ,]+(?:at )?|(?<=\d)t)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>(?:z|utc|gmt)?[-+]\d\d?(?::?\d\d)?|z|{ABBREVIATION})?$"
)
# Seconds or milliseconds, up to 2030. Later ones look like 1970060114, a date and an hour.
_UNIX = re.compile(r"(1[0-8]\d{8})(?:000)?")
_COMPACT = re.compile(r"(\d{8})t?(\d\d)(\d\d)(\d\d)?(z?)")
_YEARS = f"{limits.YEARS[0]} to {limits.YEARS[-1]}"
_FIXED_ZONE = "If the data ignores daylight saving, set a fixed timezone, such as Etc/GMT+5."
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|^(19|20)\d\d[01]\d[0-3]\d|\d[- ]*[a-z]{3,9}[-., ]+\d")
_NAMED_MONTH = re.compile(rf"^({'|'.join(name[:3] for name in _MONTHS)})[a-z]*\.? \d\d?\D+\d\d")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")


class Times:
    """Reads a table's time columns, all with the one order of day and month."""

    def __init__(
        self, table: Table, columns: Collection[int], zone: str, near: Days | None = None
    ) -> None:
        """`near` has the case's days, which can settle whether 03/04 is in March or April."""
        self._table, self._columns, self._near = table, columns, near
        self.zone, self.settings = ZoneInfo(zone), table.settings
        self.guessed: str | None = None
        """A date that was settled only by `near`, to warn of."""
        self._warned = False

    @cached_property
    def _order(self) -> str | None:
        """Day or month first: by the first unambiguous date, else the setting, else `near`."""
        fitting: dict[str, str] = {}
        for cell, _ in groupby(self._table.cells(self._columns)):
            if match := _YEAR_LAST.match(_tidy(cell)):
                first, second, year = int(match[1]), int(match[2]), _full_year(match[3])
                if max(first, second) > 12:
                    return "day-first" if first > 12 else "month-first"
                if self._near and first != second and min(first, second, year) > 0:
                    orders = {"day-first": (second, first), "month-first": (first, second)}
                    for order, month_and_day in orders.items():
                        if self._near[0] <= date(year, *month_and_day) <= self._near[1]:
                            fitting.setdefault(order, cell)
        if self.settings.date_order or len(fitting) != 1:
            return self.settings.date_order
        ((order, self.guessed),) = fitting.items()
        return order

    def read(self, cell: str, zone: str = "", *, is_news: bool = False) -> Minute:
        first, second = self.candidates(cell, zone, is_news=is_news)
        if first != second and self.settings.repeated_hour is None:
            raise self.shown_twice(cell)
        return second if self.settings.repeated_hour == "second" else first

    def shown_twice(self, cell: str) -> BadValueError:
        return BadValueError(
            f"Clocks in {self.zone} show {quoted(cell)} twice",
            'Add its UTC offset, or set repeated_hour = "first" or "second" under [files] in '
            f"case.toml. {_FIXED_ZONE}",
        )

    def candidates(
        self, cell: str, zone: str = "", *, is_news: bool = False, is_end: bool = False
    ) -> tuple[Minute, Minute]:
        """The first and last instant that the text may mean. They differ in the autumn hour."""
        return self.instants(self.moment(cell, zone, is_news=is_news), cell, is_end=is_end)

    def instants(
        self, moment: datetime, cell: str, *, is_end: bool = False
    ) -> tuple[Minute, Minute]:
        """The first and last UTC minute of a local time. At a change, ends may use either clock."""
        if moment.tzinfo not in (None, self.zone):
            return (to_minute(moment),) * 2
        found: list[Minute] = []
        wall = moment.replace(tzinfo=self.zone, fold=0)
        for back, shown in enumerate((wall, wall - timedelta(minutes=1)) if is_end else (wall,)):
            first, second = int(shown.timestamp()), int(shown.replace(fold=1).timestamp())
            found += [first // 60 + back, second // 60 + back] if first <= second else []
        if not found:
            raise BadValueError(f"Clocks in {self.zone} skip {quoted(cell)}", _FIXED_ZONE)
        return min(found), max(found)

    def moment(self, cell: str, zone: str = "", *, is_news: bool = False) -> datetime:
        """Rounded to a minute. With `is_news`, such as an issue time, seconds round up."""
        moment = self.exact(cell, zone)
        if not moment.second:
            return moment
        # Forgive the drift of a spreadsheet's times, which come out as 02:59:59.997.
        rounded = (moment + timedelta(seconds=30)).replace(second=0)
        if abs(moment - rounded) <= timedelta(seconds=DRIFT_S):
            return rounded
        if not is_news:
            raise BadValueError(f"{quoted(cell)} is not on a whole minute", "Drop the seconds.")
        return moment.replace(second=0) + timedelta(minutes=1)

    def exact(self, cell: str, zone: str = "") -> datetime:
        """The date and time to the second, with a zone only if the text or `zone` names one."""
        try:
            if _ISO.fullmatch(cell):
                moment = datetime.fromisoformat(cell)
            else:
                moment, own_zone = self._spelt_out(cell)
                moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
                zone = own_zone or zone
            if moment.year not in limits.YEARS:
                problem = f"{quoted(cell)} is outside the years {_YEARS}"
                raise BadValueError(problem, "Check the year.")
            return self._in_zone(moment, zone) if zone and not moment.tzinfo else moment
        except BadValueError:
            raise
        except (ValueError, OverflowError):
            problem = f"{quoted(cell)} is not a date and time"
            raise BadValueError(problem, "Write it as 2026-06-01 14:00.") from None

    def _in_zone(self, wall: datetime, name: str) -> datetime:
        name = name.casefold().replace(" ", "")
        moment = wall.replace(tzinfo=named_zone(name, self.zone, wall.year))
        if not self._warned and name.isalpha() and name not in ("utc", "gmt", "z"):
            # A day's grace, because the stamps at a clock change may go by either clock.
            around = (wall.replace(tzinfo=self.zone) + timedelta(days) for days in (-1, 0, 1))
            if moment.utcoffset() not in {each.utcoffset() for each in around}:
                self._warned = True
                problem = (
                    f"Clocks in {self.zone} are not on {name.upper()} on {wall:%Y-%m-%d}, so "
                    f"{wall:%H:%M} {name.upper()} was read as {moment.astimezone(self.zone):%H:%M}"
                )
                remedy = f"If the times follow the clocks, remove {name.upper()}."
                Place(self._table.file).warn(None, problem, remedy)
        return moment

    def _spelt_out(self, cell: str) -> tuple[datetime, str]:
        text, zone = zone_in_cell(_tidy(cell))
        if _SERIAL.fullmatch(text):
            # Five decimals of a day, as spreadsheets show them, are good to half a second.
            return self._table.epoch + timedelta(float(text.replace(",", "."))), zone
        if match := _UNIX.fullmatch(text):
            return datetime(1970, 1, 1) + timedelta(seconds=int(match[1])), "utc"
        if match := _COMPACT.fullmatch(text):
            text = f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5]}"
        clock = _CLOCK.search(text)
        if clock is None:
            return self._day(text, cell), zone
        moment = self._day(text[: clock.start()], cell) + _time_of_day(clock)
        return moment, (clock["zone"] or zone).replace(" ", "")

    def _day(self, text: str, cell: str) -> datetime:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in match.groups() if part)
            return datetime(year, month, day)
        if match := _YEAR_LAST.fullmatch(text):
            day, month = int(match[1]), int(match[2])
            if day != month and self._order is None:
                remedy = 'Set date_order = "day-first" or "month-first" under [files] in case.toml.'
                raise BadValueError(f"In {quoted(cell)}, either number could be the month", remedy)
            if day != month and self._order == "month-first":
                day, month = month, day
            return datetime(_full_year(match[3]), month, day)
        return _day_with_named_month(text)


def has_date(cell: str) -> bool:
    """Whether it looks like a date. A spreadsheet's serial number does not."""
    text = _tidy(cell)
    return bool(_DATE.search(text) or _NAMED_MONTH.match(text))


def _tidy(cell: str) -> str:
    return _WEEKDAY.sub("", " ".join(cell[:100].replace("\u2212", "-").lower().split()))


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else datetime.strptime(digits, "%y").year


def _day_with_named_month(text: str) -> datetime:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    (word,) = re.findall(r"[^\W\d]+", text)
    (month,) = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(word))
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    return datetime(_full_year(year), month, int(day))


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute) > ((12, 59) if clock["half"] else (24, 0)):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)
