"""Dates and times as people write them, turned into UTC minutes."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property
from zoneinfo import ZoneInfo

from mss.formats import limits
from mss.formats.cells.table import Table
from mss.formats.faults import BadValueError, quoted
from mss.market.clock import Minute, to_minute

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T](?!24)\d\d:\d\d(:00)?(Z|[-+]\d\d:\d\d)?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_CLOCK = re.compile(
    r"(?:[ ,]+(?:at )?|(?<=\d)t)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")


class Times:
    """Reads a table's time columns, all with the one order of day and month."""

    def __init__(self, table: Table, columns: Collection[int], zone: str) -> None:
        self._table = table
        self._columns = columns
        self._zone = ZoneInfo(zone)

    @cached_property
    def _order(self) -> str | None:
        """From the first date that reads only one way, or else the setting."""
        for cell in self._table.cells(self._columns):
            if match := _YEAR_LAST.match(_tidy(cell)):
                first, second = int(match[1]), int(match[2])
                if max(first, second) > 12:
                    return "day-first" if first > 12 else "month-first"
        return self._table.settings.date_order

    def read(self, cell: str) -> Minute:
        return self.settle(cell, *self.candidates(cell))

    def settle(self, cell: str, first: Minute, second: Minute) -> Minute:
        choice = self._table.settings.repeated_hour
        if first != second and choice is None:
            raise BadValueError(
                f"Clocks in {self._zone} show {quoted(cell)} twice",
                'Add its UTC offset, or set repeated_hour = "first" or "second" under [files] '
                "in case.toml.",
            )
        return second if choice == "second" else first

    def candidates(self, cell: str) -> tuple[Minute, Minute]:
        """The first and last instant that the text may mean. They differ in the autumn hour."""
        moment = self.moment(cell)
        if moment.tzinfo:
            return (to_minute(moment),) * 2
        first = to_minute(moment.replace(tzinfo=self._zone))
        second = to_minute(moment.replace(tzinfo=self._zone, fold=1))
        if first > second:
            raise BadValueError(
                f"Clocks in {self._zone} skip {quoted(cell)}",
                "If the data ignores daylight saving, set a fixed timezone, such as Etc/GMT+5.",
            )
        return first, second

    def moment(self, cell: str) -> datetime:
        """The date and time as written, with a zone only if the text has an offset."""
        try:
            is_iso = _ISO.fullmatch(cell)
            moment = datetime.fromisoformat(cell) if is_iso else self._spelt_out(cell)
        except BadValueError:
            raise
        except (ValueError, OverflowError):
            problem = f"{quoted(cell)} is not a date and time"
            raise BadValueError(problem, "Write it as 2026-06-01 14:00.") from None
        if moment.year not in limits.YEARS:
            years = f"{limits.YEARS[0]} to {limits.YEARS[-1]}"
            raise BadValueError(f"{quoted(cell)} is outside the years {years}", "Check the year.")
        return moment

    def _spelt_out(self, cell: str) -> datetime:
        text = _tidy(cell)
        if _SERIAL.fullmatch(text):
            # Five decimals of a day, as spreadsheets show them, are good to half a second.
            days = timedelta(float(text.replace(",", ".")))
            return _to_the_minute(self._table.epoch + days, cell)
        clock = _CLOCK.search(text)
        if clock is None:
            return self._day(text, cell)
        moment = self._day(text[: clock.start()], cell) + _time_of_day(clock)
        return _to_the_minute(moment, cell).replace(tzinfo=_offset(clock))

    def _day(self, text: str, cell: str) -> datetime:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in match.groups() if part)
            return datetime(year, month, day)
        if match := _YEAR_LAST.fullmatch(text):
            day, month = int(match[1]), int(match[2])
            if day != month and self._order is None:
                raise BadValueError(
                    f"In {quoted(cell)}, either number could be the month",
                    'Set date_order = "day-first" or "month-first" under [files] in case.toml.',
                )
            if day != month and self._order == "month-first":
                day, month = month, day
            return datetime(_full_year(match[3]), month, day)
        return _day_with_named_month(text)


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


def _offset(clock: re.Match[str]) -> timezone | None:
    if not clock["sign"]:
        return UTC if clock["utc"] else None
    offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
    return timezone(offset if clock["sign"] == "+" else -offset)


def _to_the_minute(moment: datetime, cell: str) -> datetime:
    """Forgive the drift of a spreadsheet's times, which come out as 02:59:59.997."""
    rounded = (moment + timedelta(seconds=30)).replace(second=0, microsecond=0)
    if abs(moment - rounded) > timedelta(seconds=5):
        raise BadValueError(f"{quoted(cell)} is not on a whole minute", "Drop the seconds.")
    return rounded
