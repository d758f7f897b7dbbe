"""Tables and settings become records. The records' own fields say what is allowed."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from fractions import Fraction
from functools import cache
from types import NoneType
from typing import Any, Generic, Literal, TypeVar, cast, get_args, get_origin

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mss.formats import limits
from mss.formats.cases.demand_curves import read_curve
from mss.formats.cases.headings import match_headings
from mss.formats.cells.files import fold, tidy_text
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.table import Table
from mss.formats.cells.times import Days, Times
from mss.formats.faults import BadValueError, Faults, Place, quoted
from mss.formats.layout import RECORD_TABLES, TIME_COLUMNS, columns_of
from mss.market.design import StartClasses
from mss.market.errors import nearest
from mss.market.reserves import ShortfallStep
from mss.market.resources import Record, StartClass
from mss.market.rules import REGISTRIES, Registry

R = TypeVar("R", bound=Record)
R_co = TypeVar("R_co", bound=Record, covariant=True)

LIST_SEPARATOR = ";"

_PARSERS: dict[type, Callable[[str], Any]] = {
    int: float,
    float: float,
    date: datetime.fromisoformat,
    time: lambda text: time.fromisoformat(text.zfill(5)),
}
_WANTED = {
    int: "Write a whole number.",
    float: "Write a plain number.",
    date: "Write a date as 2026-06-01.",
    time: 'Write a time as "18:00".',
}
_YES = ("true", "yes", "y", "t", "1", "1.0", "on", "x", "wahr", "ja", "vrai", "oui", "sí", "si")
_NO = ("false", "no", "n", "f", "0", "0.0", "off", "falsch", "nein", "faux", "non", "falso")
_YES_OR_NO = dict.fromkeys((*_YES, "verdadero", "vero"), True) | dict.fromkeys(_NO, False)
_OTHER_WORDS = {
    "supply": ("inc", "increment", "sell"),
    "demand": ("dec", "decrement", "buy"),
}
"""For a choice."""
_NONE_MEANS = {"price_cap": "bound", "price_floor": "bound", "balance_steps": "imbalance"}
_SPACES_AND_JOINERS = re.compile("[\u00a0\u2009\u202f\u3000\u200c\u200d]")
"""Names in some scripts need these, although Python counts them as unprintable."""


@dataclass(frozen=True)
class Row(Generic[R_co]):
    """A record and where it came from.

    A field that was refused holds NaN or empty text, which no later check objects to. That way
    the rest of its row is still checked, and one fault does not set off others.
    """

    place: Place
    record: R_co
    faults: Faults

    def refuse(self, column: str, problem: str, remedy: str) -> None:
        self.faults.add(self.place, column, problem, remedy)

    def with_values(self, **values: Any) -> "Row[R_co]":
        return Row(self.place, self.record.model_copy(update=values), self.faults)


def grouped(rows: Iterable[Row[R]], column: str) -> defaultdict[Any, list[Row[R]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row.record, column)].append(row)
    return groups


@cache
def field_types(model: type[Record]) -> dict[str, Any]:
    """Each field's type, less the `| None` of an optional one."""
    types = {}
    for name, field in model.model_fields.items():
        options = get_args(field.annotation)
        types[name] = options[0] if NoneType in options else field.annotation
    return types


