"""Find the fields that a case file assigns, and refuse any code that could change them."""

import re
from dataclasses import dataclass
from pathlib import Path

from mss.formats.cells.files import encoding_of, read_bytes, reporting
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.importers.matpower.syntax import TOO_LARGE, Statement, statements

_MOST_BYTES = 60 * 10**6
"""A system of 80,000 buses takes about 25 MB."""
_MOST_HEADER_CHARACTERS = 20_000
_NOT_TEXT = (b"MATLAB ", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_NAME = re.compile(r"[A-Za-z]\w*+(?:\.\w++)*+")
_HARMLESS = re.compile(r"clc|close all|define_constants|format \w+|end|endfunction")
_FRESH_START = re.compile(r"clear(?: all)?|\w++ ?= ?(?:struct(?:\(\))?|\[\])")
_KEYWORDS = {"if", "elseif", "for", "parfor", "while", "switch", "try", "function", "eval", "evalc"}
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

RESAVE = (
    "mss never runs a file. Write out the figures that it gives, or have MATPOWER do so: "
    "savecase('plain.m', loadcase('NAME'))."
)


@dataclass(frozen=True)
class CaseFile:
    file: str
    fields: dict[str, Statement]
    """Each field's assignment, from the `=` on. As in MATLAB, the last one counts."""
    header: str
    """The comment above the data, which says whose it is."""
    is_struct: bool
    """Version 1 of the format has separate variables instead."""


def read_case_file(path: Path) -> CaseFile:
    text, file, faults = _text(path), path.name, Faults()
    struct: str | None = "mpc"
    fields: dict[str, Statement] = {}
    for position, statement in enumerate(statements(text, file)):
        code = _code(statement)
        equals = next((at for at, token in enumerate(statement) if token.text == "="), 0)
        target = _code(statement[:equals])
        names = _NAME.findall(target)
        if position == 0 and names[:1] == ["function"]:
            struct = names[1] if len(names) == 2 else None
        elif code == "return":
            break
        elif _HARMLESS.fullmatch(code) or (not fields and _FRESH_START.fullmatch(code)):
            continue
        elif field := _field(target, struct):
            fields[field] = statement[equals:]
        elif not _sets_other_variables(code, names, struct):
            problem = f"The statement {quoted(code)} is code, which may change the data"
            faults.add(Place(file, statement[0].row), None, problem, RESAVE)
    if not fields and not (faults and "mpc" in text):
        problem = "It assigns no mpc.bus, mpc.gen or mpc.branch, so it is no MATPOWER case"
        raise refusal(file, problem, "Name a case's .m file.")
    faults.raise_if_any()
    first_row = min(value[0].row for value in fields.values())
    return CaseFile(file, fields, _header(text, first_row), is_struct=struct is not None)


def _text(path: Path) -> str:
    with reporting(path):
        if path.is_file() and path.stat().st_size > _MOST_BYTES:
            raise refusal(path.name, f"It has over {_MOST_BYTES:,} bytes", TOO_LARGE)
        if (data := read_bytes(path, _MOST_BYTES)).startswith(_NOT_TEXT):
            remedy = "Name a .m file. MATPOWER's savecase writes one from a .mat file."
            raise refusal(path.name, "It is a MAT-file or an archive, not text", remedy)
        # Only comments and labels can be outside ASCII, so a wrong code page changes no figure.
        return path.read_text(encoding_of(data, path.name, "cp1252"), errors="replace")


def _code(statement: Statement) -> str:
    """The beginning of a statement, on one line."""
    return " ".join("".join(token.text[:1000] for token in statement[:100]).split())


def _field(target: str, struct: str | None) -> str | None:
    """The field of the case that an assignment replaces whole."""
    if struct is None:
        return target if target in _VERSION_1 else None
    owner, _, field = target.partition(".")
    return field if owner == struct and _NAME.fullmatch(target) else None


def _sets_other_variables(code: str, names: list[str], struct: str | None) -> bool:
    """Such as `Vbase = 12.66e3`. That is harmless, since any code that uses it is refused."""
    case = {struct} if struct else set(_VERSION_1)
    return (
        bool(names)
        and (len(names) == 1 or code.startswith("["))
        and case.isdisjoint(name.partition(".")[0] for name in names)
        and _KEYWORDS.isdisjoint(_NAME.findall(code))
    )


def _header(text: str, first_row: int) -> str:
    lines = map(str.strip, text[:_MOST_HEADER_CHARACTERS].split("\n")[: first_row - 1])
    comments = (line for line in lines if not line.startswith("function"))
    bare = (line.strip("%#").expandtabs(4).rstrip() for line in comments)
    return "\n".join("".join(filter(str.isprintable, line)) for line in bare).strip("\n")
