"""Offers and bids by interval, as they were known at a given time.

A case states true costs, to which fuel and carbon are added. An offer is the true cost plus any
markup, unless a strategy replaces it.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.bids import merged, with_steps
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.fleet import column, padded
from mss.market.remembered import once_per_case
from mss.market.resources import OfferStep, Record, StartCost, Unit
from mss.market.results import Bids, OverTime, RunResult
from mss.market.rows import AgentRows


@dataclass(frozen=True, eq=False)
class Offers(OverTime):
    """In dollars, fuel and carbon included. An interval takes what is in force at its start."""

    step_to_mw: Floats
    """[unit, step, interval]. A flat offer has one step, and a short curve ends in empty ones."""
    step_price: Floats
    no_load_cost: Floats
    """[unit, interval], for an hour."""
    start_cost: Floats
    """[unit, tier, interval], hottest first."""
    stop_cost: Floats
    """[unit, interval]"""
    flat_price: Floats
    """[agent, interval]: its one offer or bid. Zero for a unit, which has steps instead."""
    charge_price: Floats
    """[storage, interval]: what it bids for a MWh to charge with, beyond the MWh's later use."""
    rows: AgentRows

    @property
    def renewable_offer(self) -> Floats:
        return self.flat_price[self.rows["renewable"]]

    @property
    def load_bid(self) -> Floats:
        return self.flat_price[self.rows["load"]]

    @property
    def step_from_mw(self) -> Floats:
        from_mw = np.zeros(self.step_to_mw.shape)
        from_mw[:, 1:] = self.step_to_mw[:, :-1]
        return from_mw

    def energy_cost_per_h(self, output_mw: Floats) -> Floats:
        """The area under each unit's curve, up to an output given as [unit, ..., interval]."""
        cost = np.zeros((*output_mw.shape[:-1], len(self.grid)))
        low = np.zeros(1)
        for step in range(self.step_price.shape[1]):
            cell = (slice(None), step, *[None] * (output_mw.ndim - 2))
            high = self.step_to_mw[cell]
            cost += self.step_price[cell] * (np.minimum(np.maximum(output_mw, low), high) - low)
            if not (output_mw > high).any():
                break
            low = high
        return cost


def _curve(unit: Unit) -> tuple[OfferStep, ...]:
    flat = OfferStep.model_construct(
        up_to_mw=unit.pmax_mw,
        price=unit.variable_cost,
        heat_rate_mmbtu_per_mwh=unit.heat_rate_mmbtu_per_mwh,
    )
    return unit.offer or (flat,)


def _table(lists: Sequence[Sequence[Record]], name: str) -> Floats:
    return padded([[getattr(record, name) for record in records] for records in lists])


