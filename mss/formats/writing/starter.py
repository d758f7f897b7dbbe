"""A small case for users to begin their own from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mss.formats.cases.reader import read_case
from mss.formats.cells.source import bundled_cases
from mss.formats.layout import columns_of
from mss.formats.writing import guide
from mss.formats.writing.writer import flat_settings, is_workbook, staging, tables_of, write_case
from mss.market.bundled import DATA
from mss.market.errors import check_name

_STARTER = DATA / "starter"
_INTRODUCTION = (
    "A made-up case to begin from. Change it, save it, and run mss check and mss replay on it.",
    "Both wind farms deliver 40 MW less than forecast in the evening.",
    "NORTH says so at 10:00, in time to start MID. SOUTH says so at 17:00, when only PEAK can.",
    "",
    "Point at a heading for its meaning and unit. Yellow columns are required, and grey ones not.",
    "A blank cell takes its default, and a sheet with nothing but headings changes nothing.",
    "A setting that begins with # is not in force until you remove the #.",
    "",
)


def init_case(target: str | Path, source: str | None = None) -> None:
    """Write the starter case, or a bundled one: as a folder, or as a workbook if it is .xlsx."""
    check_name("bundled case", source, bundled_cases(), "mss")
    target, origin = Path(target), DATA / "cases" / source if source else _STARTER
    if source and is_workbook(target):
        write_case(replace(read_case(origin), name=target.stem), target)
        return
    with staging(target) as folder:
        if is_workbook(target):
            _write_workbook(folder / target.name)
        else:
            for path in origin.iterdir():
                (folder / path.name).write_bytes(path.read_bytes())


def _write_workbook(path: Path) -> None:
    """With every sheet, column and setting, whether the case uses it or not."""
    from mss.formats.writing.workbook import write_workbook

    case = replace(read_case(_STARTER), name=path.stem)
    given = flat_settings(case, case.design.name)
    # Even a blank row of these would ask for actuals.
    settings = {
        "# " * name.startswith("derived_forecasts.") + name: given.get(name)
        for name in guide.of_settings()
        if not name.startswith("process.")
    }
    settings |= {f"process.1.{name}": None for name in ("name", "kind", "lead_minutes")}
    used = {name: list(rows) for name, rows in tables_of(case).items()}
    used["actuals"] = [[*columns_of("actuals"), *case.forecasts.columns]]
    tables = {name: _widened(name, used.get(name, [[]])) for name in guide.SHEETS if name != "case"}
    introduction = [*([line] for line in _INTRODUCTION), *guide.SHEETS.items()]
    write_workbook(path, settings, tables, introduction)


def _widened(table: str, rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    headings, *body = rows
    return [[*headings, *(name for name in columns_of(table) if name not in headings)], *body]
