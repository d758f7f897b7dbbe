"""One of PyPSA's tables as pandas or xarray read it, with the place of each row for messages."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mss.formats.cells.files import fold, tidy_text
from mss.formats.cells.numbers import is_gap
from mss.formats.faults import Faults, Place, quoted
from mss.market.arrays import Floats

_SWITCHES = {"true": "1", "false": "0"}


class StoredTable(NamedTuple):
    cells: pd.DataFrame
    """Its index names the components or the snapshots."""
    place: Callable[[int | None], Place]
    """Gives the place of the row at a position, or of the header for None."""

    def check_headings(self, attributes: Collection[str] = ()) -> None:
        """PyPSA takes `P_nom` for a column of the user's own, which is seldom what was meant."""
        headings, faults = self.cells.columns, Faults()
        for heading in headings[headings.duplicated()]:
            faults.add(self.place(None), heading, "The column appears twice", "Remove one.")
        for heading in headings:
            if (meant := fold(heading)) in attributes and meant not in headings:
                remedy = f"Write {meant}, or give a column of your own another name."
                faults.add(self.place(None), heading, f"PyPSA does not read it as {meant}", remedy)
        faults.raise_if_any()

    def numbers(self, wanted: Collection[str], optional: Collection[str] = ()) -> dict[str, Floats]:
        """The `wanted` columns that it has. A blank is NaN, and so is n/a in an `optional` one."""
        columns, faults = [name for name in self.cells if name in wanted], Faults()
        cells = self.cells[columns].to_numpy()
        words = ["" if pd.isna(cell) else str(cell).strip().lower() for cell in cells.flat]
        figures = pd.to_numeric([_SWITCHES.get(word, word) for word in words], errors="coerce")
        values = np.asarray(figures, dtype=float).reshape(cells.shape)
        for at, column in np.argwhere(np.isnan(values)).tolist():
            word = words[at * len(columns) + column]
            if word and not (columns[column] in optional and is_gap(word)):
                problem = f"{quoted(cells[at, column])} is not a number"
                remedy = "Write one as 1234.5, or leave the cell blank for PyPSA's default."
                faults.add(self.place(at), columns[column], problem, remedy)
        faults.raise_if_any()
        return dict(zip(columns, values.T, strict=True))

    def profiles(self) -> dict[str, Floats]:
        """Of a table of series: each component's figures."""
        self.check_headings()
        return self.numbers(self.cells.columns, optional=self.cells.columns)


def texts(cells: Collection[object]) -> list[str]:
    """netCDF 3 holds text as bytes, and a column with nothing in it as NaN."""
    decoded = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells)
    return ["" if pd.isna(cell) else tidy_text(str(cell)) for cell in decoded]


def parse_times(labels: Sequence[str]) -> pd.DatetimeIndex:
    """NaT for anything but ISO 8601, which PyPSA writes. So 04/03/2030 is never guessed at."""
    return pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
