"""A user's allocation rule: the table that it is given, and the weights that it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mss.market.arrays import Floats
from mss.plugins.calling import Call
from mss.plugins.tables import agent_labels, finite, long_table, refuse_any
from mss.settlement.allocation import Obligations

_ONE_FOR_EACH = "Return one weight for each row of shares, as shares.obligation_mwh has."
_USUAL_WEIGHTS = 1e-3, 1e6
"""Of the largest. Others are scaled, since the ledger keeps a charge per unit to nine decimals."""


def weighed_by(rule: str, function: Callable[..., Any], owed: Obligations) -> Floats:
    call = Call(rule, owed.title)
    shares = long_table(
        owed.case,
        owed.grid,
        agent_labels(owed.case),
        obligation_mwh=owed.mwh,
        energy_mwh=owed.delivered_mwh,
    )
    rows = shares[["agent", "interval_start"]].copy()
    answer = _in_order(call, call.result_of(function, shares), shares, rows.index)
    weights = finite(call, answer, rows, "weight")
    remedy = "A weight cannot be negative: use .clip(lower=0) or .abs()."
    refuse_any(call, weights < 0, weights, rows, "weight", remedy)
    least, most = _USUAL_WEIGHTS
    if (largest := weights.max(initial=0)) and not least <= largest <= most:
        weights = weights / largest
    return weights.reshape(owed.mwh.shape)


def _in_order(call: Call, answer: object, shares: pd.DataFrame, index: pd.Index) -> pd.Series:
    """A Series is matched by its index. Anything else follows `shares`, as the rule left it."""
    if isinstance(answer, pd.DataFrame) or not isinstance(answer, pd.Series | np.ndarray | list):
        call.refuse(f"returned {'nothing' if answer is None else _a(answer)}", _ONE_FOR_EACH)
    if (shape := np.shape(np.asarray(answer, dtype=object))) != (len(index),):
        size = " by ".join(map(str, shape or (1,)))
        call.refuse(f"returned {size} weights for {len(index)} rows", _ONE_FOR_EACH)
    order = shares.index if len(shares) == len(index) else index
    weights: pd.Series = answer if isinstance(answer, pd.Series) else pd.Series(answer, order)
    if not index.isin(weights.index.to_flat_index()).all():
        remedy = "Keep the index of shares: after groupby, use transform."
        call.refuse("returned weights whose index is not that of shares", remedy)
    return weights.reindex(index)


def _a(answer: object) -> str:
    return f"an object of the type {type(answer).__name__}"
