"""Tables as CSV or JSON text."""

from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(frame: "pd.DataFrame") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    guarded = _with_text_times(frame)
    for position, kind in enumerate(guarded.dtypes):
        if kind.kind == "O":
            guarded.isetitem(position, guarded.iloc[:, position].map(_as_text))
    header = [_as_text(name) for name in frame.columns]
    return guarded.to_csv(index=False, header=header, lineterminator="\n")


def json_text(frame: "pd.DataFrame") -> str:
    """A list of objects. A repeated column name gets a number."""
    names = [str(name) for name in frame.columns]
    unique = [
        f"{name}_{names[:at].count(name) + 1}" if name in names[:at] else name
        for at, name in enumerate(names)
    ]
    records = _with_text_times(frame).set_axis(unique, axis=1)
    return records.to_json(orient="records", double_precision=10)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value


def _with_text_times(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Written alike whichever database they came from."""
    plain = frame.copy()
    for position, kind in enumerate(frame.dtypes):
        values = frame.iloc[:, position]
        if kind.kind == "M":
            plain.isetitem(position, values.dt.strftime("%Y-%m-%d %H:%M:%S"))
        elif kind.kind == "O":
            plain.isetitem(position, values.map(lambda v: str(v) if isinstance(v, date) else v))
    return plain
