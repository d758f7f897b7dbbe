"""A workbook's sheet `case`, whose `market.design` is `design` under `[market]` in case.toml."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.table import Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError, Faults, Place, quoted, refusal
from mss.formats.layout import TIME_HEADINGS

SETTINGS_COLUMNS = ("setting", "value")
_NUMBERED = (*TIME_HEADINGS, "process")
_OF_A_MAPPING = re.compile(rf"({'|'.join(_NUMBERED)})\.(?:(\d+)\.)?([^.]*)(?:\.(.+))?", re.I)


def read_settings(table: Table | None, workbook: str) -> dict[str, Any]:
    faults = Faults()
    found = table.columns(fold, faults) if table else {}
    if table is None or not found.keys() >= set(SETTINGS_COLUMNS):
        problem = "It needs a sheet called case, with the columns setting and value"
        raise refusal(workbook, problem, "`mss init NAME.xlsx` writes an example.")
    document: dict[str, Any] = {}
    for number, cells in table.rows(faults, limits.RECORD_ROWS):
        setting, value = (table.text(cells[found[name]]) for name in SETTINGS_COLUMNS)
        if setting.startswith("#"):
            if value:
                problem = f"{quoted(setting)} is commented out, so its value was not read"
                Place(table.file, number).warn("setting", problem, "To use it, remove the #.")
            continue
        *sections, key = _path(setting)
        home = document
        for section in sections:
            home = home.setdefault(section, {}) if isinstance(home, dict) else home
        if not isinstance(home, dict) or key in home:
            problem = f"{quoted(setting)} is set twice"
            faults.add(Place(table.file, number), "setting", problem, "Remove one.")
        elif value:
            home[key] = _start_date(table, value) if fold(setting) == "start" else value
    faults.raise_if_any()
    for name in _NUMBERED:
        if isinstance(document.get(name), dict):
            document[name] = [each for each in document[name].values() if each]
    return document


def setting_rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables of settings, as rows of the sheet."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from setting_rows(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _path(setting: str) -> list[str]:
    """The keys that lead to a setting. In `forecasts.2.names.WIND`, 2 numbers the table."""
    if match := _OF_A_MAPPING.fullmatch(setting):
        return [fold(match[1]), match[2] or "", fold(match[3]), *filter(None, [match[4]])]
    section, _, key = fold(setting).rpartition(".")
    return [section, key] if section else [key]


def _start_date(table: Table, cell: str) -> datetime | str:
    try:
        return Times(table, (), "UTC").moment(cell)
    except BadValueError:
        return cell
