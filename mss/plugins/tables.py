"""Arrays as the long tables that rules are given, and a rule's column of figures as an array."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import infer_dtype

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.plugins.calling import Call

_FIGURES = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")


def long_table(
    case: Case, grid: Grid, labels: Mapping[str, Sequence[object]], **figures: ArrayLike
) -> pd.DataFrame:
    """A row for each item and interval. Labels are [item], and figures [item, interval]."""
    shape = len(next(iter(labels.values()))), len(grid)
    item, interval = np.indices(shape).reshape(2, -1)
    starts = pd.to_datetime(grid.starts, unit="m", utc=True).tz_convert(case.timezone)
    return pd.DataFrame(
        {
            **{name: pd.Index(values)[item] for name, values in labels.items()},
            "interval_start": starts.as_unit("us")[interval],
            **{name: np.broadcast_to(each, shape).flatten() for name, each in figures.items()},
        }
    )


def agent_labels(case: Case) -> dict[str, Sequence[object]]:
    return {
        "agent": [agent.name for agent in case.agents],
        "agent_kind": [agent.kind for agent in case.agents],
        "owner": [agent.owner or agent.name for agent in case.agents],
    }


def finite(call: Call, values: pd.Series, rows: pd.DataFrame, what: str) -> Floats:
    """`rows` has the labels that name each of the values in an error."""
    if (kind := infer_dtype(values, skipna=True)) not in _FIGURES:
        call.refuse(f"returned {what}s that are {kind} values", "Return numbers.")
    figures: Floats = values.to_numpy(dtype=float, na_value=np.nan)
    remedy = f"Give every row a finite {what}: look for a division by zero, or a missing key."
    refuse_any(call, ~np.isfinite(figures), figures, rows, what, remedy)
    return figures


def refuse_any(
    call: Call, wrong: ArrayLike, figures: Floats, rows: pd.DataFrame, what: str, remedy: str
) -> None:
    if len(at := np.flatnonzero(wrong)):
        shown = f"{figures[at[0]]:g}".replace("nan", "NaN")
        call.refuse(f"returned a {what} of {shown} for {named(rows.iloc[at])}", remedy)


def kind_of(answer: object) -> str:
    """For an error about a rule that returned the wrong kind of thing."""
    return "nothing" if answer is None else f"an object of the type {type(answer).__name__}"


def named(rows: pd.DataFrame) -> str:
    """The first of some rows, whose last column is the time, and how many more there are."""
    *labels, start = rows.iloc[0]
    more = f", and for {len(rows) - 1:,} more" * (len(rows) > 1)
    return f"{' at '.join(map(str, labels))} in the interval from {str(start)[:16]}{more}"
