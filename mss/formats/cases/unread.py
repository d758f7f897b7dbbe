"""Warn of each file or sheet that is no part of the case, and say which table it may be."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from mss.formats.cases.headings import expected
from mss.formats.cells.files import fold, squash
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource
from mss.formats.faults import Faults, Place
from mss.formats.layout import BY_PROCESS, RECORD_TABLES, REMARKS, TIME_HEADINGS, columns_of
from mss.formats.series import price_settings

_OTHER_WORDS = {
    "units": ("gen", "gens", "generator", "generators", "fleet", "thermal", "plants"),
    "storage": ("battery", "batteries"),
    "lines": ("branch", "branches"),
    "buses": ("nodes",),
    "offers": ("bids",),
    "actuals": ("meter", "meters", "metered", "measured", "observed", "outturn", "scada"),
    "prices": ("lmp", "lmps", "lbmp", "spp"),
    "awards": ("positions", "nominations"),
}
_FOR_PEOPLE = (*REMARKS, "readme", "read_me", "about", "license", "licence", "requirements")


def account_for_unread(
    source: CaseSource,
    read: Collection[str],
    present: Collection[str],
    tables: Collection[str],
    settings: FileSettings,
    faults: Faults,
) -> set[str]:
    """Refuse an entry that looks like a table which the case lacks, and warn of any other.

    `tables` are those that it could have. Returns those that an entry was refused for.
    """

    def is_read(entry: str) -> bool:
        return entry in read or settings.ignores(entry) or _stem(entry) in _FOR_PEOPLE

    misnamed = set()
    for entry, headings in source.unread(is_read):
        stem = _stem(entry)
        remedy = ["If that is meant, list it in ignore under [files]."]
        priced = price_settings(entry, headings) if "prices" in tables else None
        table = "prices" if priced is not None else _by_name(stem, tables) or _by_headings(headings)
        if table in TIME_HEADINGS and entry.lower().endswith((".xlsx", ".xls")):
            remedy = [f"If it holds {table}, save it as {source.name_for(table)}."]
        elif table in TIME_HEADINGS:
            rename = "" if source.find(table) else f" call it {source.name_for(table)}, or"
            lacks_process = table in BY_PROCESS and "process" not in map(fold, headings)
            new = priced or ({"process": "day-ahead"} if lacks_process else {})
            remedy = source.advice(f"If it holds {table},{rename}", table, {"file": entry}, new)
        elif table:
            remedy = [f"If it holds the {table}, call it {source.name_for(table)}."]
        place = Place(source.label_of(entry))
        # A case with no forecasts has a fault anyway.
        if table and table not in (*present, "forecasts") and _is_surely(table, stem, headings):
            problem = (
                f"It is not read under this name, and the case has no other {table}. If that is "
                "meant, list it in ignore under [files]"
            )
            faults.add(place, None, problem, remedy)
            misnamed.add(table)
        else:
            place.warn(None, "It is no part of the case, and was not read", remedy)
    return misnamed


def _stem(entry: str) -> str:
    return fold(re.sub(r"(\.[A-Za-z]{3,4})+$", "", entry))


def _is_surely(table: str, stem: str, headings: Collection[str]) -> bool:
    """A name such as `line_flows.csv` is not enough to show that a file lists the lines."""
    is_named = get_close_matches(stem, [table, *_OTHER_WORDS.get(table, ())], n=1, cutoff=0.75)
    own = set(map(squash, expected(columns_of(table)).others))
    known = [squash(heading) in own for heading in headings if heading.strip()]
    return bool(is_named) or table in TIME_HEADINGS or 2 * sum(known) > len(known)


def _by_name(stem: str, tables: Collection[str]) -> str | None:
    if close := get_close_matches(stem, tables, n=1, cutoff=0.75):
        return close[0]
    words = set(re.split(r"[\W_\d]+", stem))
    # Series first, so that `wind_load_forecast` is not taken for a list of loads.
    for table in (name for name in (*TIME_HEADINGS, *RECORD_TABLES) if name in tables):
        if words & {table, table.removesuffix("s"), *_OTHER_WORDS.get(table, ())}:
            return table
    return None


def _by_headings(headings: Collection[str]) -> str | None:
    found = set(map(squash, headings))
    shared = {table: len(found & set(map(squash, columns_of(table)))) for table in RECORD_TABLES}
    if shared[best := max(shared, key=shared.__getitem__)] > 1:
        return best
    is_timed = any(re.search("time|date|hour|interval", heading) for heading in found)
    return "forecasts" if is_timed else None
