"""Pricing rules. Each is a function from a dispatched run to its prices."""

from collections.abc import Callable

from mss.market.case import Case
from mss.market.results import Pricing
from mss.market.settings import PricingRule
from mss.pricing import aic, chp, elmp, ontario
from mss.pricing.inputs import Dispatched, MarketPast
from mss.pricing.opportunity import lost_opportunity
from mss.pricing.polishing import polish

__all__ = [
    "Dispatched",
    "MarketPast",
    "has_market_schedule",
    "is_ex_post",
    "lost_opportunity",
    "polish",
    "price",
]

_RULES: dict[PricingRule, Callable[[Dispatched], Pricing]] = {
    "lmp": lambda run: Pricing(run.marginal),
    "aic": aic.price,
    "aic-all": aic.price,
    "elmp": elmp.price,
    "chp": chp.price,
    "ontario-12x": ontario.price,
    "ontario-1x": ontario.price,
    "ontario-mio": ontario.price,
    "ontario-modified-mio": ontario.price,
    "ontario-high-slice": ontario.price,
}


def price(run: Dispatched) -> Pricing:
    return _RULES[run.window.case.market.pricing](run)


def is_ex_post(case: Case) -> bool:
    """Whether rolling dispatch is priced after the day, from the delivered schedule."""
    return _RULES[case.market.pricing] is aic.price


def has_market_schedule(case: Case) -> bool:
    return _RULES[case.market.pricing] is ontario.price
