"""What run after run has in common. Most of a model's numbers follow from it alone."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import Fleet, fleet_of
from mss.market.offers import Offers

_MOST_CELLS, _FEWEST_INTERVALS = 10_000, 48
"""A case keeps conditions for so many units times intervals, at some 6 kB each, or else for so many
intervals in all."""
_MOST_KEPT = 64

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Conditions:
    """A window without its date, its state and its forecasts."""

    case: Case
    fleet: Fleet
    offers: Offers
    available_mw: Floats
    """[provider, interval]: units' capacities and storage's ratings, after outages."""
    lead_minutes: int | None
    """From what the run knows to its window's start. None without headroom, which it limits."""
    remembered: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @property
    def grid(self) -> Grid:
        """It starts at minute 0."""
        return self.offers.grid

    @cached_property
    def capacity_mw(self) -> Floats:
        """[unit, interval], after outages."""
        available_mw = self.available_mw[self.case.rows.providers["unit"]]
        return np.minimum(available_mw, self.fleet.pmax_mw[:, None])

    @cached_property
    def forced_off(self) -> Bools:
        return forced_off(self.fleet, self.capacity_mw)


def forced_off(fleet: Fleet, capacity_mw: Floats) -> Bools:
    """[unit, interval]: where an outage leaves a unit nothing that it can run at."""
    derated = capacity_mw < fleet.pmax_mw[:, None]
    return derated & (capacity_mw < np.maximum(fleet.pmin_mw, 1e-9)[:, None])


def once_per_conditions(work_out: Callable[[Conditions], Answer]) -> Callable[[Conditions], Answer]:
    """The answer is shared by its callers, who must not change it."""

    @wraps(work_out)
    def remembered(conditions: Conditions) -> Answer:
        if work_out not in conditions.remembered:
            conditions.remembered[work_out] = work_out(conditions)
        return conditions.remembered[work_out]

    return remembered


@lru_cache(maxsize=4)
def _kept(case: Case) -> dict[Hashable, Conditions]:
    """The latest for each length of window, with the one that was used longest ago first."""
    return {}


def conditions_of(
    case: Case, offers: Offers, available_mw: Floats, lead_minutes: int | None
) -> Conditions:
    """An earlier run's, with all that it remembers, if every figure is the same."""
    grid, kept = offers.grid, _kept(case)
    available_mw = available_mw[case.rows.having("holds_reserve")]
    known = kept.pop(key := (grid.minutes.tobytes(), lead_minutes), None)
    if known is None or not _holds(known, offers, available_mw):
        offers = replace(offers, grid=Grid(tuple(edge - grid.start for edge in grid.edges)))
        known = Conditions(case, fleet_of(case, grid), offers, available_mw.copy(), lead_minutes)
        room = max(_MOST_CELLS // max(len(available_mw), 1), _FEWEST_INTERVALS) - len(grid)
        for count, (other, each) in enumerate(reversed([*kept.items()]), start=1):
            if (room := room - len(each.grid)) < 0 or count >= _MOST_KEPT:
                kept.pop(other, None)
    kept[key] = known
    return known


def _holds(known: Conditions, offers: Offers, available_mw: Floats) -> bool:
    pairs = zip(known.offers.arrays().values(), offers.arrays().values(), strict=True)
    return all(
        old is new or old.tobytes() == new.tobytes()
        for old, new in ((known.available_mw, available_mw), *pairs)
    )
