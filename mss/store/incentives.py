"""Conclusions from the `incentives` view, which the terminal and the report share."""

import numpy as np
import pandas as pd

from mss.market.arrays import Floats
from mss.market.ledger import in_order
from mss.store.database import Database
from mss.store.lean import LeanReplay

LEVERS = ("timing", "skill", "bias", "forecast")
ERRORS = ["mae_mw", "base_mae_mw", "intraday_mae_mw", "base_intraday_mae_mw"]
_HALF_CENT = 0.005
_RUNS = "SELECT trading_day, objective, bound FROM runs WHERE replay = :name"


def judged(table: pd.DataFrame, db: Database) -> pd.DataFrame:
    """Sort by lever and time, and add three columns.

    `delaying_pays`: the plant nets more than with some earlier correction. `gap`: the solver's gap
    in dollars. `within_gap`: a change is so small that the gap could account for it.
    """
    order = ["agent", "lever", "setting", "delay_minutes", "corrected_at", "system"]
    ranks = {"lever": LEVERS.index, "system": in_order(table.system).index}
    table = table.sort_values(
        order, key=lambda key: key.map(ranks[key.name]) if key.name in ranks else key
    ).reset_index(drop=True)
    least_so_far = table.groupby(["agent", "lever", "system"]).net.cummin()
    table["delaying_pays"] = (_sign(table.net - least_so_far) > 0) & (table.lever == "timing")

    gaps = {name: _gap_of(db, name) for name in {*table.variant, *table.replay}}
    table["gap"] = np.maximum(table.variant.map(gaps), table.replay.map(gaps))
    least_change = table[["change", "system_cost_change"]].abs().min(axis=1)
    moved = table.variant != table.replay
    table["within_gap"] = moved & (table.gap > _HALF_CENT) & (least_change <= table.gap)
    return table


def changing(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the variants that change neither revenue nor system cost."""
    moves = (_sign(table.change) != 0) | (_sign(table.system_cost_change.fillna(0)) != 0)
    return table[moves.groupby(table.variant).transform("any")]


def tracking(table: pd.DataFrame) -> pd.DataFrame:
    """By system, how well the changes in revenue mirror those in system cost, over the variants.

    A perfect signal has the right sign in each, passes on $1 per $1 of cost, and misses by $0.
    """
    rows, table = [], changing(table)
    for system in in_order(table.system):
        moved = table[table.system == system]
        gain, saving = moved.change.to_numpy(), -moved.system_cost_change.to_numpy().round(2)
        rows.append(
            {
                "system": system,
                "variants": len(moved),
                "right_sign": int((_sign(gain) == _sign(saving)).sum()),
                "passed_on": gain @ saving / (saving @ saving) if saving.any() else np.nan,
                "mean_miss": pd.Series(np.abs(gain - saving)).mean(),
            }
        )
    return pd.DataFrame(rows)


def _sign(dollars: Floats | pd.Series) -> Floats:
    """To the nearest dollar, since the ledger rounds each of its lines."""
    return np.sign(dollars.round())


def _gap_of(db: Database, name: str) -> float:
    if isinstance(stored := db.open_replay(name), LeanReplay):
        return stored.gap_dollars()
    return gap_dollars(db.query(_RUNS, {"name": name}))


def gap_dollars(runs: pd.DataFrame) -> float:
    """The sum of each day's widest gap. A day's runs overlap, so their gaps do not add up."""
    runs = runs[runs.objective.notna()]  # Nothing is solved against published prices.
    gap = (runs.objective - runs.bound.astype(float)).fillna(np.inf)
    return gap.groupby(runs.trading_day).max().sum()
