"""Some rows of a table, by column, so that a series of millions of rows is read as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from mss.market.arrays import Bools, Floats, Ints

Line = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

Coded = tuple[Ints, Sequence[str]]
"""A code for each row, and the text of each code."""


class Block(ABC):
    numbers: Ints
    """Of its rows, as a spreadsheet shows them."""

    @abstractmethod
    def coded(self, index: int) -> Coded: ...

    def cells(self, index: int, kept: Bools) -> Sequence[str]:
        codes, texts = self.coded(index)
        return [texts[code] for code in codes[kept].tolist()]

    def floats(self, index: int, has_points: Callable[[], bool]) -> Floats | None:
        """If the column has only plain numbers and blanks. `has_points` is of the decimal mark."""
        return None


class TextBlock(Block):
    def __init__(self, lines: Sequence[Line]) -> None:
        self.numbers = np.array([number for number, _ in lines], dtype=np.int64)
        self._columns = list(zip(*(cells for _, cells in lines), strict=True))

    def coded(self, index: int) -> Coded:
        cells = self._columns[index]
        codes = {text: code for code, text in enumerate(dict.fromkeys(cells))}
        return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)), list(codes)

    def cells(self, index: int, kept: Bools) -> Sequence[str]:
        cells = self._columns[index]
        return cells if kept.all() else [cells[row] for row in np.flatnonzero(kept).tolist()]
