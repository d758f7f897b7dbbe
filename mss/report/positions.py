"""What an agent held after each of its trades."""

import numpy as np
import pandas as pd

from mss.report.source import Source

SETTLEMENT = ["trading_day", "settlement"]


def positions_mw(
    source: Source, own: dict[str, str], rows: pd.DataFrame, delivered: pd.DataFrame
) -> pd.Series:
    """The MW that each line's settlement left the agent with. `own` picks it out of a view.

    They come from the schedules, because pooled settlements interleave, and so the ledger's
    quantities cannot simply be summed in order.
    """
    energy = source.view("schedules", **own).merge(
        source.runs.loc[source.runs.kind != "dispatch", ["run", "settlement", "settles_until"]]
    )
    energy = energy[energy.interval_start < energy.settles_until]
    wanted = rows[[*SETTLEMENT, "product", "interval_start"]].reset_index()
    # Each of a run's intervals, once for every interval of the ledger that it holds.
    starts = np.sort(wanted.interval_start.unique().as_unit("s").asi8)
    begins = energy.interval_start.dt.as_unit("s").astype("int64").to_numpy()
    first, last = np.searchsorted(starts, [begins, begins + 60 * energy.minutes.to_numpy()])
    fine = energy.loc[energy.index.repeat(last - first)]
    inner = np.repeat(first, last - first) + fine.groupby(level=0).cumcount().to_numpy()
    fine = fine.assign(held_at=pd.to_datetime(starts[inner], unit="s", utc=True).as_unit("us"))
    fine = fine.drop_duplicates([*SETTLEMENT, "held_at"], keep="last")
    awards = source.view("reserve_awards", **own)[["run", "interval_start", "product", "mw"]]
    planned = pd.concat([fine.assign(product="energy"), fine.drop(columns="mw").merge(awards)])
    planned["interval_start"] = planned.held_at
    held = pd.concat([planned, delivered.assign(settlement="RT")])
    found = wanted.merge(held[[*wanted.columns.drop("index"), "mw"]], "left")
    return found.set_index("index").mw.fillna(0.0)
