"""Read a market design: one that ships with mss, or a user's TOML file."""

from pathlib import Path

from mss.formats.cases.records import build
from mss.formats.cells.files import fold, read_toml
from mss.formats.faults import Faults, Place, quoted, refusal
from mss.market.bundled import DATA
from mss.market.design import Design, Process
from mss.market.errors import Fault, InputError, nearest

DEFAULT_DESIGN = "on-update"

_KEYS = ("name", "description", "headroom", "process")


def bundled_designs() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "designs").glob("*.toml"))}


def read_design(name_or_path: str | Path, folder: Path = Path()) -> Design:
    """A bundled design by its name, or a TOML file, whose path may be relative to `folder`."""
    path = _locate(str(name_or_path), folder)
    file, faults = path.name, Faults()
    document = {fold(key): value for key, value in read_toml(path).items()}
    for key in sorted(document.keys() - set(_KEYS)):
        faults.unknown(Place(file), None, "option", key, _KEYS)
    tables = document.get("process")
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        faults.add(Place(file), None, "It has no processes", "Begin each with [[process]].")
        tables = []
    processes = [
        build(Process, table, Place(file, section=f"[[process]] {number}"), faults).record
        for number, table in enumerate(tables, 1)
    ]
    if any(at.tzinfo or at.second for process in processes if not faults for at in process.at):
        faults.add(Place(file), None, "Times in `at` are local and to the minute", "Write 18:00.")
    faults.raise_if_any()
    values = {"name": document.get("name", path.stem), "processes": processes}
    values["headroom"] = document.get("headroom", False)
    design = build(Design, values, Place(file, section=""), faults).record
    faults.raise_if_any()
    if not isinstance(description := document.get("description", ""), str):
        raise refusal(file, "The description is not text", "Put it in quotes.")
    return design.model_copy(update={"description": description})


def _locate(name: str, folder: Path) -> Path:
    bundled = bundled_designs()
    for known, path in bundled.items():
        if fold(known) == fold(name):
            return path
    if name.lower().endswith(".toml") and name.isprintable():
        return folder / name
    remedy = f"{nearest(name[:200], bundled)} A design of your own is a path ending in .toml."
    raise InputError([Fault(f"There is no design {quoted(name)}", remedy)])
