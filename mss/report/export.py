"""A replay's views and statements as CSV files or as one Excel workbook."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mss.market.case import Case
from mss.market.errors import Fault, InputError, nearest
from mss.market.ledger import system_title
from mss.market.timing import Progress
from mss.report.differences import TABLES, SideBySide
from mss.report.files import staged
from mss.report.hourly import without_idle_markets
from mss.report.reader import ReplayReader
from mss.report.text import csv_text
from mss.report.wording import listed
from mss.report.workbook import write_workbook
from mss.store import VIEWS
from mss.store.lean import in_full

_Parts = Iterator[tuple[str, Iterator[pd.DataFrame]]]


def export(
    replay: ReplayReader,
    target: Path,
    views: Sequence[str],
    replace: bool,
    progress: Progress | None,
) -> None:
    """To a workbook, one view's CSV file, or else a folder of CSV files, by the name's ending."""
    if unknown := [name for name in views if name not in VIEWS]:
        raise InputError(
            [Fault(f"There is no view named {name!r}", nearest(name, VIEWS)) for name in unknown]
        )
    names, kind = list(dict.fromkeys(views or VIEWS)), target.suffix.lower()
    if any(VIEWS[name].refuses_lean for name in names):
        in_full(replay.stored)
    if kind == ".csv" and len(names) > 1:
        remedy = "Choose one with --view, or name a folder or an .xlsx file."
        raise InputError([Fault("A CSV file holds one view", remedy, str(target))])
    if kind in (".xls", ".xlsm", ".ods", ".json", ".parquet", ".zip", ".html"):
        remedy = "Name an .xlsx file, a .csv file or a folder."
        raise InputError([Fault(f"mss exports no {kind} files", remedy, str(target))])
    folder = kind not in (".csv", ".xlsx")
    for path in [target / f"{name}.csv" for name in names] if folder else [target]:
        _check_free(path, replace)

    def parts() -> _Parts:
        for done, name in enumerate(names):
            if progress:
                progress(done, len(names), name)
            yield name, _by_day(replay, name)

    with staged(target, folder=folder) as draft:
        if kind == ".xlsx":
            write_workbook(draft, parts(), {})
            return
        for name, frames in parts():
            _write_csv(draft / f"{name}.csv" if folder else draft, frames)


def export_statement(table: pd.DataFrame, case: Case, target: Path, replace: bool) -> None:
    """To a CSV file, or to a workbook with a sheet for each system, and one of any warnings."""
    is_csv = _is_csv(target, "A statement", replace)
    with staged(target) as draft:
        if is_csv:
            _write_for_excel(draft, table)
            return
        systems = table.groupby("system", sort=False)
        sheets = [(system_title(name), [without_idle_markets(rows)]) for name, rows in systems]
        if case.warnings:  # A workbook is forwarded to people who never saw them.
            sheets.append(("warnings", [pd.DataFrame({"warning": map(str, case.warnings)})]))
        formats = dict.fromkeys(table.select_dtypes(float), "#,##0.00")
        formats |= dict.fromkeys(table.filter(regex="_mwh?$"), "#,##0.000")
        formats |= dict.fromkeys(("local_time", "interval_start"), "yyyy-mm-dd hh:mm")
        write_workbook(draft, sheets, formats)


def export_comparison(comparison: SideBySide, by: str | None, target: Path, replace: bool) -> str:
    """Says which tables it wrote. Without `by`, a workbook has all, and a CSV file the agents'."""
    is_csv = _is_csv(target, "A comparison", replace)
    names = [by] if by else ["agent"] if is_csv else list(TABLES)
    with staged(target) as draft:
        if is_csv:
            _write_for_excel(draft, comparison.table(names[0]))
        else:
            write_workbook(draft, [(f"by {name}", [comparison.table(name)]) for name in names], {})
    return listed(names)


def _is_csv(target: Path, what: str, replace: bool) -> bool:
    """Refuses a file that is in the way, or that is not a workbook either."""
    if (kind := target.suffix.lower()) not in (".xlsx", ".csv"):
        problem = f"{what} is written as an .xlsx file or a .csv file"
        raise InputError([Fault(problem, "Give it one of those endings.", str(target))])
    _check_free(target, replace)
    return kind == ".csv"


def _write_for_excel(path: Path, table: pd.DataFrame) -> None:
    """Excel reads £ and € only after a byte order mark."""
    path.write_text(csv_text(table), encoding="utf-8-sig", newline="")


def _check_free(path: Path, replace: bool) -> None:
    if path.exists() and not replace:
        raise InputError([Fault("It exists", "Add --replace to overwrite it.", str(path))])


def _by_day(replay: ReplayReader, view: str) -> Iterator[pd.DataFrame]:
    """A day at a time, so that a long replay need not fit in memory."""
    if "trading_day" not in VIEWS[view].columns:
        yield replay.view(view)
        return
    for day in replay.case.trading_days():
        yield replay.view(view, trading_day=day)


def _write_csv(path: Path, frames: Iterator[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for index, frame in enumerate(frames):
            text = csv_text(frame)
            file.write(text.partition("\n")[2] if index else text)
