"""What an agent held after each of its trades."""

import numpy as np
import pandas as pd

from mss.report.reader import ReplayReader, to_minutes

SETTLEMENT = ["trading_day", "settlement"]


def positions_mw(
    replay: ReplayReader, own: dict[str, str], rows: pd.DataFrame, delivered: pd.DataFrame
) -> pd.Series:
    """The MW that each line's settlement left the agent with. `own` picks it out of a view.

    They come from the schedules, because pooled settlements interleave, and so the ledger's
    quantities cannot simply be summed in order.
    """
    energy = replay.view("schedules", **own).merge(
        replay.runs.loc[replay.runs.kind != "dispatch", ["run", "settlement", "settles_until"]]
    )
    energy = energy[energy.interval_start < energy.settles_until]
    wanted = rows[[*SETTLEMENT, "product", "interval_start"]].reset_index()
    # The ledger is on the finest grid, so repeat each of a run's intervals for those within it.
    starts = np.unique(to_minutes(wanted.interval_start))
    begins = to_minutes(energy.interval_start)
    first, last = np.searchsorted(starts, [begins, begins + energy.minutes.to_numpy()])
    fine = energy.loc[energy.index.repeat(last - first)]
    inner = np.repeat(first, last - first) + fine.groupby(level=0).cumcount().to_numpy()
    fine = fine.assign(held_at=pd.to_datetime(starts[inner], unit="m", utc=True).as_unit("us"))
    fine = fine.drop_duplicates([*SETTLEMENT, "held_at"], keep="last")
    awards = replay.view("reserve_awards", **own)[["run", "interval_start", "product", "mw"]]
    planned = pd.concat([fine.assign(product="energy"), fine.drop(columns="mw").merge(awards)])
    planned["interval_start"] = planned.held_at
    held = pd.concat([planned, delivered.assign(settlement="RT")])
    found = wanted.merge(held[[*wanted.columns.drop("index"), "mw"]], "left")
    return found.set_index("index").mw.fillna(0.0)
