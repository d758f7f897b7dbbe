"""Check that an island balances or is dead, and that nobody pays for another island's shortage.

The money checks do not repeat settlement's steps. They bound what an island could have cost at its
own prices, and compare its ledger lines with that bound.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from mss.audit.dead_buses import CutOff, Group, demand_and_supply_mw, grids, groups, line_ends
from mss.audit.findings import LINE_DOLLARS, Notes, StackedNotes
from mss.audit.links import links_of
from mss.audit.offers import OffersInForce
from mss.audit.parameters import given, shed_mw
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.ledger import Settlement
from mss.market.noise import NOISE_MW
from mss.market.remembered import once_per_case
from mss.market.results import Prices, Schedule

_OF_THE_NETWORK = "congestion_shortfall", "loss_surplus"
_OTHERS = "uplift_charge", "cmsc_charge", "cmsc_credit", "reserve_charge"
_PROBLEMS = (
    "its island pays or gets ${} more for the network than its own prices can explain",
    "its island pays ${} more uplift than its own units lost",
    "its island's congestion management charges are ${} beyond its own credits",
    "it is cut off, and yet has a share of ${} in the reserves",
)


def check_islands(notes: StackedNotes, case: Case, schedule: Schedule, cut_off: CutOff) -> None:
    if not cut_off.buses.any():
        return
    agents, dead = [agent.name for agent in case.agents], cut_off.dead
    problem = "it has {} MW, although its island is dead"
    notes.zero("island", problem, agents, schedule.mw * dead[case.agent_bus])
    flow_mw = schedule.flow_mw * dead[line_ends(case)].any(axis=1)
    notes.zero("island", problem, list(case.line_index), flow_mw)
    problem = "its island is cut off and {} MW out of balance, but is not dead"
    unbalanced_mw = abs(schedule.surplus_mw)
    np.add.at(unbalanced_mw, case.bus_of("load"), shed_mw(schedule).clip(0))
    notes.zero("island", problem, list(case.bus_index), unbalanced_mw * cut_off.buses * ~dead)


def islands(case: Case, schedule: Schedule, t: int) -> list[Group]:
    """The groups of buses that share costs: each grid or, if an outage splits it, its islands."""
    return next(_islands_in(case, schedule, np.array([t])))


def is_apart(case: Case, schedule: Schedule) -> Bools:
    """[interval]: there is more than one island."""
    found = np.full(len(schedule.grid), len(grids(case)) > 1)
    steps = np.flatnonzero(np.isfinite(schedule.line_available_mw).any(axis=0))
    found[steps] = [len(each) > 1 for each in _islands_in(case, schedule, steps)]
    return found


def _islands_in(case: Case, schedule: Schedule, steps: Ints) -> Iterator[list[Group]]:
    left_mw, mw = schedule.line_available_mw[:, steps], schedule.flow_mw[:, steps]
    forward_mw, back_mw, reactance = _line_figures(case)
    room_mw = np.minimum(np.minimum(forward_mw, left_mw) - mw, np.minimum(back_mw, left_mw) + mw)
    joins = np.where(np.isinf(reactance), room_mw > NOISE_MW, left_mw > 0)
    for closed, has_outage in zip(joins.T, np.isfinite(left_mw).T, strict=True):
        yield _islands(case, closed.tobytes(), has_outage.tobytes())


@lru_cache(maxsize=64)
def _islands(case: Case, closed: bytes, has_outage: bytes) -> list[Group]:
    apart = groups(case, np.frombuffer(closed, bool))
    outages = line_ends(case)[np.frombuffer(has_outage, bool)]
    found = []
    for grid in grids(case):
        own = [island for island in apart if island[0] in grid]
        is_split = any((np.isin(outages, island).sum(axis=1) == 1).any() for island in own)
        found += own if is_split else [grid]
    return found


@once_per_case
def _line_figures(case: Case) -> Floats:
    """[3, line, 1]: its limit each way, and its reactance."""
    limit_mw = given(case.lines, "limit_mw")
    back_mw = given(case.lines, "reverse_limit_mw", limit_mw)
    return np.array([limit_mw, back_mw, given(case.lines, "reactance")])


class Exposure:
    """Bounds on what each island can owe in one settlement, from its own prices and units."""

    def __init__(self, case: Case, delivered_apart: Bools) -> None:
        self._case, self._ends = case, line_ends(case)
        self._resistance = given(case.lines, "resistance")[:, 0] / 100 * case.market.losses
        self.apart = delivered_apart.copy()
        """[interval]: there are islands, as delivered or in any of the settlement's trades."""
        self._network = np.zeros((len(case.buses), len(self.apart)))
        self._operator = np.zeros(len(self.apart))
        self._last: dict[int, tuple[Schedule, int]] = {}

    def add(
        self, span: slice, old: Schedule, new: Schedule, prices: Prices, offers: OffersInForce
    ) -> None:
        self.apart[span] |= is_apart(self._case, new)
        for t in np.flatnonzero(self.apart[span]).tolist():
            self._last[span.start + t] = new, t
            price, guests = prices.energy[:, t], self._guests(new, t)
            # Cap a guest's price at the highest offer, or the highest price where there is load.
            offered = offers.step_price, offers.renewable_price, price[~guests]
            price = np.where(guests, price.clip(max=max(p.max(initial=0) for p in offered)), price)
            self._operator[span.start + t] += self._most_rent(old, new, prices, t)
            for island in islands(self._case, new, t):
                own = guests.copy()
                own[island] = True
                per_h = self._most_per_h(own, price, old.flow_mw[:, t], new.flow_mw[:, t])
                self._network[island, span.start + t] += per_h * new.grid.hours[t]

    def check(self, notes: Notes, settlement: Settlement) -> None:
        case, stored = self._case, settlement.shortfalls
        loss = np.zeros(self._network.shape)
        np.add.at(loss, (case.agent_bus[stored.agent], stored.interval), stored.dollars.clip(0))
        network = np.abs([self._paid(settlement, name) for name in _OF_THE_NETWORK]).sum(axis=0)
        uplift, cmsc, credits, reserve = (self._paid(settlement, name) for name in _OTHERS)
        excess = np.zeros((4, *loss.shape))
        for at, (schedule, t) in self._last.items():
            guests = self._guests(schedule, t)
            cut_off = CutOff.of(case, schedule.during(slice(t, t + 1)))
            for island in islands(case, schedule, t):
                # If a live island shares the costs of another, its exports may owe uplift.
                own = guests | (guests & ~cut_off.dead[:, 0])[island].all()
                own[island] = True
                excess[:3, island[0], at] = (
                    network[island, at].sum() - self._network[island, at].max(),
                    -uplift[island, at].sum() - loss[own, at].sum(),
                    abs(cmsc[island, at].sum()) - abs(credits[own, at]).sum(),
                )
            excess[3, :, at] = abs(reserve[:, at]) * cut_off.buses[:, 0]
        tolerance = 2 * LINE_DOLLARS * len(case.agents)
        kept = np.zeros(len(self.apart))
        for lines in settlement.charges:
            if lines.charge_type == "congestion_rent":
                kept[lines.interval] = lines.cents / 100
        problem = "the operator keeps ${} that no line in service can have earned"
        unearned = (kept - self._operator) * self.apart
        notes.at_most("island_charge", problem, [], [unearned], tolerance)
        for problem, dollars in zip(_PROBLEMS, excess, strict=True):
            notes.at_most("island_charge", problem, list(case.bus_index), dollars, tolerance)

    def _paid(self, settlement: Settlement, charge_type: str) -> Floats:
        """[bus, interval]: to the agents there."""
        dollars, case = np.zeros(self._network.shape), self._case
        for lines in settlement.charges:
            if lines.charge_type == charge_type:
                own = lines.agent < len(case.agents)
                at = case.agent_bus[lines.agent[own]], lines.interval[own]
                np.add.at(dollars, at, lines.cents[own] / 100)
        return dollars

    def _guests(self, schedule: Schedule, t: int) -> Bools:
        """[bus]: a *guest* is dead, or in an island with no load. Another island pays its costs."""
        found = CutOff.of(self._case, schedule.during(slice(t, t + 1))).dead[:, 0]
        demand_mw, _ = demand_and_supply_mw(self._case, schedule.available_mw[:, t])
        for island in islands(self._case, schedule, t):
            found[island] |= not demand_mw[island].any()
        return found

    def _most_rent(self, old: Schedule, new: Schedule, prices: Prices, t: int) -> float:
        """A bound on the operator's rent. An open tie earns none unless a price is negative."""
        price, change_mw = prices.energy[:, t], abs(new.flow_mw - old.flow_mw)[:, t]
        # Marginal losses can hide some of the spread that the limits cause.
        hidden = 2 * self._resistance @ abs(new.flow_mw[:, t]) * abs(price).max()
        spread = np.full(len(change_mw), np.ptp(price) + hidden)
        for island in islands(self._case, new, t):
            is_tie = np.isin(self._ends, island).sum(axis=1) == 1
            spread[is_tie & (new.line_available_mw[:, t] == 0)] = max(-price.min(), 0)
        spread += self._most_toll(abs(price).max())
        return float(change_mw @ spread * new.grid.hours[t])

    def _most_toll(self, price: float) -> Floats:
        """[line]: the most that one MW on a link can lose at this price, and pay in hurdles."""
        links = links_of(self._case)
        return (links.loss * price + np.maximum(abs(links.rate), abs(links.back_rate)))[:, 0]

    def _most_per_h(self, own: Bools, price: Floats, old_mw: Floats, new_mw: Floats) -> float:
        """A bound on its network costs: each change of flow earns its widest price spread."""
        touches = own[self._ends].any(axis=1)
        spread = price[own].max() - min(price[own].min(), max(price.min(), 0))
        lost_mw = 2 * self._resistance * (abs(old_mw) + abs(new_mw)) ** 2
        # A toll can be in both the shortfall and the surplus.
        spread += 2 * self._most_toll(abs(price[own]).max())
        per_line = abs(new_mw - old_mw) * spread + lost_mw * abs(price[own]).max()
        return float(per_line[touches].sum())
