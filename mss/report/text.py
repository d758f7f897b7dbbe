"""Tables as CSV or JSON text."""

from datetime import date

import pandas as pd

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    guarded = frame.apply(_with_text_times).apply(_guarded)
    header = [_as_text(name) for name in frame.columns]
    return guarded.to_csv(index=False, header=header, lineterminator="\n")


def json_text(frame: pd.DataFrame) -> str:
    """A list of objects. A repeated column name gets a number."""
    names = [str(name) for name in frame.columns]
    unique = [
        f"{name}_{names[:at].count(name) + 1}" if name in names[:at] else name
        for at, name in enumerate(names)
    ]
    records = frame.apply(_with_text_times).set_axis(unique, axis=1)
    return records.to_json(orient="records", double_precision=10)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value


def _guarded(values: pd.Series) -> pd.Series:
    return values.map(_as_text) if values.dtype.kind == "O" else values


def _with_text_times(values: pd.Series) -> pd.Series:
    """Written alike whichever database they came from."""
    if values.dtype.kind == "M":
        return values.dt.strftime("%Y-%m-%d %H:%M:%S")
    if values.dtype.kind == "O":
        return values.map(lambda value: str(value) if isinstance(value, date) else value)
    return values
