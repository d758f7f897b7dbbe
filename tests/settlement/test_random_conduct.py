"""What holds in any market with outages, meters and changing offers, under any rule."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from mss.formats import with_options
from mss.market.costs import offered_costs
from mss.settlement import settle
from tests.markets import walk
from tests.random_markets import random_market

SEEDS = range(20, 36)
RULES = list(product(["deviations", "two-tier", "load"], ["delivered", "incremental"]))

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


@cache
def first_day(seed):
    walked = walk(with_options(random_market(seed, conduct=True), days=1))
    return walked.case, walked.days[0]


def under_each_rule(seed):
    case, day = first_day(seed)
    for allocation, basis in RULES:
        yield list(settle(with_options(case, uplift_allocation=allocation, cost_basis=basis), day))


def dollars(case, settlements, counts):
    """By system: [unit], over the charge types that count."""
    found = {name: np.zeros(len(case.agents) + 1) for name in case.system_names}
    for each in settlements:
        for lines in each.charges:
            np.add.at(
                found[each.system], lines.agent, lines.cents / 100 * counts(lines.charge_type)
            )
    return {name: row[: len(case.units)] for name, row in found.items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_every_settlement_sums_to_zero(seed):
    most_rounding = len(first_day(seed)[0].agents) + 2
    for settlements in under_each_rule(seed):
        for each in settlements:
            assert sum(lines.cents.sum() for lines in each.charges) == 0
            rounding = [
                lines.cents.sum() for lines in each.charges if lines.charge_type == "rounding"
            ]
            assert abs(sum(rounding)) <= most_rounding


@pytest.mark.parametrize("seed", SEEDS)
def test_a_unit_that_does_as_it_offered_loses_nothing(seed):
    case, day = first_day(seed)
    answerable = {each.agent for each in (*case.outages, *case.offers)}
    followed = (day.delivered.mw[: len(case.units)] == day.delivered.instructed_mw).all(axis=1)
    blameless = followed & [
        not (unit.name in answerable or unit.fuel or unit.self_schedule_mw is not None)
        for unit in case.units
    ]
    cost = offered_costs(case, day.delivered, day.opening)[: len(case.units)].sum(axis=1)
    for settlements in under_each_rule(seed):
        for net in dollars(case, settlements, lambda _: True).values():
            assert (net - cost)[blameless].min(initial=0) > -0.05 * len(settlements)


def with_dearer_buy_backs(day, unit, extra):
    """Prices rise wherever a run knows the unit to be out, or it fails to make what it sold."""

    def dearer(prices, where):
        return replace(prices, energy=prices.energy + extra * where)

    delivered = day.delivered
    most_sold_mw = np.zeros(len(delivered.grid))
    for trade in day.trades:
        span = delivered.grid.span(trade.schedule.grid.start, trade.schedule.grid.end)
        sold_mw = trade.schedule.on(delivered.grid.part(span)).mw[unit]
        most_sold_mw[span] = np.maximum(most_sold_mw[span], sold_mw)
    told_mw = delivered.instructed_mw[unit]
    failed = (delivered.mw[unit] < told_mw) & (most_sold_mw <= told_mw)
    return replace(
        day,
        trades=tuple(
            replace(each, prices=dearer(each.prices, each.schedule.available_mw[unit] == 0))
            for each in day.trades
        ),
        real_time=dearer(day.real_time, (delivered.available_mw[unit] == 0) | failed),
    )


def test_the_loss_on_a_deviation_is_never_refunded():
    """However dear the buy-back, uplift does not grow with it."""
    dearer_for = 0
    for seed, basis in product(SEEDS, ["delivered", "incremental"]):
        case, day = first_day(seed)
        case = with_options(case, cost_basis=basis)
        for unit in range(len(case.units)):
            low, high = (
                list(settle(case, with_dearer_buy_backs(day, unit, extra)))
                for extra in (50_000, 90_000)
            )
            for charge in ("uplift_credit", "energy"):
                before, after = (dollars(case, each, charge.__eq__) for each in (low, high))
                rises = np.array([after[name][unit] - before[name][unit] for name in before])
                if charge == "energy":
                    dearer_for += rises.min() < -1000
                else:
                    assert rises.max() < 1, (seed, basis, unit)
    assert dearer_for >= 10
