"""Who or what set each interval's prices of energy.

Setters are taken in this order, each only while some price is still open:

1. Every agent that is partway along a step whose offer is the price at its bus.
2. A penalty that is the whole of a price.
3. The agents at the end of such a step, which supplied the last MW or else would supply the next.
4. The agents whose offer is the price once their constraints' shadow cost is added to it.
   Then a penalty that is the whole of a price, though its slack is not yet used.
5. The units and storage that the pricing program moves most. Their price has an opportunity cost.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import ALWAYS, Minute
from mss.market.fleet import fleet_of
from mss.market.limits import BASE_CASE, LimitPrices, LimitSet
from mss.market.noise import NOISE_MW
from mss.market.offers import Offers, true_costs_on
from mss.market.remembered import once_per_case
from mss.market.results import Prices, Pricing, Schedule
from mss.market.setters import Margin, Setter
from mss.network.islands import Islands
from mss.network.marginal_offers import SAME_PRICE, AtOffer, at_their_offers
from mss.network.price_freedom import PriceFreedom


def with_setters(
    case: Case,
    schedule: Schedule,
    pricing: Pricing,
    marginal: Prices,
    offers: Offers,
    known_at: Minute,
    until: Minute,
) -> Pricing:
    """Ready to store: the setters of the intervals before `until` take the place of the margin.

    `pricing` must have its scarcity listed.
    """
    costs = true_costs_on(case, offers.grid, known_at) if _may_mark_up(case) else offers
    steps = schedule.grid.span(ALWAYS, until).stop
    run = _Run(case, schedule, pricing, marginal, offers, costs, steps)
    setters = tuple(setter for step in range(steps) for setter in run.setters(step))
    return replace(pricing, prices=replace(pricing.prices, margin=None), setters=setters)


class _Run:
    def __init__(
        self,
        case: Case,
        schedule: Schedule,
        pricing: Pricing,
        marginal: Prices,
        offers: Offers,
        costs: Offers,
        steps: int,
    ) -> None:
        """For so many of its first intervals."""
        self._case, self._schedule, self._lmp = case, schedule, marginal.energy
        margin = pricing.prices.margin or marginal.margin
        self._margin = margin or Margin(marginal.energy, marginal.line, marginal.further)
        self._offers, self._costs, self._paid = offers, costs, pricing.prices.energy
        self._penalised = {each.start: each.buses for each in pricing.scarcity}
        price, line = self._margin.energy[:, :steps], self._margin.line[:, :steps]
        self._moved = abs(self._paid[:, :steps] - price) > SAME_PRICE
        """[bus, interval]: a rule or a bound has changed the program's price."""
        self._is_moved: Bools = np.logical_or.reduce(self._moved)
        self._is_congested: Bools = np.logical_or.reduce(line != 0)
        self._shadow_cost = schedule.shadow_costs(self._margin.further)[:, :steps]
        faced = price[case.agent_bus] - self._shadow_cost
        self._at_offers = at_their_offers(case, schedule, pricing.market_schedule, offers, faced)

    def setters(self, t: int) -> list[Setter]:
        binding = self._binding(t)
        if not self._is_moved[t]:
            found = self._at_margin(t, binding)
        else:
            moved = self._moved[:, t]
            found = [] if moved.all() else self._at_margin(t, binding)
            found = [*(each for each in found if not moved[each.bus]), *self._overriding(t, moved)]
        found = found or [Setter(t, 0, "unknown")]
        if penalised := self._penalised.get(self._schedule.grid.edges[t]):
            found = [
                each._replace(penalty=each.penalty or self._slacks(t))
                if each.bus in penalised
                else each
                for each in found
            ]
        if binding:
            found[0] = found[0]._replace(binding=_names(self._case, binding.limits))
        if len(found) == 1:
            return found
        prices = [round(self._paid.item(each.bus, t), 4) for each in found]
        tied = Counter(prices)
        return [
            each._replace(share=1 / (len(tied) * tied[price]))
            for each, price in zip(found, prices, strict=True)
        ]

    def _at_margin(self, t: int, binding: LimitPrices) -> list[Setter]:
        """The setters of the pricing program's own prices."""
        price, (partway, *at_ends) = self._margin.energy[:, t], self._at_offers[t]
        inside = self._offering(t, partway)
        explained = {price.item(each.bus) for each in inside}
        others = set(price.tolist()) - explained
        if all(any(abs(own - each) <= SAME_PRICE for each in explained) for own in others):
            return inside
        # A constraint on agents alone sets no two buses' prices apart.
        binding = binding[self._case.constraint_table.members.has_lines[binding.limits.element]]
        freedom = PriceFreedom.of(self._case, self._schedule, t, binding.limits, price)
        found: list[Setter] = []

        def take(tied: Sequence[Setter]) -> None:
            is_open = freedom.open
            found.extend(each for each in tied if is_open[each.bus])
            for bus in {each.bus for each in tied}:
                freedom.at_bus(bus)

        take(inside)
        if not freedom.open.any():
            return found
        found += self._penalties(t, freedom, binding, least_mw=NOISE_MW)
        for tied in at_ends:
            take(self._offering(t, tied))
        for tied in self._at_offers[t]:
            take(self._offering(t, tied, "constraint"))
        if not freedom.open.any():
            return found
        found += self._penalties(t, freedom, binding, least_mw=0)
        found += self._moving(t, freedom)
        # A price that nobody pays, as between two full lines, needs no setter.
        trading = np.unique(self._case.agent_bus[self._schedule.mw[:, t] != 0]).tolist()
        is_lmp = abs(price - self._lmp[:, t]) <= SAME_PRICE
        left = filter(freedom.at_bus, trading)
        return found + [Setter(t, bus, "unknown" if is_lmp[bus] else "rule") for bus in left]

    def _offering(self, t: int, at_offer: AtOffer, set_by: str = "offer") -> list[Setter]:
        return [
            self._agent(t, agent, set_by, *own)
            for agent, own in at_offer.items()
            if self._offered_as(t, agent) == set_by
        ]

    def _offered_as(self, t: int, agent: int) -> str:
        return "constraint" if abs(self._shadow_cost.item(agent, t)) > SAME_PRICE else "offer"

    def _penalties(
        self, t: int, freedom: PriceFreedom, binding: LimitPrices, least_mw: float
    ) -> Iterator[Setter]:
        """Those of the slacks that are used by at least this much."""
        case, schedule, price = self._case, self._schedule, self._margin.energy[:, t]
        shed_mw = np.bincount(case.bus_of("load"), schedule.shed_mw[:, t].clip(0), len(price))
        border_bus = case.agent_bus[case.rows.having("at_border")]
        cut_mw = np.bincount(border_bus, abs(schedule.cut_mw[:, t]), len(price))
        cut_mw = np.where(np.isin(np.arange(len(price)), border_bus), cut_mw, -1)
        for name, penalty, mw in (
            ("unserved", case.value_of_lost_load, shed_mw + schedule.deficit_mw[:, t]),
            ("surplus", -case.surplus_price, schedule.spilled_mw[:, t]),
            ("cut", case.cut_prices[0], cut_mw),
            ("cut", -case.cut_prices[1], cut_mw),
        ):
            buses = np.flatnonzero((abs(price - penalty) <= SAME_PRICE) & (mw >= least_mw))
            for bus in buses[np.argsort(-mw[buses], kind="stable")].tolist():
                if freedom.at_bus(bus):
                    yield Setter(t, bus, "penalty", penalty=name)
        # Imbalance is spread over an island, whose mean price is its penalty.
        scarce = list(self._penalised.get(schedule.grid.edges[t], ()))
        for island in np.unique(freedom.island[scarce]):
            mw = schedule.imbalance_mw[:, t] * (freedom.island == island)
            if abs(mw.sum()) > NOISE_MW and freedom.over_buses(mw / mw.sum()):
                name = "imbalance_short" if mw.sum() > 0 else "imbalance_long"
                yield Setter(t, int(abs(mw).argmax()), "penalty", penalty=name)
        element = binding.limits.element
        # An element's limits in several contingencies share its penalty.
        is_over = (
            abs(np.bincount(element, binding.price)[element] - case.overload_price) <= SAME_PRICE
        )
        for limit in np.flatnonzero(
            is_over & (schedule.overload_mw[element, t] >= least_mw)
        ).tolist():
            bus, name = freedom.most_raised_by(limit), case.element_names[element[limit]]
            if freedom.at_limit(limit):
                yield Setter(t, bus, "penalty", penalty=f"overload {name}")

    def _moving(self, t: int, freedom: PriceFreedom) -> Iterator[Setter]:
        if self._margin.moves is None:
            return
        case, moves, units = self._case, self._margin.moves(t), self._case.rows["unit"]
        moving = np.flatnonzero(moves.mw)
        for agent in moving[np.argsort(-moves.mw[moving].round(6), kind="stable")].tolist():
            if not freedom.at_bus(bus := case.agent_bus[agent]):
                continue
            price = self._margin.energy[bus, t] - self._shadow_cost[agent, t]
            at_offer = self._offered_as(t, agent)
            if not units.start <= agent < units.stop:
                offer = self._offers.flat_price[agent, t]
                set_by = at_offer if abs(offer - price) <= SAME_PRICE else "storage"
                yield self._agent(t, agent, set_by, offer)
                continue
            unit = agent - units.start
            to_mw, asked = self._offers.step_to_mw[unit, :, t], self._offers.step_price[unit, :, t]
            if (same := abs(asked - price) <= SAME_PRICE).any():
                yield self._agent(t, agent, at_offer, asked[same][0], to_mw[same][0] - NOISE_MW)
                continue
            at_mw = max(self._schedule.instructed_mw[unit, t], fleet_of(case).pmin_mw[unit])
            set_by = "reserve" if moves.trades_reserve[agent] else "ramp"
            set_by = "commitment" if moves.shifts_commitment[agent] else set_by
            offer = _price_at(self._offers, unit, t, at_mw - NOISE_MW)
            yield self._agent(t, agent, set_by, offer, at_mw - NOISE_MW)

    def _overriding(self, t: int, moved: Bools) -> Iterator[Setter]:
        """One setter for all the buses at the cap, one for the floor, and one for the rule."""
        paid, (floor, cap) = self._paid[:, t], self._case.market.price_bounds
        change = abs(paid - self._margin.energy[:, t]) * (moved & ~self._dead[:, t])
        bounded = {
            "cap": paid == cap,
            "floor": paid == floor,
            "rule": (floor < paid) & (paid < cap),
        }
        for set_by, buses in bounded.items():
            if change[buses].any():
                yield Setter(t, int((change * buses).argmax()), set_by)

    def _agent(self, t: int, agent: int, set_by: str, offer: float, at_mw: float = 0) -> Setter:
        case, own = self._case, self._case.agents[agent]
        cost: float | None = None
        if own.kind == "unit":
            cost = _price_at(self._costs, agent - case.rows["unit"].start, t, at_mw)
        elif "physical" in own.traits and own.sign > 0:
            cost = float(self._costs.flat_price[agent, t])
        return Setter(t, int(case.agent_bus[agent]), set_by, agent, float(offer), cost)

    def _binding(self, t: int) -> LimitPrices:
        """As those of a first interval."""
        line, further = self._margin.line[:, t : t + 1], self._margin.further
        if not (self._is_congested[t] or further):
            return further
        return LimitPrices.of_lines(line) + further.resampled(np.array([t]))

    def _slacks(self, t: int) -> str:
        """Those of the nearest interval that has any, since ramps and storage carry a penalty."""
        if not len(steps := np.flatnonzero(np.any(list(self._in_use.values()), axis=0))):
            return "unknown"
        nearest = steps[abs(steps - t).argmin()]
        return ", ".join(name for name, used in self._in_use.items() if used[nearest])

    @cached_property
    def _in_use(self) -> dict[str, Bools]:
        """[interval], by the name of each slack."""
        case, schedule = self._case, self._schedule
        short = zip(case.reserves, schedule.reserve_short_mw, strict=True)
        over = np.flatnonzero(schedule.overload_mw.any(axis=1))
        mw: dict[str, Floats] = {
            "unserved": np.vstack([schedule.shed_mw, schedule.deficit_mw]).max(axis=0),
            "surplus": schedule.spilled_mw.max(axis=0),
            "cut": abs(schedule.cut_mw).max(axis=0, initial=0),
            "imbalance_short": schedule.imbalance_mw.max(axis=0),
            "imbalance_long": -schedule.imbalance_mw.min(axis=0),
            **{f"reserve_short {product.name}": mw for product, mw in short},
            **{f"overload {case.element_names[at]}": schedule.overload_mw[at] for at in over},
        }
        return {name: each > NOISE_MW for name, each in mw.items()}

    @cached_property
    def _dead(self) -> Bools:
        return Islands.of(self._case, self._schedule).dead


@once_per_case
def _may_mark_up(case: Case) -> bool:
    return bool(case.bidders) or any(unit.markup_pct for unit in case.units)


def _price_at(offers: Offers, unit: int, t: int, mw: float) -> float:
    step = offers.step_to_mw[unit, :-1, t].searchsorted(mw)
    return float(offers.step_price[unit, step, t])


def _names(case: Case, limits: LimitSet) -> str:
    contingencies = [*case.secured]
    return ", ".join(
        case.element_names[element]
        + ("" if after == BASE_CASE else f" after {contingencies[after]}")
        for element, after in zip(limits.element.tolist(), limits.contingency.tolist(), strict=True)
    )
