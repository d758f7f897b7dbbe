"""The price of imbalance: the steps by which supply may miss load before any is shed or spilled."""

from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column, fleet_of
from mss.market.offers import Offers, all_prices
from mss.market.products import counts_toward, is_up, top_price
from mss.market.remembered import once_per_case

_ABOVE_OFFERS = 1.2
"""The standard curve begins this far above the dearest offer, or halfway to shedding."""


class BalanceCurve(NamedTuple):
    """[way, step, interval]. Supply is short in the first way, and long in the second."""

    price: Floats
    width_mw: Floats


def balance_curve(
    case: Case, offers: Offers, on: Bools, available_mw: Floats, load_mw: Floats
) -> BalanceCurve:
    """For the whole system, given which units are on, what agents have, and its load."""
    up_to_mw, up_to_share, price = _steps(case)
    width_mw = np.fmin(up_to_mw, up_to_share * load_mw)
    width_mw[1:] -= width_mw[:-1].copy()
    price = price + np.zeros((2, 1, len(load_mw)))
    if case.market.balance_steps is None and case.balance_steps:
        price = np.maximum(price, _least_prices(case, offers, on, available_mw)[:, None])
    return BalanceCurve(price, width_mw * (price < _last_resorts(case)[:, None]))


@once_per_case
def _steps(case: Case) -> Floats:
    """[3, step, 1]: where each ends, in MW and as a share of load, and its price."""
    steps = case.balance_steps
    ends = column(steps, "up_to_mw"), column(steps, "up_to_pct", 100) / 100
    return np.array([*ends, column(steps, "price")])[..., None]


@once_per_case
def _last_resorts(case: Case) -> Floats:
    """[way, 1]: the prices of shedding and of spilling."""
    return np.array([[case.value_of_lost_load], [case.surplus_price]])


def _least_prices(case: Case, offers: Offers, on: Bools, available_mw: Floats) -> Floats:
    """[way, interval]: so that offers, reserves and storage are all used before it."""
    flat = offers.flat_price * ((available_mw > 0) & (offers.flat_price < case.value_of_lost_load))
    in_use = np.concatenate([(offers.step_price * on[:, None]).reshape(-1, on.shape[1]), flat])
    # By interval in rows, which numpy reduces far sooner than columns.
    in_use = in_use.T.copy()
    dearest = np.array([in_use.max(axis=1, initial=0), -in_use.min(axis=1, initial=0)])
    reserve = _reserve_prices(case)[:, None]
    least = np.minimum(
        _ABOVE_OFFERS * dearest + reserve, (dearest + reserve + _last_resorts(case)) / 2
    )
    if case.storage:
        drained = _dearest_drained(case, offers) if case.bidders else _dearest_drained_of(case)
        least[0] = np.maximum(least[0], drained + 1)
    return least


def _dearest_drained(case: Case, offers: Offers | None = None) -> float:
    """The most that a MWh delivered from below a storage's target costs."""
    drained = storage_target_prices(case, offers) / column(case.storage, "discharge_efficiency")
    return float((drained + fleet_of(case).storage_cost).max())


_dearest_drained_of = once_per_case(_dearest_drained)


@once_per_case
def _reserve_prices(case: Case) -> Floats:
    """[way]: the most that it costs to give up a MW of reserve, short of the value of lost load."""
    top = np.array([top_price(product) for product in case.reserves])
    price = counts_toward(case) @ np.where(top < case.value_of_lost_load, top, 0)
    return np.array([price.max(initial=0, where=way) for way in (is_up(case), ~is_up(case))])


def _dearest(case: Case, prices: Floats) -> float:
    return float(prices.max(initial=0, where=prices < case.value_of_lost_load))


@once_per_case
def _dearest_of_case(case: Case) -> float:
    return _dearest(case, all_prices(case))


def dearest_offer(case: Case, offers: Offers | None) -> float:
    """At any time. Strategies may ask more than the case does, so `offers` count too."""
    if offers is None or not case.bidders:
        return _dearest_of_case(case)
    asked = np.append(offers.step_price, offers.flat_price[case.rows.having("physical")])
    return max(_dearest_of_case(case), _dearest(case, asked))


def draining_price(case: Case, offer: float) -> float:
    """The most that a MWh from below a storage's target may cost: less than the next remedy."""
    reserve = _reserve_prices(case)[0]
    before_shedding = (case.value_of_lost_load + offer) / 2
    if not case.balance_steps:
        return before_shedding
    first = case.balance_steps[0].price
    if case.market.balance_steps is None:
        first = max(first, _ABOVE_OFFERS * offer + reserve)
    return min(before_shedding, (offer + reserve + first) / 2, first - 1)


def storage_target_prices(case: Case, offers: Offers | None = None) -> Floats:
    """[storage]: $/MWh below a target. Dearer than any offer, and cheaper than any imbalance."""
    if case.market.storage_target_price or not case.storage:
        return np.full(len(case.storage), case.market.storage_target_price, dtype=float)
    offer = dearest_offer(case, offers)
    penalty = _dearest(case, np.array([top_price(product) for product in case.reserves]))
    # Twice the offer, since ramps and congestion can lift a price above every offer.
    least = np.maximum(
        case.value_of_lost_load / 10,
        (2 * offer + penalty) / column(case.storage, "charge_efficiency"),
    )
    most = draining_price(case, offer) - fleet_of(case).storage_cost
    return np.minimum(least, most.clip(0) * column(case.storage, "discharge_efficiency"))
