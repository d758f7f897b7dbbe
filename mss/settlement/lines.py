"""From dollars by agent and interval to ledger lines in whole cents."""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.errors import MssError
from mss.market.ledger import NONE, Charges
from mss.settlement.positions import SettlementWindow


def to_cents(dollars: Floats) -> Ints:
    """[agent, interval]. Rounds each agent's running total, so errors never add up."""
    running = dollars.cumsum(axis=1)
    if not np.isfinite(running[:, -1:]).all():
        raise MssError("A schedule or a price is not a number, so the day cannot be settled.")
    so_far = np.rint(100 * running).astype(np.int64)
    cents = so_far.copy()
    cents[:, 1:] -= so_far[:, :-1]
    return cents


def whole_cents(exact: Floats, tie_order: Ints) -> Ints:
    """[agent, interval]: shares that add up to whole cents, rounded with no cent lost.

    The cents that rounding leaves over go to the agents that it moved furthest, so each agent's
    total stays within a cent of its exact share. Among equals, the lowest `tie_order` goes first.
    """
    cents = to_cents(exact / 100)
    if not (left_over := round(float(exact.sum())) - int(cents.sum())):
        return cents
    step = int(np.sign(left_over))
    error = cents.sum(axis=1) - exact.sum(axis=1)
    for agent in np.lexsort((tie_order, step * error))[: abs(left_over)]:
        cents[agent, np.abs(exact[agent]).argmax()] += step
    return cents


def interval_lines(
    window: SettlementWindow,
    charge_type: str,
    agents: Ints,
    cents: Ints,
    *,
    product: int = NONE,
    quantity_mwh: Floats | None = None,
    value: Floats | None = None,
) -> Charges:
    """A line wherever there is an amount or a quantity. Its price is `value` / quantity.

    The arrays have a row for each of `agents`.
    """
    kept = cents != 0
    if quantity_mwh is not None:
        kept |= quantity_mwh != 0
    agent, interval = np.nonzero(kept)
    quantity = np.full(len(agent), np.nan) if quantity_mwh is None else quantity_mwh[kept]
    price = np.full(len(agent), np.nan)
    if value is not None:
        np.divide(value[kept], quantity, out=price, where=quantity != 0)
    # Dividing leaves 19.999999999999996 for 20, and -0.0 for 0.
    price = price.round(9) + 0.0
    interval += window.span.start
    return Charges(charge_type, product, agents[agent], interval, quantity, price, cents[kept])


def daily_lines(charge_type: str, agents: Ints, cents: Ints) -> Charges:
    """A line for each agent whose amount for the day is not zero."""
    agent = np.flatnonzero(cents)
    interval, blank = np.full(len(agent), NONE), np.full(len(agent), np.nan)
    return Charges(charge_type, NONE, agents[agent], interval, blank, blank, cents[agent])
