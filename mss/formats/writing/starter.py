"""A small case for users to begin their own from."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mss.formats.cases.portfolio import ONLY_FOR_A_SOLVE
from mss.formats.cases.reader import read_case
from mss.formats.cells.source import bundled_cases
from mss.formats.layout import columns_of
from mss.formats.writing import guide
from mss.formats.writing.writer import flat_settings, is_workbook, staging, tables_of, write_case
from mss.market.bundled import DATA
from mss.market.case import Case
from mss.market.errors import check_name

_STARTER = DATA / "starter"
_OF_THE_STARTER = (
    "A made-up case to begin from. Change it, save it, and run mss check and mss replay on it.",
    "Both wind farms deliver 40 MW less than forecast in the evening.",
    "NORTH says so at 10:00, in time to start MID. SOUTH says so at 17:00, when only PEAK can.",
)
_OF_A_PORTFOLIO = (
    "A made-up portfolio. Put in your own plants, forecasts, meters (actuals) and prices.",
    "Set start, timezone and day_ahead_at in the sheet case, then run mss check and mss replay.",
)
_HOW_TO_FILL_IT_IN = (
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
    if not is_workbook(target):
        with staging(target) as folder:
            for path in origin.iterdir():
                # Without its name it takes its folder's, and so replays beside the original.
                own = re.sub(rf'(?m)^name = "{source}"\r?\n'.encode(), b"", path.read_bytes())
                (folder / path.name).write_bytes(own)
        return
    case = replace(read_case(origin), name=target.stem)
    if source and not case.is_published:
        write_case(case, target)
    else:
        with staging(target) as folder:
            _write_workbook(folder / target.name, case)


def _write_workbook(path: Path, case: Case) -> None:
    """With every sheet, column and setting, whether the case uses it or not."""
    from mss.formats.writing.workbook import write_workbook

    given = flat_settings(case, None if case.is_published else case.design.name)
    if case.is_published:
        # So that it follows the files that replace these.
        given |= {"days": None, "timezone": None}
    # Even a blank row of derived_forecasts would turn them on.
    settings = {
        "# " * name.startswith("derived_forecasts.") + name: given.get(name)
        for name in guide.of_settings()
        if not name.startswith("process.")
    }
    names = (f"process.1.{name}" for name in ("name", "kind", "lead_minutes"))
    settings |= dict.fromkeys(names) | {k: v for k, v in given.items() if k.startswith("process.")}
    used = {name: list(rows) for name, rows in tables_of(case).items()}
    used.setdefault("actuals", [[*columns_of("actuals"), *case.forecasts.columns]])
    refused = (*ONLY_FOR_A_SOLVE, "imports", "exports") if case.is_published else ()
    sheets = {name: what for name, what in guide.SHEETS.items() if name not in refused}
    tables = {name: _widened(name, used.get(name, [[]])) for name in sheets if name != "case"}
    lines = *(_OF_A_PORTFOLIO if case.is_published else _OF_THE_STARTER), *_HOW_TO_FILL_IT_IN
    write_workbook(path, settings, tables, [*([line] for line in lines), *sheets.items()])


def _widened(table: str, rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    headings, *body = rows
    return [[*headings, *(name for name in columns_of(table) if name not in headings)], *body]
