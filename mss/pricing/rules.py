"""The pricing rules that come with mss, and what each needs.

Each imports its module when it first prices a run, so that reading a case waits for no solver.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from mss.market.case import Case
from mss.market.design import RunKind
from mss.market.errors import Fault
from mss.market.offers import falling_offers
from mss.market.results import Pricing
from mss.market.rules import PRICING, PricingRule

if TYPE_CHECKING:
    from mss.pricing.inputs import Dispatched


def _marginal(run: "Dispatched") -> Pricing:
    return Pricing(run.marginal)


def _average_incremental(run: "Dispatched") -> Pricing:
    from mss.pricing import aic

    return aic.price(run)


def _extended_marginal(run: "Dispatched") -> Pricing:
    from mss.pricing import relaxing

    window = run.window
    relaxed = (window.fleet.speed == "fast") | (window.case.market.elmp_units == "all")
    return Pricing(relaxing.prices(run, relaxed))


def _convex_hull(run: "Dispatched") -> Pricing:
    from mss.pricing import chp

    return chp.price(run)


def _ontario(
    run: "Dispatched",
    *,
    ramp_multiplier: float | None = None,
    first_seen: bool = False,
    high_slice: bool = False,
) -> Pricing:
    from mss.pricing import ontario

    return ontario.price(run, ramp_multiplier, first_seen=first_seen, high_slice=high_slice)


def _falling_offers(case: Case) -> Iterator[Fault]:
    for unit in falling_offers(case):
        problem = f"a myopic schedule ignores pmin, but {unit}'s offer falls"
        yield Fault(problem, "Move the excess into no_load_cost.", file="offers.csv")


POLISHING_SETTINGS = ("aic_epsilon_mw", "aic_single_pass")
"""Polishing solves the same LP as `aic`, under any rule."""

_FORWARD: tuple[RunKind, ...] = ("day-ahead", "commitment")
_aic = partial(PricingRule, settings=POLISHING_SETTINGS, ex_post=True)
_uniform = partial(PricingRule, market_schedule=True, marginal_in=_FORWARD)
_myopic = partial(_uniform, settings=("ramp_multiplier",), faults=_falling_offers)

for _rule in (
    PricingRule(name="lmp", apply=_marginal, marginal_in=("day-ahead", "commitment", "dispatch")),
    _aic(name="aic", apply=_average_incremental),
    _aic(name="aic-all", apply=_average_incremental, caps_all=True),
    PricingRule(name="elmp", apply=_extended_marginal, settings=("elmp_units",)),
    PricingRule(name="chp", apply=_convex_hull),
    _myopic(name="ontario-12x", apply=partial(_ontario, ramp_multiplier=12.0)),
    _myopic(name="ontario-1x", apply=partial(_ontario, ramp_multiplier=1.0)),
    _uniform(name="ontario-mio", apply=_ontario),
    _uniform(name="ontario-modified-mio", apply=partial(_ontario, first_seen=True)),
    _uniform(name="ontario-high-slice", apply=partial(_ontario, high_slice=True)),
):
    PRICING.add(_rule)
