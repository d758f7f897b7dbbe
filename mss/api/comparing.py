"""Replays side by side."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from mss.api.replaying import open_replay
from mss.api.results import Replay
from mss.market.errors import MssWarning

if TYPE_CHECKING:
    import pandas as pd


def compare(*replays: Replay | str, db: str | Path | None = None) -> "pd.DataFrame":
    """A row for each replay and system. With none named, the latest and its repricings."""
    import pandas as pd

    from mss.report.comparison import outcome

    rows: list[pd.DataFrame] = []
    for replay in replays or [open_replay(db=db)]:
        result = replay if isinstance(replay, Replay) else open_replay(replay, db=db)
        with result._reader() as reader:
            rows += map(outcome, [reader] if replays else reader.repricings())
    table = pd.concat(rows, ignore_index=True)
    if len(table[["first_day", "days"]].drop_duplicates()) > 1:
        warnings.warn("These replays do not cover the same days.", MssWarning, stacklevel=2)
    return table
