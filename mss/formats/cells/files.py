"""Find files in any letter case, and decode them as people save them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import chardet

from mss.formats import limits
from mss.formats.faults import Place, quoted, refusal
from mss.formats.layout import REMARKS

FOR_PEOPLE = (*REMARKS, "readme", "read_me", "about", "license", "licence", "requirements")
"""The names of files and sheets that hold no data."""
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WORD_BEYOND_ASCII = re.compile(rb'[^\s,;"\x80-\xff]{0,30}+[\x80-\xff][^\s,;"]{0,29}')
# No other code page's letter would stand where £ or € does in £/MWh.
_PRICE_SIGN = re.compile(rb"[\xa3\x80](?=/[Mk]W)")


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn the system's errors about a file into a message."""
    try:
        yield
    except OSError as error:
        problem = error.strerror or str(error)
        raise refusal(path, problem, "Check the path and its rights.") from None
    except UnicodeError:
        remedy = "Save it as UTF-8, or set encoding under [files] in case.toml."
        raise refusal(path.name, "Its text cannot be decoded", remedy) from None


def tidy_text(text: str) -> str:
    """Without outer spaces and zero-width marks, and in NFC, so that accents compare equal."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").strip()


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """The key by which names compare, whatever their letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", tidy_text(name).casefold())


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """A heading without its word breaks, so that `Start-up cost` and `startupCost` are alike."""
    return re.sub(r"[\s_()\[\]-]+", "", tidy_text(name).casefold())


def words_of(name: str) -> list[str]:
    """In lower case. `windFarm_2` has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy_text(name[:300]))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def find(folder: Path, name: str) -> Path | None:
    """The entry of `folder` with this name, in any letter case and with stray spaces."""

    def key(entry: Path) -> tuple[str, str]:
        return fold(entry.stem), fold(entry.suffix)

    wanted = key(Path(name))
    with reporting(folder):
        found = sorted(entry for entry in folder.iterdir() if key(entry) == wanted)
    if len(found) > 1:
        names = " and ".join(quoted(entry.name) for entry in found)
        raise refusal(folder, f"Both {names} could be {name}", "Remove or rename one.")
    return found[0] if found else None


def check_size(path: Path, most_bytes: int) -> None:
    with reporting(path):
        if not path.is_file():
            raise refusal(path, "There is no such file", "Check the path.")
        if (size := path.stat().st_size) > most_bytes:
            problem = f"It has {size:,} bytes, and the limit is {most_bytes:,}"
            raise refusal(path.name, problem, "Split the study into smaller cases.")


def read_bytes(path: Path, most_bytes: int) -> bytes:
    check_size(path, most_bytes)
    with reporting(path):
        return path.read_bytes()


def encoding_of(data: bytes, file: str, code_page: str | None = None) -> str:
    """A form of Unicode, or else `code_page`. Without one, Windows-1252 and a warning.

    The detector gets no choice among code pages: a few names are too little to tell them apart.
    """
    encoding = chardet.detect(
        # One Ctrl-Z or Esc would make a short table look like binary data.
        data.replace(b"\x1a", b" ").replace(b"\x1b", b" "),
        max_bytes=limits.TABLE_BYTES,
        include_encodings=(*_UNICODE, "cp1252"),
        compat_names=False,
    )["encoding"]
    if encoding is None:
        problem = "It is a workbook, an archive or other data, not text"
        raise refusal(file, problem, "Save it as CSV.")
    if encoding in _UNICODE:
        return encoding
    if code_page is None and (word := _WORD_BEYOND_ASCII.search(_PRICE_SIGN.sub(b"", data))):
        shown = quoted(word[0].decode(encoding, "replace"))
        problem = f"It is not Unicode, so it was read as Windows-1252, which gives {shown}"
        remedy = "If that is wrong, set encoding under [files] in case.toml, or save it as UTF-8."
        Place(file).warn(None, problem, remedy)
    return code_page or encoding


def read_text(path: Path) -> str:
    with reporting(path):
        return path.read_text(encoding_of(read_bytes(path, limits.DOCUMENT_BYTES), path.name))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        remedy = 'Write one setting a line, with text in straight quotes: name = "my case".'
        raise refusal(path.name, f"It is not valid TOML: {error}", remedy) from None