class _Book:
    """A case's offers and fuel prices, arranged for looking up."""

    def __init__(self, case: Case) -> None:
        units = case.units
        curves = [*map(_curve, units), *(offer.steps for offer in case.offers)]
        tiers = [
            u.start_costs
            or [StartCost(offline_h=0, cost=u.startup_cost, fuel_mmbtu=u.startup_mmbtu)]
            for u in units
        ]
        self.to_mw = _table(curves, "up_to_mw")
        """[curve, step], like the next two: the units' standing curves, then the timed ones."""
        owners = [*units, *(case.agents[case.agent_index[each.agent]] for each in case.offers)]
        t_per_mwh = np.array([getattr(owner, "emission_t_per_mwh", 0.0) for owner in owners])
        self.price = _table(curves, "price") + case.market.carbon_price * t_per_mwh[:, None]
        self.heat_rate = _table(curves, "heat_rate_mmbtu_per_mwh")
        self.start_cost = _table(tiers, "cost")[..., None]
        self.start_mmbtu = _table(tiers, "fuel_mmbtu")[..., None]
        self.no_load_cost = column(units, "no_load_cost")[:, None]
        self.no_load_mmbtu = column(units, "no_load_mmbtu_per_h")[:, None]
        self.stop_cost = column(units, "shutdown_cost")[:, None]
        self.markup = column(units, "markup_pct") / 100
        self.rows, self.units = case.rows, case.rows.numbers(case.rows["unit"])
        self.flat = column(case.agents, "flat_price", case.value_of_lost_load)
        self.agent = np.array([case.agent_index[each.agent] for each in case.offers], dtype=int)
        times = [column(case.offers, name, NEVER) for name in ("start", "end", "known_at")]
        self.timed = np.array(times, dtype=np.int64)
        """The start, end and time known of each timed offer. Later news comes last."""
        self.fuels = []
        """For each fuel: the units that burn it, and the same three times and the price by row."""
        for fuel in {unit.fuel for unit in units} - {None}:
            rows = [row for row in case.fuel_prices if row.fuel == fuel]
            start, known_at = (column(rows, name).astype(int) for name in ("start", "known_at"))
            end = np.append(start, NEVER)[np.searchsorted(start, start, side="right")]
            burns = np.array([unit.fuel == fuel for unit in units])
            self.fuels.append((burns, np.array([start, end, known_at]), column(rows, "price")))
        self.news = np.hstack([self.timed, *(times for _, times, _ in self.fuels)])
        self._announced = np.unique(np.append(self.news[2], ALWAYS)).tolist()
        self._changes = np.unique(np.append(self.news[:2], ALWAYS)).tolist()

    def last_news(self, at: Minute) -> Minute:
        return _last(self._announced, at)

    def last_changes(self, grid: Grid) -> tuple[Minute, ...]:
        """[interval]: when an offer or a fuel price last began or ended, as of its start."""
        if (last := _last(self._changes, grid.end - 1)) <= grid.start:
            return (last,) * len(grid)
        return tuple(_last(self._changes, start) for start in grid.edges[:-1])

    def fuel_price(self, starts: Ints, at: Minute) -> Floats:
        """[unit, interval]. Until a price is known, the one before it holds."""
        price = np.zeros((len(self.stop_cost), len(starts)))
        for burns, (start, _, known_at), prices in self.fuels:
            known = known_at <= at
            row = np.searchsorted(start[known], starts, side="right") - 1
            price[burns] = prices[known][row.clip(0)]
        return price


_book = once_per_case(_Book)


def _last(times: list[Minute], at: Minute) -> Minute:
    return times[bisect_right(times, at) - 1]


def last_revision(case: Case, at: Minute) -> Minute:
    """When, by `at`, an offer or a fuel price was last announced."""
    return _book(case).last_news(at)


def offers_on(case: Case, grid: Grid, at: Minute = NEVER, bids: Sequence[Bids] = ()) -> Offers:
    """As known at `at`; by default the final ones.

    The arrays are read-only. Grids of one length share them, for as long as no figure changes.
    """
    offers = _offers_on(_book(case), grid, at, marked_up=True)
    return _with_bids(case, offers, merged(bids, grid, at)) if bids else offers


def offers_of(case: Case, result: RunResult) -> Offers:
    """Those that a run cleared."""
    bids = [result.bids] if result.bids else []
    return offers_on(case, result.run.grid, result.run.decided_at, bids)


def offer_history(
    case: Case, grid: Grid, times: Sequence[Minute], bids: Sequence[Bids]
) -> Iterator[tuple[Minute, Offers]]:
    """The offers as known at each of these times, which ascend. All have the same shape."""
    standing, since = [merged(bids, grid, ALWAYS)] if bids else [], ALWAYS
    for at in times:
        if new := [each for each in bids if since < each.known_at <= at]:
            standing = [merged(standing + new, grid, at)]
        yield (since := at), offers_on(case, grid, at, standing)


def true_costs_on(case: Case, grid: Grid, at: Minute = NEVER) -> Offers:
    """In the form of offers. An agent that is not physical has no cost."""
    costs = _offers_on(_book(case), grid, at, marked_up=False)
    return replace(costs, flat_price=costs.flat_price * case.rows.mask("physical")[:, None])


def _with_bids(case: Case, offers: Offers, bids: Bids) -> Offers:
    steps = max(offers.step_price.shape[1], bids.price.shape[1])
    to_mw, price = with_steps(offers.step_to_mw, steps), with_steps(offers.step_price, steps)
    bid_mw, bid_price = with_steps(bids.up_to_mw, steps), with_steps(bids.price, steps)
    flat, charge = offers.flat_price.copy(), offers.charge_price.copy()
    for bidder, row in enumerate(case.bidders):
        agent, is_bid = case.agents[row], ~np.isnan(bids.price[bidder, 0])
        own = case.index_in_kind[agent.name]
        if agent.kind == "unit":
            np.copyto(to_mw[own], bid_mw[bidder], where=is_bid)
            np.copyto(price[own], bid_price[bidder], where=is_bid)
        else:
            np.copyto(flat[row], bid_price[bidder, 0], where=is_bid)
        if agent.kind == "storage":
            np.copyto(charge[own], bids.charge_price[bidder], where=is_bid)
    return replace(offers, step_to_mw=to_mw, step_price=price, flat_price=flat, charge_price=charge)


