"""Write a case as a folder or a workbook that reads back the same."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from mss.formats.cases.constraints import constraint_tables
from mss.formats.cases.demand_curves import curve_text
from mss.formats.cases.designs import STANDARD_PRODUCTS, bundled_designs, inline_name, read_design
from mss.formats.cases.doubts import names_to_trust
from mss.formats.cases.markets import with_both_ends
from mss.formats.cases.records import LIST_SEPARATOR
from mss.formats.cells.files import reporting
from mss.formats.cells.numbers import number_text
from mss.formats.cells.settings_sheet import setting_rows
from mss.formats.cells.table import guarded
from mss.formats.faults import refusal
from mss.formats.layout import (
    BY_PROCESS,
    RECORD_TABLES,
    TIME_COLUMNS,
    TIME_HEADINGS,
    UNRATED,
    OfferRow,
    columns_of,
)
from mss.formats.settings import CaseSettings
from mss.formats.writing.scratch import scratch_folder
from mss.market.case import Case
from mss.market.clock import ALWAYS, Minute, to_datetime
from mss.market.design import Design, Process
from mss.market.resources import SYSTEM, Record
from mss.market.series import Series
from mss.market.transmission import Bus

_Rows = Iterable[Sequence[Any]]


def write_case(case: Case, target: str | Path) -> None:
    """Write a folder, or a workbook if `target` ends in .xlsx. Nothing is ever overwritten."""
    write_with(case, Path(target), {})


def write_with(case: Case, target: Path, documents: Mapping[str, str]) -> None:
    """Write a case and some text files: in its folder, or beside its workbook."""
    prefix = f"{target.stem}-" if is_workbook(target) else ""
    documents = {prefix + name: text for name, text in documents.items()}
    design: str | None = case.design.name
    inline = _inline_processes(case)
    if inline is not None:
        design = None
    elif design not in bundled_designs() or read_design(case.design.name) != case.design:
        design = f"{prefix}design.toml"
        described = case.design.model_dump(include={"name", "description"})
        described |= {key: True for key in STANDARD_PRODUCTS if getattr(case.design, key)}
        documents[design] = _toml(described, "process", case.design.processes)
    tables = tables_of(case)
    with staging(target) as folder:
        if is_workbook(target):
            from mss.formats.writing.workbook import write_workbook

            write_workbook(folder / target.name, flat_settings(case, design), tables)
        else:
            documents["case.toml"] = _toml(_settings(case, design), "reserve", case.own_reserves)
            documents["case.toml"] += _toml({}, "system", case.systems)
            documents["case.toml"] += _toml({}, "process", inline or ())
            for name in tables.keys() - {"reserves", "systems"}:
                _write_csv(folder / f"{name}.csv", tables[name])
        for name, text in documents.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")


def _inline_processes(case: Case) -> Sequence[Process] | None:
    """Those to state as `[[process]]`, if its design is of that sort."""
    processes = case.design.processes
    if case.design != Design(name=inline_name(case.is_published), processes=processes):
        return None
    return [each for each in processes if not (case.is_published and each in with_both_ends(()))]


def is_workbook(target: Path) -> bool:
    return target.suffix.lower() == ".xlsx"


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """A scratch folder whose files move into place once all of them are written."""
    home = target.parent if is_workbook(target) else target
    with reporting(target):
        _refuse_to_overwrite(target)
        home.mkdir(parents=True, exist_ok=True)
        with scratch_folder(home) as scratch:
            yield scratch
            written = list(scratch.iterdir())
            for path in written:
                _refuse_to_overwrite(home / path.name)
            for path in written:
                path.replace(home / path.name)


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists() and (any(path.iterdir()) if path.is_dir() else path.stat().st_size):
        raise refusal(path, "It exists and is not empty", "Choose another name, or remove it.")


def _settings(case: Case, design: str | None) -> dict[str, Any]:
    derived = case.derived_forecasts
    market = case.market.model_dump(exclude_defaults=True)
    if case.market.balance_steps is not None:
        market["balance_steps"] = curve_text(case.market.balance_steps) or "none"
    if case.is_published:
        market.pop("interpolation", None)  # It has no choice.
    sections = {
        "market": {"design": design, **market} if design else market,
        "solver": case.solver.model_dump(exclude_defaults=True),
        "derived_forecasts": derived and derived.model_dump(exclude_none=True),
        "files": {"trusted": trusted} if (trusted := names_to_trust(case)) else None,
    }
    general = {name: getattr(case, name) for name in CaseSettings.model_fields}
    if case.actuals and not derived and not case.is_published:
        general["derived_forecasts"] = False
    return general | {name: section for name, section in sections.items() if section}


def flat_settings(case: Case, design: str | None) -> dict[str, Any]:
    """As a workbook names them: `market.design` for `design` under `[market]`."""
    rows = dict(setting_rows(_settings(case, design)))
    if patterns := rows.get("files.trusted"):
        # In a name that has the separator, the wildcard ? stands in for it.
        escaped = (pattern.replace(LIST_SEPARATOR, "?") for pattern in patterns)
        rows["files.trusted"] = LIST_SEPARATOR.join(escaped)
    for number, process in enumerate(_inline_processes(case) or (), 1):
        for name, value in process.model_dump(mode="json", exclude_defaults=True).items():
            # The separator alone is an empty list, where a blank would be the default.
            is_list = isinstance(value, list)
            cell = (LIST_SEPARATOR.join(value) or LIST_SEPARATOR) if is_list else value
            rows[f"process.{number}.{name}"] = cell
    return rows


def _toml(settings: Mapping[str, Any], array: str, records: Iterable[Record]) -> str:
    """tomli_w would put each short table of an array on one line, which is harder to edit."""
    tables = (tomli_w.dumps(record.model_dump(exclude_defaults=True)) for record in records)
    return f"\n[[{array}]]\n".join([tomli_w.dumps(settings), *tables])


def tables_of(case: Case) -> dict[str, _Rows]:
    implied = tuple(Bus(name=bus) for bus in (case.bus_index if case.is_published else [SYSTEM]))
    records: dict[str, list[dict[str, Any]]] = {
        name: [dict(record) for record in getattr(case, name, ())] for name in RECORD_TABLES
    }
    records |= {
        "reserves": [dict(product) for product in case.own_reserves],
        "offers": list(_offer_rows(case)),
        "start_costs": [{"agent": u.name, **dict(t)} for u in case.units for t in u.start_costs],
        "buses": records["buses"] if case.buses != implied else [],
        "lines": [line for line in records["lines"] if line["reactance"] is not None],
        "links": [line for line in records["lines"] if line["reactance"] is None],
        **constraint_tables(case),
    }
    blanks = UNRATED if case.is_published else {}
    tables: dict[str, _Rows] = {
        name: _record_rows(name, rows, case.timezone, blanks)
        for name, rows in records.items()
        if rows
    }
    for name in TIME_HEADINGS:
        if (series := getattr(case, name)) and name in BY_PROCESS:
            tables[name] = _process_rows(name, series, case.timezone)
        elif series and series.columns:
            tables[name] = _series_rows(name, series, case.timezone)
    return tables


def _offer_rows(case: Case) -> Iterator[dict[str, Any]]:
    for unit in case.units:
        for step in unit.offer:
            yield dict(OfferRow.model_construct(agent=unit.name, **dict(step)))
    for offer in sorted(case.offers, key=lambda offer: offer.agent):
        times = offer.model_dump(exclude={"steps"})
        is_unit = case.agents[case.agent_index[offer.agent]].kind == "unit"
        for step in offer.steps:
            yield times | dict(step) | ({} if is_unit else {"up_to_mw": None})


def _record_rows(
    table: str, records: Sequence[Mapping[str, Any]], zone: str, blanks: Mapping[str, Any]
) -> _Rows:
    """Leaves out columns that hold only their default, but writes a variable_cost of 0.

    `blanks` has the further defaults of a case with published prices, which needs no costs.
    """
    fields = RECORD_TABLES[table].model_fields
    needs_costs = table == "units" and not blanks and not all(each["offer"] for each in records)
    columns = [
        name
        for name in columns_of(table)
        if any(record[name] != blanks.get(name, fields[name].default) for record in records)
        or (name == "variable_cost" and needs_costs)
    ]

    def cell(name: str, value: Any) -> Any:
        if name in blanks and value == blanks[name]:
            return None
        if name == "shortfall_steps":
            return curve_text(value) or None
        if isinstance(value, tuple):
            return LIST_SEPARATOR.join(value) or None
        return _local_time(value, zone) if name in TIME_COLUMNS else value

    return [columns, *([cell(name, record[name]) for name in columns] for record in records)]


def _series_rows(table: str, series: Series, zone: str) -> Iterator[Sequence[Any]]:
    headings = TIME_HEADINGS[table]
    yield [*headings, *series.columns]
    for row in series.issued_at.argsort(kind="stable"):
        issued_at, start = (_local_time(at[row], zone) for at in (series.issued_at, series.start))
        mw = [None if math.isnan(value) else value for value in series.mw[row].tolist()]
        yield [*(issued_at, start, int(series.minutes[row]))[-len(headings) :], *mw]


def _process_rows(table: str, series: Mapping[str, Series], zone: str) -> Iterator[Sequence[Any]]:
    yield columns_of(table)
    for process, own in series.items():
        for start, minutes, row in zip(own.start, own.minutes.tolist(), own.mw, strict=True):
            local = _local_time(start, zone)
            for name, figure in zip(own.columns, row.tolist(), strict=True):
                if not math.isnan(figure):
                    yield process, name, local, minutes, figure


def _local_time(minute: Minute | None, zone: str) -> datetime | None:
    """Local time, with its offset only where clocks show that time twice."""
    if minute is None or minute == ALWAYS:
        return None
    moment = to_datetime(minute, zone)
    if moment.utcoffset() == moment.replace(fold=1 - moment.fold).utcoffset():
        return moment.replace(tzinfo=None)
    return moment


def _write_csv(path: Path, rows: _Rows) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(map(_csv_text, row) for row in rows)


def _csv_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    return "" if value is None else number_text(value)
