"""Find files in any letter case, and decode them as people save them."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mss.formats import limits
from mss.formats.faults import Place, quoted, refusal

# UTF-32 comes first, because its mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CHUNK_BYTES = 1 << 20


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn the system's errors about a file into a message."""
    try:
        yield
    except OSError as error:
        raise refusal(
            path, error.strerror or str(error), "Check the path and its rights."
        ) from None
    except UnicodeError:
        remedy = "Save it as UTF-8, or set encoding under [files] in case.toml."
        raise refusal(path.name, "Its text cannot be decoded", remedy) from None


def tidy_text(text: str) -> str:
    """Without stray spaces and unseen marks, and with accents in the one form that compares."""
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").strip()


def fold(name: str) -> str:
    """A file, sheet, column or option name, whatever its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", tidy_text(name).casefold())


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

    with reporting(folder):
        found = sorted(entry for entry in folder.iterdir() if key(entry) == key(Path(name)))
    if len(found) > 1:
        names = " and ".join(quoted(entry.name) for entry in found)
        raise refusal(folder, f"Both {names} could be {name}", "Remove or rename one.")
    return found[0] if found else None


def check_size(path: Path, most_bytes: int) -> None:
    if not path.is_file():
        raise refusal(path, "There is no such file", "Check the path.")
    if (size := path.stat().st_size) > most_bytes:
        problem = f"It has {size:,} bytes, and the limit is {most_bytes:,}"
        raise refusal(path.name, problem, "Split the study into smaller cases.")


def encoding_of(path: Path, code_page: str | None = None) -> str:
    with path.open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise refusal(path.name, "It is a workbook or an archive, not text", "Save it as CSV.")
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    word = _first_word_outside_utf8(path)
    if word is None:
        return "utf-8"
    if code_page is None:
        Place(path.name).warn(
            None,
            "It is not Unicode, so it was read as Windows-1252, which gives "
            + quoted(word.decode("cp1252", "replace")),
            "If that is wrong, set encoding under [files] in case.toml, or save it as UTF-8.",
        )
    return code_page or "cp1252"


def _first_word_outside_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        before = error.object[max(error.start - 30, 0) : error.start]
        after = error.object[error.start : error.start + 30]
        return re.split(rb"[\s,;\"]", before)[-1] + re.split(rb"[\s,;\"]", after)[0]
    return None


def read_text(path: Path) -> str:
    with reporting(path):
        check_size(path, limits.DOCUMENT_BYTES)
        return path.read_text(encoding_of(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        remedy = 'Write one setting a line, with text in straight quotes: name = "my case".'
        raise refusal(path.name, f"It is not valid TOML: {error}", remedy) from None
