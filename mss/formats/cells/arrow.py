"""The quick way through a large CSV file, for as long as its rows are all well formed."""

import csv
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mss.formats import limits
from mss.formats.cells.blocks import Coded, RowBlock
from mss.market.arrays import Floats

_CHUNK_CHARACTERS = 8 << 20


class _ArrowBlock(RowBlock):
    def __init__(self, table: pa.Table, after: int) -> None:
        super().__init__(np.arange(after + 1, after + 1 + len(table)), table.num_columns)
        self._table = table

    def _coded(self, index: int) -> Coded:
        column = self._table.column(index).combine_chunks().dictionary_encode()
        return column.indices.to_numpy(), column.dictionary.to_pylist()

    def floats(self, index: int, has_points: Callable[[], bool]) -> Floats | None:
        column = pc.ascii_trim_whitespace(self._table.column(index))
        try:
            numbers = pc.if_else(pc.equal(column, ""), None, column).cast("double")
        except pa.ArrowInvalid:
            return None
        is_whole = not pc.any(pc.match_substring(column, ".")).as_py()
        return np.array(numbers) if is_whole or has_points() else None


def arrow_blocks(
    text: IO[str], delimiter: str, above: int, width: int
) -> Iterator[RowBlock | None]:
    """The rows after the first `above`. None means that the rest must be read with more care."""
    for _ in islice(csv.reader(iter(text.readline, ""), delimiter=delimiter), above):
        pass
    names = list(map(str, range(width)))
    while chunk := (text.read(_CHUNK_CHARACTERS) + text.readline(limits.LINE_CHARACTERS)).encode():
        if b"\x1a" in chunk or (b'"' in chunk and _has_odd_quotes(chunk, delimiter)):
            yield None
            return
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(chunk),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 30),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            yield None
            return
        yield _ArrowBlock(table, above)
        above += len(table)
    pa.default_memory_pool().release_unused()


def _has_odd_quotes(chunk: bytes, delimiter: str) -> bool:
    """One that is left open, or that follows a space, where Arrow would take it for text."""
    spaced = (f'{before} "'.encode() for before in (delimiter, " ", "\n"))
    return chunk.count(b'"') % 2 == 1 or chunk.startswith(b" ") or any(s in chunk for s in spaced)
