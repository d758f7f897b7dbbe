"""The offers, bids and fuel prices that could be known at a given time."""

from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mss.audit.offers import OffersInForce
from mss.audit.parameters import ResourceParameters, given
from mss.market.arrays import Floats, Ints
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.resources import OfferStep, Unit
from mss.market.results import Bids, RunResult

_EVERY_RUN = 2**31
_Row = tuple[float, float, float]
"""Where a step ends or a start's tier begins, its dollars, and its fuel."""


class OfferHistory:
    def __init__(self, parameters: ResourceParameters, *, true_costs: bool = False) -> None:
        """With `true_costs`, it leaves out markups."""
        self._parameters, case = parameters, parameters.case
        self._markup = given(case.units, "markup_pct") / 100 * (not true_costs)
        self._bids: list[tuple[int, Bids]] = []
        """Each with the number of its run."""
        curves = [_steps(unit.offer) or _flat_step(unit) for unit in case.units]
        curves += [_steps(offer.steps) for offer in case.offers]
        self._curves, self._tiers = _table(curves), _table([_tiers(unit) for unit in case.units])
        self._carbon_cost = case.market.carbon_price * given(case.units, "emission_t_per_mwh")
        self._no_load = [given(case.units, f"no_load_{name}") for name in ("cost", "mmbtu_per_h")]
        self._stop_cost = given(case.units, "shutdown_cost")
        self._flat = given(case.agents, "flat_price", case.value_of_lost_load)
        self._timed = [given(case.offers, name)[:, 0] for name in ("start", "end", "known_at")]
        self._fuels = []
        for fuel in {unit.fuel for unit in case.units if unit.fuel}:
            rows = [row for row in case.fuel_prices if row.fuel == fuel]
            burns = np.array([unit.fuel == fuel for unit in case.units])[:, None]
            figures = (given(rows, name)[:, 0] for name in ("start", "known_at", "price"))
            self._fuels.append((burns, *figures))
        announced = [row.known_at for row in case.offers] + [p.known_at for p in case.fuel_prices]
        self._announced = sorted({ALWAYS, *announced})
        self._in_full = lru_cache(maxsize=4)(self._on_grid)

    @property
    def news(self) -> Ints:
        """When anything was announced, or a unit's strategy bid."""
        case = self._parameters.case
        units = case.rows.of_kind("unit")[list(case.bidders)]
        bid_at = [bids.known_at for _, bids in self._bids if not np.isnan(bids.price[units]).all()]
        return np.array(sorted({*self._announced, *bid_at}))

    def add(self, result: RunResult) -> None:
        self._bids += [(result.number, result.bids)] if result.bids else []

    def forget_before(self, at: Minute) -> None:
        self._bids = [(number, bids) for number, bids in self._bids if bids.grid.end > at]

    def last_announced(self, at: Minute) -> Minute:
        return self._announced[bisect_right(self._announced, at) - 1]

    def of_case(self, grid: Grid, at: Minute) -> OffersInForce:
        """As known at `at`, without any strategy's bids."""
        return self._in_full(grid, self.last_announced(at))

    def known(self, grid: Grid, at: Minute = NEVER, run: int = _EVERY_RUN) -> OffersInForce:
        """The offers as known at `at`, and once that run had bid; by default, the final ones."""
        return self._with_bids(self.of_case(grid, at), grid.starts, np.array([[at]]), at, run)

    def known_by_unit(self, grid: Grid, at: Ints) -> OffersInForce:
        """`at` is [unit, interval]. Other agents' offers are as of its latest time."""
        times = grid.starts, at, at.max(initial=ALWAYS)
        return self._with_bids(self._of_case(grid, *times).in_full(), *times, _EVERY_RUN)

    def seen(
        self, grid: Grid, starts: Ints, at: Ints, run: Ints | int = _EVERY_RUN
    ) -> OffersInForce:
        """For intervals that start at any times, each as known at its own time and run."""
        return self._with_bids(self._of_case(grid, starts, at[None], at), starts, at[None], at, run)

    def _on_grid(self, grid: Grid, at: Minute) -> OffersInForce:
        return self._of_case(grid, grid.starts, np.array([[at]]), at).in_full()

    def _with_bids(
        self,
        offers: OffersInForce,
        starts: Ints,
        units_at: Ints,
        at: Minute | Ints,
        run: int | Ints,
    ) -> OffersInForce:
        """Each strategy's bid is written over those before it, and over the case's offer."""
        if not self._bids:
            return offers
        first, last, last_run = int(starts.min()), int(starts.max()), int(np.max(run))
        near = [
            (number, bids)
            for number, bids in self._bids
            if number <= last_run and first < bids.grid.end and bids.grid.start <= last
        ]
        if not near:
            return offers
        case, offers = self._parameters.case, offers.in_full()
        steps = max(offers.step_price.shape[1], *(bids.price.shape[1] for _, bids in near))
        edges_mw, price = _padded(offers.edges_mw, steps + 1), _padded(offers.step_price, steps)
        flat, charge = offers.flat_price.copy(), offers.charge_price.copy()
        units_at = np.broadcast_to(units_at, (len(case.units), len(starts)))
        for number, each in near:
            is_known = (each.known_at <= at) & (number <= run)
            covered = np.flatnonzero(
                (each.grid.start <= starts) & (starts < each.grid.end) & is_known
            )
            source = each.grid.locate(starts[covered])
            for bidder, row in enumerate(case.bidders if len(covered) else ()):
                kind, own = case.agents[row].kind, case.index_in_kind[case.agents[row].name]
                made = ~np.isnan(each.price[bidder, 0, source])
                if kind == "unit":
                    made &= units_at[own, covered] >= each.known_at
                here, there = covered[made], source[made]
                if kind == "unit":
                    step = np.minimum(np.arange(steps), each.price.shape[1] - 1)[:, None]
                    edges_mw[own][1:, here] = each.up_to_mw[bidder, step, there]
                    price[own][:, here] = each.price[bidder, step, there]
                else:
                    flat[row, here] = each.price[bidder, 0, there]
                if kind == "storage":
                    charge[own, here] = each.charge_price[bidder, there]
        return replace(
            offers, edges_mw=edges_mw, step_price=price, flat_price=flat, charge_price=charge
        )

    def _of_case(
        self, grid: Grid, starts: Ints, units_at: Ints, at: Minute | Ints
    ) -> OffersInForce:
        """Units' offers are as known at `units_at`, which broadcasts to [unit, interval]."""
        case, units = self._parameters.case, len(self._parameters.units)
        curve, flat = np.arange(units)[:, None], self._flat
        start, end, known_at = self._timed
        timed = np.flatnonzero(
            (start <= starts.max()) & (end > starts.min()) & (known_at <= np.max(at))
        )
        if len(timed):
            curve, flat = curve.repeat(len(starts), axis=1), flat.repeat(len(starts), axis=1)
            units_at = np.broadcast_to(units_at, curve.shape)
        for row in timed:  # The case has them in the order in which they became known.
            offer, agent = case.offers[row], case.agent_index[case.offers[row].agent]
            in_force = (start[row] <= starts) & (starts < end[row])
            if case.agents[agent].kind == "unit":
                unit = case.index_in_kind[offer.agent]
                curve[unit, in_force & (offer.known_at <= units_at[unit])] = units + row
            else:
                flat[agent, in_force & (offer.known_at <= at)] = offer.steps[0].price
        fuel = self._fuel_price(starts, units_at)
        to_mw, price, heat_rate = self._curves[curve].transpose(3, 0, 2, 1)
        minutes, start_cost, start_mmbtu = self._tiers.transpose(2, 0, 1)[..., None]

        def offered(cost: Floats) -> Floats:
            factor = 1 + (self._markup if cost.ndim == 2 else self._markup[..., None])
            return np.where(cost > 0, cost * factor, cost)

        return OffersInForce(
            grid,
            edges_mw=np.concatenate([0 * to_mw[:, :1], to_mw], axis=1),
            step_price=offered(price + self._carbon_cost[..., None] + heat_rate * fuel[:, None]),
            no_load_per_h=offered(self._no_load[0] + self._no_load[1] * fuel),
            tier_minutes=minutes,
            start_cost=offered(start_cost + start_mmbtu * fuel[:, None].clip(0)),
            stop_cost=offered(self._stop_cost),
            flat_price=flat,
            charge_price=np.zeros((len(case.storage), 1)),
            reserve_price=self._parameters.reserve_price[..., None],
            rows=case.rows,
        )

    def _fuel_price(self, starts: Ints, seen_at: Ints) -> Floats:
        """[unit, interval or 1]: each known price written over those before it."""
        price = np.zeros((len(self._markup), len(starts) if self._fuels else 1))
        for burns, start, known_at, prices in self._fuels:
            known_to_all = (start <= starts.min()) & (known_at <= seen_at.min())
            first = np.flatnonzero(known_to_all).max(initial=0)
            for row in range(first, start.searchsorted(starts.max(), "right")):
                price[burns & (starts >= start[row]) & (seen_at >= known_at[row])] = prices[row]
        return price[:, :1] if (price == price[:, :1]).all() else price


def _padded(curves: Floats, count: int) -> Floats:
    return np.concatenate([curves, curves[:, -1:].repeat(count - curves.shape[1], axis=1)], axis=1)


def _steps(steps: tuple[OfferStep, ...]) -> list[_Row]:
    return [(step.up_to_mw, step.price, step.heat_rate_mmbtu_per_mwh) for step in steps]


def _flat_step(unit: Unit) -> list[_Row]:
    return [(unit.pmax_mw, unit.variable_cost, unit.heat_rate_mmbtu_per_mwh)]


def _tiers(unit: Unit) -> list[_Row]:
    tiers = [(60 * tier.offline_h, tier.cost, tier.fuel_mmbtu) for tier in unit.start_costs]
    return tiers or [(0, unit.startup_cost, unit.startup_mmbtu)]


def _table(lists: list[list[_Row]]) -> Floats:
    """[list, row, 3]"""
    most = max(map(len, lists), default=1)
    filled = [rows + rows[-1:] * (most - len(rows)) for rows in lists]
    return np.array(filled, dtype=float).reshape(len(lists), most, 3)
