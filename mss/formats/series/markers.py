"""Figures such as -9999, which data loggers write where they have none."""

from collections.abc import Sequence

import numpy as np

from mss.formats.cells.table import Table
from mss.formats.faults import Faults, Place
from mss.market.arrays import Floats, Ints

_USUAL = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 32767, 32768, 65535)
_FAR = 3


def take_out_markers(
    table: Table, rows: Ints, names: Sequence[str], values: Floats, faults: Faults
) -> None:
    """Make gaps of those that the settings list, and name any other that is far from the rest."""
    if table.settings.missing:
        values[np.isin(values, table.settings.missing)] = np.nan
    for name, column in zip(names, values.T, strict=True):
        is_usual = np.isin(np.abs(column), _USUAL)
        if not is_usual.any():
            continue
        others = column[~is_usual & np.isfinite(column)]
        is_far = column < _FAR * others.min(initial=0)
        # A constant 999 MW is a figure like any other.
        is_far |= column > _FAR * (others.max(initial=0) or np.inf)
        found = np.unique(column[is_usual & is_far]).tolist()
        for marker in found:
            where = np.flatnonzero(column == marker)
            place = Place(table.file, int(rows[where[0]]))
            problem = f"{marker:.10g} is likely a marker of missing data"
            problem += f", here and in {len(where) - 1:,} more rows" * (len(where) > 1)
            listed = ", ".join(f"{each:.10g}" for each in (*table.settings.missing, *found))
            remedy = f"To read it as a gap, set missing = [{listed}] under [files]."
            if marker > 0:
                place.warn(name, f"{problem}, but was taken as a figure", remedy)
            else:
                faults.add(place, name, problem, remedy)
                column[where] = np.inf