def build(
    model: type[R],
    given: Mapping[str, Any],
    place: Place,
    faults: Faults,
    refused: Collection[str] = (),
    also: Collection[str] = (),
    kept: Mapping[str, Any] | None = None,
) -> Row[R]:
    """Validate one record.

    `refused` names the fields that already have their fault. `also` names keys that the caller
    has taken out, which a misspelt one may have meant. `kept` has values that were accepted
    before, and stand unless they are given.
    """
    types, bad = field_types(model), set(refused)
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = key if key in types else fold(key)
        if name not in types:
            faults.unknown(place, None, "option", key, [*types, *also])
        elif name in values:
            faults.add(place, name, "It is given twice", "Remove one.")
        elif _is_unset(model, name, value):
            values[name] = None
        else:
            try:
                is_percent = isinstance(value, str) and name.endswith("_pct")
                values[name] = _tidied(value.rstrip(" %") if is_percent else value, types[name])
                if name in REGISTRIES:
                    values[name] = _rule_name(REGISTRIES[name], values[name])
            except BadValueError as error:
                none = f' For no {_NONE_MEANS[name]}, write "none".' if name in _NONE_MEANS else ""
                faults.add(place, name, error.problem, error.remedy + none)
                bad.add(name)
    values = {**(kept or {}), **values}
    try:
        record = model.model_validate(values)
        if not bad:
            return Row(place, record, faults)
    except ValidationError as error:
        for detail in error.errors():
            name = str(detail["loc"][0]) if detail["loc"] else ""
            if name not in bad:
                faults.add(place, name or None, *_explained(detail, model, name))
                bad.add(name)
    for name in bad & types.keys():
        values[name] = math.nan if types[name] in (int, float) else ""
    return Row(place, cast(R, model.model_construct(**values)), faults)


def _is_unset(model: type[Record], name: str, value: object) -> bool:
    """TOML has no null, so "none" stands for a number that may be left blank."""
    if name == "balance_steps":  # Blank is the default curve, and "none" is no curve.
        return isinstance(value, str) and not value.strip()
    says_none = isinstance(value, str) and fold(value) == "none"
    return says_none and set(get_args(model.model_fields[name].annotation)) == {float, NoneType}


def _rule_name(registry: Registry[Any], given: object) -> str:
    if callable(given):
        raise BadValueError("It is a function", "Give the name that its decorator gave it.")
    if rule := registry.find(str(given)):
        return rule.name
    raise BadValueError(f"{quoted(given)} is not one of the choices", registry.remedy(str(given)))


def _tidied(value: Any, kind: Any) -> Any:
    """Be lenient where the meaning is plain, and strict where pydantic would guess."""
    if kind == tuple[ShortfallStep, ...]:
        return read_curve(value)
    if kind == StartClasses:
        is_listed = isinstance(value, list | tuple) or LIST_SEPARATOR in str(value)
        kind = tuple[StartClass, ...] if is_listed or value in get_args(StartClass) else bool
    if get_origin(kind) is tuple:
        if isinstance(value, str):
            value = list(filter(None, value.split(LIST_SEPARATOR)))
        parts = value if isinstance(value, list | tuple) else [value]
        return [_tidied(part, get_args(kind)[0]) for part in parts]
    if isinstance(value, datetime) and kind is date and value.time() == time(0):
        return value.date()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return _from_text(tidy_text(value), kind)
    if isinstance(value, int | float) and kind is not bool:
        if isinstance(value, bool) or not (kind in (int, float) or get_origin(kind) is Literal):
            remedy = _WANTED.get(kind, "Write text in quotes.")
            raise BadValueError(f"{value} is the wrong kind of value", remedy)
        if abs(value) > limits.MAGNITUDE:
            raise BadValueError(f"It is beyond {limits.MAGNITUDE:g}", "Check its unit.")
        if kind is int and float(value).is_integer():
            return int(value)
    return value


def _from_text(text: str, kind: Any) -> Any:
    if kind is bool:
        if text.casefold() not in _YES_OR_NO:
            raise BadValueError(f"{quoted(text)} is neither yes nor no", "Write true or false.")
        return _YES_OR_NO[text.casefold()]
    if get_origin(kind) is Literal:
        choices = {fold(str(choice)): choice for choice in get_args(kind)}
        choices |= {word: each for each in choices.values() for word in _OTHER_WORDS.get(each, ())}
        if fold(text) not in choices:
            remedy = nearest(text[:200], map(str, get_args(kind)))
            raise BadValueError(f"{quoted(text)} is not one of the choices", remedy)
        return choices[fold(text)]
    if kind in _PARSERS:
        try:
            value = _PARSERS[kind](text)
        except ValueError:
            raise BadValueError(f"{quoted(text)} cannot be read", _WANTED[kind]) from None
        return _tidied(value, kind)
    if not text:
        raise BadValueError("It is blank", "Fill it in, or remove it.")
    if len(text) > limits.NAME_CHARACTERS or not _SPACES_AND_JOINERS.sub("", text).isprintable():
        remedy = f"Use 1 to {limits.NAME_CHARACTERS} characters on one line, and close any quote."
        raise BadValueError(f"{quoted(text)} is not usable text", remedy)
    return text


