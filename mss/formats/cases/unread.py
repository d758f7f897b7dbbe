"""Warn of each file or sheet that is no part of the case, and say which table it may be."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from difflib import get_close_matches
from glob import escape
from typing import NamedTuple

from mss.formats.cases.headings import expected
from mss.formats.cells.files import FOR_PEOPLE, fold, squash
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.source import CaseSource
from mss.formats.faults import Faults, Place
from mss.formats.layout import BY_PROCESS, RECORD_TABLES, TIME_HEADINGS, columns_of
from mss.formats.series import price_settings
from mss.market.errors import InputError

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
_NOT_TEXT = (".xlsx", ".xlsm", ".xls", ".parquet", ".zip", ".gz")
_DIGITS = re.compile(r"(\d+)")
_IF_MEANT = "If that is meant, list it in ignore under [files]"


class _Guess(NamedTuple):
    table: str | None
    process: str | None
    """For prices or awards that do not name their own. Blank if nothing shows it."""
    is_sure: bool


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
        return entry in read or settings.ignores(entry) or _stem(entry) in FOR_PEOPLE

    alike: defaultdict[tuple[str, _Guess], list[str]] = defaultdict(list)
    for entry, headings in source.unread(is_read):
        alike[_DIGITS.sub("0", entry), _guess(entry, headings, tables)].append(entry)
    misnamed = set()
    for (_, guess), entries in alike.items():
        table = guess.table
        pattern = _pattern(entries, source) if table in TIME_HEADINGS else None
        for entry in [pattern] if pattern else entries:
            place, remedy = Place(source.label_of(entry)), _remedy(entry, guess, source, pattern)
            # A case with no forecasts has a fault anyway.
            if table and table not in (*present, "forecasts") and guess.is_sure:
                problem = "It is not read under this name"
                if pattern:
                    problem = f"These {len(entries):,} are not read under such names"
                problem += f", and the case has no other {table}. {_IF_MEANT}"
                faults.add(place, None, problem, remedy)
                misnamed.add(table)
            elif pattern:
                problem = f"These {len(entries):,} are no part of the case, and were not read"
                place.warn(None, problem, remedy)
            else:
                place.warn(None, "It is no part of the case, and was not read", remedy)
    return misnamed


def _guess(entry: str, headings: Sequence[str], tables: Collection[str]) -> _Guess:
    stem = _stem(entry)
    priced = price_settings(entry, headings) if "prices" in tables else None
    table = "prices" if priced is not None else _by_name(stem, tables) or _by_headings(headings)
    lacks_process = table in BY_PROCESS and "process" not in map(fold, headings)
    process = (priced or {}).get("process", "day-ahead") if lacks_process else None
    return _Guess(table, process, table is not None and _is_surely(table, stem, headings))


def _pattern(entries: Sequence[str], source: CaseSource) -> str | None:
    """One that fits these and nothing else, for several entries that differ only in digits."""
    if len(entries) == 1:
        return None
    parts = list(zip(*(_DIGITS.split(entry) for entry in entries), strict=True))
    for digits in "*", "[0-9]*":
        pattern = "".join(escape(each[0]) if len(set(each)) == 1 else digits for each in parts)
        with suppress(InputError):
            if {found.partition("/")[0] for found in source.matching(pattern)} == set(entries):
                return pattern
    return None


def _remedy(entry: str, guess: _Guess, source: CaseSource, pattern: str | None) -> list[str]:
    if (table := guess.table) is None:
        return [f"{_IF_MEANT}."]
    name = source.name_for(table)
    if table not in TIME_HEADINGS:
        verb = "save it as" if entry.lower().endswith(_NOT_TEXT) else "call it"
        return [f"If it holds the {table}, {verb} {name}."]
    if entry.lower().endswith(".xls"):
        return [f"If it holds {table}, save it as .xlsx or CSV."]
    lead = f"If they hold {table}," if pattern else f"If it holds {table},"
    if not (pattern or source.find(table) or entry.lower().endswith(_NOT_TEXT)):
        lead += f" call it {name}, or"
    new = {} if guess.process is None else {"process": guess.process}
    return source.advice(lead, table, {"file": entry}, new)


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
