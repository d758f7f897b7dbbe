"""Reports that have a row for each day, and a column for each of its hours."""

import re

from mss.formats.cells.table import Table
from mss.formats.series.vocabulary import Names

# Bare numbers are as often the names of buses.
_HOUR_ENDING = re.compile(r"(?:he|hour ending|hour|hr|h)[ _]?(\d\d?[x*]?)|(\d\d?):00", re.I)
_DAY = set(range(1, 25))


def with_hours_down(table: Table, names: Names) -> Table:
    """Such a table with a row for each hour. Any other is left as it is."""
    matches = {
        index: match[1] or match[2]
        for index, heading in enumerate(table.header)
        if (match := _HOUR_ENDING.fullmatch(heading)) and not names.find(heading)
    }
    numbers = {int(label.rstrip("xX*")) for label in matches.values()}
    if not (numbers >= _DAY or numbers >= {hour - 1 for hour in _DAY}):
        return table
    return table.stacked(matches, "hour_beginning" if 0 in numbers else "hour_ending", "mw")
