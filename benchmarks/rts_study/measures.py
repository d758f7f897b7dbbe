"""The measures of the study in docs/incentives.md, from its table of days."""

import pandas as pd

from benchmarks.rts_study.replays import MAIN
from mss.store.effects import effects

_DAY = ["trading_day", "agent", "system"]


def with_load_paying(days: pd.DataFrame) -> pd.DataFrame:
    """Add the days as if loads paid all uplift, which only sets the plants' uplift to zero."""
    main = days[(days.assumption == MAIN) & (days.lever != "skill")]
    return pd.concat([days, main.assign(assumption="load", uplift=0.0)])


def levers(days: pd.DataFrame) -> pd.DataFrame:
    """By assumption, plant, lever and system: the columns of `mss incentives`."""
    keys = ["assumption", *_DAY]
    figures = days.set_index(keys).assign(
        change_by_prices=lambda rows: rows.day_ahead + rows.later_trades,
        change_by_uplift=lambda rows: rows.uplift,
        change=lambda rows: rows.change_by_prices + rows.uplift,
        system_cost_change=lambda rows: rows.system_cost,
    )
    base = figures[figures.lever == "base"]
    changes = {
        lever: (own - base[own.columns]).dropna()
        for lever, own in figures.filter(like="change").groupby(figures.lever.to_numpy())
        if lever != "base"
    }
    placebo = changes.pop("placebo")
    paired = pd.concat(changes, names=["corrected_at"]).reset_index("corrected_at")
    paired = paired.join(base.energy_mwh).join(placebo.change.rename("placebo_change"))
    paired = paired.join(placebo.system_cost_change.rename("placebo_cost_change")).reset_index()
    table = pd.concat(
        effects(own.assign(settled_share=1.0)).assign(assumption=assumption)
        for assumption, own in paired.groupby("assumption")
    )
    table = table.rename(columns={"corrected_at": "lever"})
    return table.set_index(["assumption", "agent", "lever", "system"]).sort_index()
