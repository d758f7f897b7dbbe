"""A user's allocation rule: the table that it is given, and the weights that it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mss.market.arrays import Floats
from mss.plugins.calling import Call
from mss.plugins.tables import agent_labels, finite, kind_of, long_table, refuse_any
from mss.settlement.allocation import Obligations

_ONE_FOR_EACH = "Return one weight for each row of shares, as shares.obligation_mwh has."
_USUAL_WEIGHTS = 1e-3, 1e6
"""If the largest is outside this range, all are scaled, since rates keep nine decimals."""


def weighed_by(rule: str, function: Callable[..., Any], owed: Obligations) -> Floats:
    call = Call(rule, owed.title)
    shares = long_table(
        owed.case,
        owed.grid,
        agent_labels(owed.case),
        obligation_mwh=owed.mwh,
        energy_mwh=owed.delivered_mwh,
    )
    rows = shares[["agent", "interval_start"]]
    answer, keeps_index = _weights(call, function, shares)
    weights = finite(call, answer, rows, "weight")
    if not keeps_index:
        _check_order(call, function, shares, weights)
    remedy = "A weight cannot be negative: use .clip(lower=0) or .abs()."
    refuse_any(call, weights < 0, weights, rows, "weight", remedy)
    least, most = _USUAL_WEIGHTS
    if (largest := weights.max(initial=0)) and not least <= largest <= most:
        weights = weights / largest
    return weights.reshape(owed.mwh.shape)


def _check_order(
    call: Call, function: Callable[..., Any], shares: pd.DataFrame, weights: Floats
) -> None:
    """A merge or a groupby numbers its rows afresh, and that index passes for the one of `shares`.

    If it also reordered them, the weights belong to other agents. Shuffled rows then show that.
    """
    order = np.random.default_rng(0).permutation(len(shares))
    again, _ = _weights(call, function, shares.iloc[order].reset_index(drop=True))
    error = again.to_numpy(dtype=float, na_value=np.nan) - weights[order]
    if not abs(error).max() <= 1e-9 * abs(weights).max():
        call.refuse(
            "returned weights that change with the order of the rows, so they may be other agents'",
            'Keep the rows of shares in place, with map, transform or shares.merge(how="left").',
        )


def _weights(
    call: Call, function: Callable[..., Any], shares: pd.DataFrame
) -> tuple[pd.Series, bool]:
    """In the order of `shares`, and whether they came on its own index or as an array.

    A Series is matched by its index. An array follows the rows as the rule left them.
    """
    index, shares = shares.index, shares.copy()
    given_index, answer = shares.index, call.result_of(function, shares)
    if isinstance(answer, pd.DataFrame) or not isinstance(answer, pd.Series | np.ndarray | list):
        call.refuse(f"returned {kind_of(answer)}", _ONE_FOR_EACH)
    if (shape := np.shape(np.asarray(answer, dtype=object))) != (len(index),):
        size = " by ".join(map(str, shape or (1,)))
        call.refuse(f"returned {size} weights for {len(index)} rows", _ONE_FOR_EACH)
    order = shares.index if len(shares) == len(index) else index
    weights: pd.Series = answer if isinstance(answer, pd.Series) else pd.Series(answer, order)
    if not index.isin(weights.index.to_flat_index()).all():
        remedy = "Keep the index of shares: after groupby, use transform."
        call.refuse("returned weights whose index is not that of shares", remedy)
    keeps_index = not isinstance(answer, pd.Series) or answer.index.is_(given_index)
    return weights.reindex(index), keeps_index
