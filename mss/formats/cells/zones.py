"""Time zones by their abbreviations, which mean something only in a given region."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

from mss.formats.faults import BadValueError, quoted

ABBREVIATION = (
    r"utc|gmt|local|(?:[ecmpah]|ak)[sdp]?t|[cew]es?t|[bijk]st|a[ecw][sd]t|nz[sd]t|n[sd]t|sast|brt"
)
_OFFSET = re.compile(r"(?:utc|gmt|z)?(?:([-+])(\d\d?)(?::?(\d\d))?)?")
_ZONE = rf"(?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|(?:{ABBREVIATION})(?:/(?:{ABBREVIATION}))?"
# "at" is the English word far more often than it is Atlantic Time.
_IN_HEADING = re.compile(rf"(?<![a-z])(?!at\b)(?:{_ZONE})(?![a-z])")
_IN_CELL = re.compile(rf" ?[(\[]({_ZONE}|[a-z]+/[a-z_/]+)[)\]]$| ({_ZONE})$", re.I)


def zone_in_cell(cell: str) -> tuple[str, str]:
    """A time less the zone that it ends in, as ENTSO-E's `01:00 (CET/CEST)` does, and the zone."""
    match = _IN_CELL.search(cell[:200].rstrip())
    return (cell[: match.start()], match[1] or match[2]) if match else (cell, "")


def zone_in_heading(heading: str) -> tuple[str, str]:
    """The heading's other words, and the zone that it names, as `datetime_beginning_utc` does."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading[:300]).casefold()
    match = _IN_HEADING.search(words)
    if match is None:
        return words, ""
    return words[: match.start()] + words[match.end() :], match[0].replace(" ", "")


def named_zone(name: str, region: ZoneInfo, year: int) -> tzinfo:
    """`EST` and `UTC-5` are fixed offsets. `ET`, `EPT` and `EST/EDT` follow the clocks."""
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset) if offset else UTC
    if name == region.key.casefold():
        return region
    seasons = _seasons(region, year)
    if name in seasons:
        return timezone(seasons[name], name.upper())
    prevailing = {each[:-2] + ending for each in seasons for ending in ("t", "pt")}
    if name in ("local", *prevailing) or set(name.split("/")) <= seasons.keys():
        return region
    raise BadValueError(
        f"{quoted(name.upper())} is not a time that clocks show in {region}",
        "Set timezone to the place, such as America/New_York, or write an offset such as -05:00.",
    )


@cache
def _seasons(region: ZoneInfo, year: int) -> dict[str, timedelta]:
    moments = (datetime(year, month, 15, tzinfo=region) for month in (1, 7))
    return {(at.tzname() or "").casefold(): at.utcoffset() or timedelta() for at in moments}
