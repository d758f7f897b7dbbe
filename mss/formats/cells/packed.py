"""A file's bytes, whether it is plain, gzipped or a member of a zip archive."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import TextIOWrapper
from pathlib import Path, PurePosixPath
from typing import IO, Self, cast

from mss.formats import limits
from mss.formats.cells.files import check_size, encoding_of, reporting
from mss.formats.faults import matches, refusal

_CHUNK_BYTES = 1 << 20
_IN_ARCHIVE = re.compile(r"(.*?\.(?:zip|xls[xm]))/(.+)", re.I)


@dataclass(frozen=True)
class DataFile:
    path: Path
    member: str | None = None

    @classmethod
    def at(cls, folder: Path, entry: str) -> Self:
        """An entry is a path, or as in `prices.zip/june.csv` one that leads into an archive."""
        archive, member = split(folder, entry)
        path = folder / archive
        return cls(path, member or next(iter(members(path)), None))

    @property
    def name(self) -> str:
        return self.path.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with reporting(self.path), _unpacking(self.path):
            if self.member:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                    yield stream
            else:
                opener = gzip.open if self.path.suffix.lower() == ".gz" else open
                with opener(self.path, "rb") as file:
                    yield cast("IO[bytes]", file)

    @contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        with self.open() as stream, TextIOWrapper(stream, encoding, newline="") as text:
            yield text

    def survey(self, code_page: str | None) -> tuple[str, int]:
        """Its encoding and its count of lines. Too large a file is refused before it is held."""
        check_size(self.path, limits.TABLE_BYTES)
        size, count, is_ascii = 0, 0, True
        with self.open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                size, count = size + len(chunk), count + chunk.count(b"\n")
                is_ascii &= chunk.isascii()
                if size > limits.TABLE_BYTES:
                    problem = f"It unpacks to over {limits.TABLE_BYTES:,} bytes, which is the limit"
                    raise refusal(self.name, problem, "Split the study into smaller cases.")
        with self.open() as stream:
            data = stream.read(_CHUNK_BYTES if is_ascii else -1)
        return encoding_of(data, self.name, code_page), count


def split(folder: Path, entry: str) -> tuple[str, str]:
    """The path of a file, and any path within it."""
    match = _IN_ARCHIVE.fullmatch(entry)
    with reporting(folder):
        is_packed = match and not (folder / match[1]).is_dir()
    return (match[1], match[2]) if match and is_packed else (entry, "")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def members(path: Path, pattern: str = "") -> list[str]:
    """The tables in an archive. Any other file has none."""
    if path.suffix.lower() != ".zip":
        return []
    with reporting(path), _unpacking(path), zipfile.ZipFile(path) as archive:
        # A Mac adds a hidden twin of each file.
        names = sorted(n for n in archive.namelist() if not PurePosixPath(n).name.startswith("."))
    if pattern:
        return [name for name in names if matches(name, [pattern])]
    for suffixes in (".csv", ".tsv"), ".txt":
        if tables := [name for name in names if name.lower().endswith(suffixes)]:
            return tables
    raise refusal(path.name, "It holds no CSV file", "Download it as CSV, or unpack it first.")


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError):
        remedy = "Download it again, or unpack it first if it has a password."
        raise refusal(path.name, "It cannot be unpacked", remedy) from None
