"""The settlement and the intervals in which each start and stop cost is eligible."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mss.audit.eligible import ON, Eligible
from mss.audit.parameters import overlay, stretches
from mss.market.arrays import Floats
from mss.market.noise import NOISE_DOLLARS
from mss.market.results import Trade

Spread = tuple[int, Floats]
"""A unit, and its dollars by interval of the day."""


def commitment_costs(eligible: Eligible, trades: Sequence[Trade]) -> dict[str, list[Spread]]:
    """By settlement, for one system's trades."""
    delivered, opening, offers = eligible.delivered, eligible.opening, eligible.switches
    grid, on = delivered.grid, delivered.committed
    # A unit that has been on since before the day has no start to recover.
    inherited = np.logical_and.accumulate(on, axis=1) & opening.on[:, None]
    ran = (eligible.followed[:, ON] > 0) & ~inherited
    position, covered = np.zeros_like(on), np.zeros_like(on)
    incurred = offers.switching(on, opening)
    remainder = incurred.sum(axis=1)
    last_change = [trades[0].settlement] * len(on)
    found: dict[str, list[Spread]] = defaultdict(list)
    for trade in trades:
        span, source = overlay(grid, trade.schedule.grid)
        status = trade.schedule.committed[:, source]
        if not (changed := np.flatnonzero((status != position[:, span]).any(axis=1)).tolist()):
            continue
        position[:, span] = status
        planned = offers.switching(position, opening)
        for unit in changed:
            last_change[unit] = trade.settlement
            for first, end in stretches(position[unit]):
                started = first > 0 or not opening.on[unit]
                if started and ran[unit, first:end].any() and not covered[unit, first:end].any():
                    covered[unit, first:end] = True
                    cost, dollars = planned[unit, first : end + 1].sum(), np.zeros(len(grid))
                    dollars[first:end] = cost * grid.hours[first:end] / grid.hours[first:end].sum()
                    found[trade.settlement].append((unit, dollars))
                    remainder[unit] -= cost
    for unit in np.flatnonzero(remainder > NOISE_DOLLARS).tolist():
        weights = on[unit] * grid.hours if on[unit].any() else incurred[unit]
        found[last_change[unit]].append((unit, remainder[unit] * weights / weights.sum()))
    return found
