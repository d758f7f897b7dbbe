"""The agents whose offer is the price at their bus, and where they are on that step."""

from collections.abc import Iterator

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column, fleet_of
from mss.market.noise import NOISE_MW
from mss.market.offers import Offers
from mss.market.remembered import once_per_case
from mss.market.results import MarketSchedule, Schedule

SAME_PRICE = 1e-5

AtOffer = dict[int, tuple[float, float]]
"""By agent: its offer, and an output within the step. Two steps at one price count once."""


def at_their_offers(
    case: Case, schedule: Schedule, market: MarketSchedule | None, offers: Offers, price: Floats
) -> list[tuple[AtOffer, AtOffer, AtOffer]]:
    """[interval]: those partway along a step, then those at each end, as `price_tie` orders them.

    `price` is what each faces, as [agent, interval], for the window's first intervals.
    """
    steps, units, loads = price.shape[1], case.rows["unit"], case.rows["load"]
    mw, fleet = (market or schedule).mw, fleet_of(case)
    found: list[tuple[AtOffer, AtOffer, AtOffer]] = [({}, {}, {}) for _ in range(steps)]
    full, empty = (2, 1) if case.market.price_tie == "next" else (1, 2)

    def add(t: int, agent: int, offer: float, low_mw: float, at_mw: float, high_mw: float) -> None:
        if high_mw - low_mw > NOISE_MW and low_mw - NOISE_MW <= at_mw <= high_mw + NOISE_MW:
            can_fall, can_rise = at_mw > low_mw + NOISE_MW, at_mw < high_mw - NOISE_MW
            place = 0 if can_fall and can_rise else full if can_fall else empty
            found[t][place][agent] = offer, at_mw - NOISE_MW if can_fall else low_mw + NOISE_MW

    ties = abs(offers.step_price[..., :steps] - price[units, None]) <= SAME_PRICE
    for unit, step, t in _cells(ties):
        if schedule.committed[unit, t] and not fleet.self_scheduled[unit]:
            agent, to_mw = units.start + unit, offers.step_to_mw
            low_mw = max(fleet.pmin_mw.item(unit), to_mw.item(unit, step - 1, t) if step else 0)
            high_mw = min(schedule.available_mw.item(agent, t), to_mw.item(unit, step, t))
            at_mw = mw.item(agent, t) if market else schedule.instructed_mw.item(unit, t)
            add(t, agent, offers.step_price.item(unit, step, t), low_mw, at_mw, high_mw)
    ties = (abs(offers.flat_price[:, :steps] - price) <= SAME_PRICE) & _has_one_price(case)
    for agent, t in _cells(ties):
        if (most_mw := schedule.available_mw.item(agent, t)) > 0:
            is_load, sign = loads.start <= agent < loads.stop, case.agents[agent].sign
            firm_mw = schedule.firm_mw.item(agent - loads.start, t) if is_load else 0.0
            if agent in (border := _border(case)):
                firm_mw = schedule.fixed_mw.item(border[agent], t)
            low_mw, high_mw = sorted((sign * firm_mw, sign * most_mw))
            add(t, agent, offers.flat_price.item(agent, t), low_mw, mw.item(agent, t), high_mw)
    return found


def _cells(marked: Bools) -> Iterator[tuple[int, ...]]:
    return zip(*(axis.tolist() for axis in marked.nonzero()), strict=True)


@once_per_case
def _border(case: Case) -> dict[int, int]:
    """By agent: its position among those at the border."""
    return {case.agent_index[agent.name]: own for own, agent in enumerate(case.border)}


@once_per_case
def _has_one_price(case: Case) -> Bools:
    """[agent, 1]: it trades anything in its range at one price, whatever it does at other times."""
    rows = case.rows
    must_take = rows.spread(rows["renewable"], column(case.renewables, "must_take")) > 0
    return ~(rows.of_kind("unit") | rows.of_kind("storage") | must_take)[:, None]
