"""Local times of a trading day as users write them: 07:00, eve 18:00, or 04:00..08:00/30."""

import re
from datetime import date, datetime, time, timedelta

from mss.formats.faults import quoted
from mss.market.clock import Minute, local_minute, to_datetime
from mss.market.errors import Fault, InputError

ClockTime = int
"""Minutes on the clock face from a trading day's midnight; negative on its eve."""

_DAY_MINUTES = 24 * 60
_TIME = r"(eve\s+)?([01]?\d|2[0-3]):([0-5]\d)(?::00)?"
_RANGE = re.compile(rf"{_TIME}(?:\s*(?:\.\.|-)\s*{_TIME}(?:\s*/\s*(\d{{1,4}}))?)?", re.I | re.A)
_FORMS = "Write 07:00, or 04:00..08:00 for each hour, or 04:00..08:00/30 for each half hour."


def read_times(given: object) -> list[ClockTime]:
    if not (match := _RANGE.fullmatch(str(given).strip())):
        raise InputError([Fault(f"{quoted(given)} is not a time of day", _FORMS)])
    parts = match.groups()
    first = _minutes(*parts[:3])
    last, step = _minutes(*parts[3:6]) if parts[4] else first, int(parts[6] or 60)
    if last < first or not step:
        raise InputError([Fault(f"The range {quoted(given)} does not go forward", _FORMS)])
    return [*range(first, last, step), last]


def _minutes(eve: str | None, hour: str, minute: str) -> ClockTime:
    return 60 * int(hour) + int(minute) - (_DAY_MINUTES if eve else 0)


def time_text(at: ClockTime) -> str:
    hour, minute = divmod(at % _DAY_MINUTES, 60)
    return f"{'eve ' if at < 0 else ''}{hour:02}:{minute:02}"


def instant(at: ClockTime, day: date, timezone: str) -> Minute:
    days, minutes = divmod(at, _DAY_MINUTES)
    return local_minute(day + timedelta(days=days), timezone, time(*divmod(minutes, 60)))


def clock_time(minute: Minute, day: date, timezone: str) -> ClockTime:
    local = to_datetime(minute, timezone).replace(tzinfo=None)
    return (local - datetime.combine(day, time(0))) // timedelta(minutes=1)
