"""Columns that a table of records does not have. One that could change a result is refused."""

import json
import re
from collections.abc import Collection, Mapping, Sequence

from mss.formats.cells.files import fold, words_of
from mss.formats.cells.measures import measure, split_heading
from mss.formats.cells.numbers import is_gap, is_number
from mss.formats.cells.table import Table
from mss.formats.cells.times import has_date
from mss.formats.faults import Faults, Place, listing, not_read
from mss.formats.layout import TIME_COLUMNS, columns_of, unit_of

_LABELS = """id ptid code ref reference ticket key no nr zip postcode lat latitude lon lng longitude
    year built commissioned vintage voltage kv km zone area region country name reason cause
    description"""
_WHOLE_LABELS = ("#", "index", "row", "x", "y", "long", "number")
_SWITCHES = """true false yes no on off up down in_service out_of_service online offline active
    inactive retired mothballed cancelled canceled withdrawn dismissed rejected partial derate
    derated"""
_QUANTITY = re.compile(r"([-+]?[\d.,]+) ?(\D+)")
_DURATION = re.compile(r"\d:\d\d|^PT?\d+[DHM]")
_HOURS = re.compile(r"^HE ?\d|^\d\d?-\d\d?$|^(on|off)\W?peak$", re.IGNORECASE)
_SAMPLE_CELLS = 100_000


def account_for_extras(
    table: Table,
    extras: Mapping[int, str],
    harmless: Collection[int],
    kind: str,
    absent: Collection[str],
    faults: Faults,
) -> None:
    """Labels are left out with a warning. Anything else may be a limit, a cost or a status."""
    if not extras:
        return
    sample, columns = table.sample(_SAMPLE_CELLS), columns_of(kind)
    counting = {"switches"}
    if any(unit_of(kind, name)[1] for name in columns):
        counting.add("figures")
    if any(name in TIME_COLUMNS for name in columns):
        counting.add("times")
    if kind == "constraints":  # Other tools give a sense, a lower bound or a unit in such columns.
        counting |= {"figures", "text"}
    held = {
        heading: "switches" if "status" in words_of(heading) else _holds(sample[index])
        for index, heading in extras.items()
        if sample[index] and index not in harmless and not _is_label(heading)
    }
    if doubtful := [heading for heading, what in held.items() if what in counting]:
        problem = f"mss cannot read {listing(doubtful)}, and the result may be wrong without that"
        ignored = json.dumps([*table.settings.ignore, *doubtful], ensure_ascii=False)
        choices = f" as one of {', '.join(absent)}" if absent else " in the other columns"
        remedy = [
            f"Give what counts{choices}. To leave the rest out, set this under [files]:",
            f"  ignore = {ignored}",
        ]
        faults.add(table.header_place, doubtful[0] if len(doubtful) == 1 else None, problem, remedy)
    if labels := [heading for heading in extras.values() if heading not in doubtful]:
        Place(table.file).warn(None, *not_read("column", labels))


def _is_label(heading: str) -> bool:
    """By its last word, as with `Plant code` and `Length (km)`."""
    label, unit = split_heading(heading)
    words = [word for word in words_of(heading) if not word.isdecimal()]
    if measure(unit) or {"per", "status"} & {*words}:
        return False
    last = {*words[-1:], *words_of(label)[-1:]}
    return fold(heading) in _WHOLE_LABELS or not last.isdisjoint(_LABELS.split())


def _holds(cells: Sequence[str]) -> str:
    cells = [cell for cell in cells if not is_gap(cell)]
    if not cells:
        return "nothing"
    if 2 * sum(map(_is_quantity, cells)) >= len(cells):
        return "figures"
    if any(has_date(cell) or _DURATION.search(cell) or _HOURS.search(cell) for cell in cells):
        return "times"
    folded = set(map(fold, cells))
    is_switch = folded <= {"y", "n", "x"} or not folded.isdisjoint(_SWITCHES.split())
    return "switches" if is_switch else "text"


def _is_quantity(cell: str) -> bool:
    match = _QUANTITY.fullmatch(cell[:100])
    return is_number(cell) or bool(match and measure(match[2]))