def _marked_up(cost: Floats, markup: Floats) -> Floats:
    """[unit, ...]. A cost below zero is offered as it is, so that no markup makes a curve fall."""
    return cost + cost.clip(0) * markup.reshape(-1, *[1] * (cost.ndim - 1))


def _offers_on(book: _Book, grid: Grid, at: Minute, *, marked_up: bool) -> Offers:
    figures = _in_force(book, book.last_changes(grid), book.last_news(at), marked_up=marked_up)
    return Offers(grid, **figures, rows=book.rows)


@lru_cache(maxsize=20)
def _in_force(
    book: _Book, times: tuple[Minute, ...], at: Minute, *, marked_up: bool
) -> dict[str, Floats]:
    """The arrays of `Offers`, for intervals that start at these times."""
    units, count, starts = len(book.stop_cost), len(times), np.array(times, dtype=np.int64)
    curve = np.repeat(np.arange(units)[:, None], count, axis=1)
    flat = np.repeat(book.flat[:, None], count, axis=1)
    start, end, known_at = book.timed
    bears = (start <= starts.max(initial=ALWAYS)) & (end > starts.min(initial=NEVER))
    for row in np.flatnonzero(bears & (known_at <= at)):
        agent, span = book.agent[row], slice(*starts.searchsorted((start[row], end[row])))
        if book.rows.agents[agent].kind == "unit":
            curve[book.units == agent, span] = units + row
        else:
            flat[agent, span] = book.price[units + row, 0]
    fuel = book.fuel_price(starts, at)
    tables = book.to_mw, book.price, book.heat_rate
    to_mw, price, heat_rate = (table[curve].transpose(0, 2, 1) for table in tables)
    figures = {
        "step_price": price + heat_rate * fuel[:, None],
        "no_load_cost": book.no_load_cost + book.no_load_mmbtu * fuel,
        # A negative fuel price must not make a start's cost negative.
        "start_cost": book.start_cost + book.start_mmbtu * fuel[:, None].clip(0),
        "stop_cost": np.repeat(book.stop_cost, count, axis=1),
    }
    if marked_up and book.markup.any():
        figures = {name: _marked_up(cost, book.markup) for name, cost in figures.items()}
    charge_price = np.zeros_like(flat[book.rows["storage"]])
    figures |= {"step_to_mw": to_mw, "flat_price": flat, "charge_price": charge_price}
    for array in figures.values():
        array.flags.writeable = False
    return figures


def revisions(case: Case, start: Minute, end: Minute) -> Ints:
    """When offers and fuel prices that bear on [start, end) are announced, in order."""
    begins, ends, known_at = _book(case).news
    return np.unique(known_at[(begins < end) & (ends > start) & (known_at > ALWAYS)])


def _step_prices(case: Case) -> tuple[Ints, Floats]:
    """Each curve's agent, and its prices at the cheapest and the dearest fuel: [2, curve, step]."""
    book = _book(case)
    fuel = np.zeros((2, len(case.agents)))
    for burns, _, prices in book.fuels:
        fuel[:, book.units[burns]] = [[prices.min()], [prices.max()]]
    agent = np.append(book.units, book.agent)
    cost = book.price + book.heat_rate * fuel[:, agent, None]
    return agent, cost + cost.clip(0) * case.rows.spread(book.units, book.markup)[agent, None]


def all_prices(case: Case) -> Floats:
    """The $/MWh that physical agents offer or bid at one time or another, strategies aside."""
    is_flat = case.rows.mask("physical") & ~case.rows.of_kind("unit")
    return np.append(_step_prices(case)[1], _book(case).flat[is_flat])


def falling_offers(case: Case) -> list[str]:
    """The units that ever offer a step below the one before it, which they may under pmin."""
    agent, prices = _step_prices(case)
    falls = (np.diff(prices) < 0).any(axis=(0, 2))
    return [case.agents[row].name for row in np.unique(agent[falls])]
