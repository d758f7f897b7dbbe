"""Some rows of a table, by column, so that a series of millions of rows is read as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mss.market.arrays import Bools, Floats, Ints

Line = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

Coded = tuple[Ints, Sequence[str]]
"""A code for each row, and the text of each code."""


class RowBlock(ABC):
    def __init__(self, numbers: Ints, width: int) -> None:
        self.numbers = numbers
        """Of its rows, as a spreadsheet shows them."""
        self.width = width
        self._known: dict[int, Coded] = {}

    @abstractmethod
    def _coded(self, index: int) -> Coded: ...

    def coded(self, index: int) -> Coded:
        if index not in self._known:
            self._known[index] = self._coded(index)
        return self._known[index]

    def passing(self, index: int, test: Callable[[str], object]) -> Bools:
        codes, texts = self.coded(index)
        return np.fromiter(map(bool, map(test, texts)), bool, len(texts))[codes]

    def filled(self) -> Bools:
        """The rows that hold something."""
        filled = np.zeros(len(self.numbers), dtype=bool)
        for index in range(self.width):
            if (filled := filled | self.passing(index, str.strip)).all():
                break
        return filled

    def cells(self, index: int, kept: Bools) -> Sequence[str]:
        codes, texts = self.coded(index)
        return [texts[code] for code in codes[kept].tolist()]

    def floats(self, index: int, has_points: Callable[[], bool]) -> Floats | None:
        """If the column has only plain numbers and blanks. `has_points` is of the decimal mark."""
        return None


class TextBlock(RowBlock):
    def __init__(self, lines: Sequence[Line]) -> None:
        super().__init__(np.array([number for number, _ in lines]), len(lines[0][1]))
        self._columns = list(zip(*(cells for _, cells in lines), strict=True))

    def _coded(self, index: int) -> Coded:
        return coded(self._columns[index])

    def cells(self, index: int, kept: Bools) -> Sequence[str]:
        cells = self._columns[index]
        return cells if kept.all() else [cells[row] for row in np.flatnonzero(kept).tolist()]


class PrefixedBlock(RowBlock):
    """Another, after a column that is the same in every row."""

    def __init__(self, block: RowBlock, text: str) -> None:
        super().__init__(block.numbers, block.width + 1)
        self._block, self._text = block, text

    def _coded(self, index: int) -> Coded:
        return self._block.coded(index - 1) if index else (self.numbers * 0, [self._text])


class StackedBlock(RowBlock):
    """Another, unpivoted: its `kept` columns, then a label, then the cell under that label."""

    def __init__(self, block: RowBlock, kept: Sequence[int], labels: Mapping[int, str]) -> None:
        super().__init__(block.numbers.repeat(len(labels)), len(kept) + 2)
        self._block, self._kept, self._labels = block, kept, labels

    def _coded(self, index: int) -> Coded:
        count = len(self._labels)
        if index < len(self._kept):
            codes, texts = self._block.coded(self._kept[index])
            return codes.repeat(count), texts
        if index == len(self._kept):
            return np.arange(len(self.numbers)) % count, list(self._labels.values())
        columns, cells = [], list[str]()
        for codes, texts in map(self._block.coded, self._labels):
            columns.append(codes + len(cells))
            cells += texts
        return np.column_stack(columns).ravel(), cells

    def filled(self) -> Bools:
        return self.passing(self.width - 1, str.strip)


def coded(cells: Sequence[str]) -> Coded:
    codes = {text: code for code, text in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)), list(codes)