def _explained(detail: ErrorDetails, model: type[Record], name: str) -> tuple[str, str]:
    """A problem and a remedy for one of pydantic's errors."""
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, BadValueError):
        return cause.problem, cause.remedy
    if isinstance(cause, ValueError):
        return str(cause)[:1].upper() + str(cause)[1:], ""
    if detail["type"] == "missing":
        meaning = model.model_fields[name].description
        return "It is required", f"Fill it in ({meaning})." if meaning else "Fill it in."
    value = detail["input"]
    if name in ("pmin_mw", "pmax_mw") and detail["type"] == "greater_than_equal":
        return f"A unit cannot take power, as {value:g} MW would", (
            f"List its intake as a load, with what a MWh is worth to it as bid, and {-value:g} MW "
            "in the forecasts. If it gives the energy back, list it under storage."
        )
    shown = f"{value:.12g}" if isinstance(value, float) else quoted(value)
    return f"{shown} is not allowed", detail["msg"].replace("Input should", "It must") + "."


def read_records(
    table: Table,
    kind: str,
    idle: Collection[str],
    zone: str,
    near: Days | None,
    faults: Faults,
    defaults: Mapping[str, Any],
) -> list[Row[Any]]:
    """One record per row.

    The `idle` columns can have no effect on this case. `defaults` has further ones for blanks.
    """
    model, columns = RECORD_TABLES[kind], columns_of(kind)
    defaults = {name: value for name, value in defaults.items() if name in columns}
    found, misnamed = match_headings(table, kind, columns, idle, faults)
    required = (name for name in columns if model.model_fields[name].is_required())
    absent = [name for name in required if name not in found and name not in defaults]
    for name in (name for name in absent if name not in misnamed):
        faults.add(table.header_place, None, f"The column {name!r} is missing", "Add it.")
    times = Times(table, [found[name].index for name in TIME_COLUMNS if name in found], zone, near)
    types = field_types(model)
    numeric = [name for name in found if name not in TIME_COLUMNS and types[name] in (int, float)]
    numbers = Numbers(table, [found[name].index for name in numeric])
    rows = []
    for number, cells in table.rows(faults, limits.RECORD_ROWS):
        place, refused = Place(table.file, number), list(absent)
        values: dict[str, Any] = {}
        for name, column in found.items():
            if not (cell := cells[column.index]).strip():
                continue
            try:
                if name in TIME_COLUMNS:
                    values[name] = times.read(cell, column.zone, is_news=name == "known_at")
                elif name in numeric:
                    values[name] = _number(numbers, name, cell, column.scale)
                elif text := table.text(cell):
                    values[name] = text
            except BadValueError as error:
                faults.add(place, name, error.problem, error.remedy)
                refused.append(name)
        rows.append(build(model, values, place, faults, refused, kept=defaults))
    if guessed := times.guessed:
        problem = f"{quoted(guessed)} was read in the order that puts it among the case's days"
        Place(table.file).warn(None, problem, "Set date_order under [files] to say which it is.")
    return rows


def _number(numbers: Numbers, column: str, cell: str, scale: Fraction) -> float:
    """A per cent sign is allowed where the column is a share."""
    in_percent = "_pct" in column
    if cell.rstrip().endswith("%") and (in_percent or column.endswith(("_efficiency", "quantile"))):
        percent = numbers.read(cell.rstrip()[:-1])
        return percent if in_percent else percent / 100
    value = numbers.read(cell)
    return value if scale == 1 else float(Fraction(repr(value)) * scale)
