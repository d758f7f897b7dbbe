"""What must hold whatever the positions and prices."""

from dataclasses import replace

import numpy as np
import pytest

from mss.market.clock import Grid
from mss.market.costs import offered_costs
from mss.market.reserves import Reserve, ReserveOffer
from mss.market.resources import Load, OfferStep, Renewable, StartCost, Storage, Unit
from mss.market.results import MarketSchedule
from mss.market.transmission import Bus, Line
from tests.settlement.days import Books, market, trade, trading_day

HOURS = 6
UNITS = ("G1", "G2", "G3")
PAIRED = ("uplift", "reserve", "cmsc", "reallocation")


def random_case(rng):
    """Two buses. Offers have steps and may be negative; starts cost more when cold."""

    def unit(name):
        low, high = np.sort(rng.uniform(-30, 80, 2))
        hot, cold = np.sort(rng.uniform(0, 2000, 2))
        return Unit(
            name=name,
            bus="west",
            pmax_mw=100,
            offer=(OfferStep(up_to_mw=40, price=low), OfferStep(up_to_mw=100, price=high)),
            start_costs=(StartCost(offline_h=0, cost=hot), StartCost(offline_h=2, cost=cold)),
            no_load_cost=rng.uniform(-50, 400),
            shutdown_cost=rng.uniform(0, 500),
        )

    return market(
        str(rng.choice(["delivered", "incremental"])),
        buses=(Bus(name="east", zone="east"), Bus(name="west", zone="west")),
        lines=(Line(name="tie", from_bus="west", to_bus="east", reactance=1),),
        units=tuple(map(unit, UNITS)),
        storage=(Storage(name="S", bus="west", capacity_mwh=50, discharge_mw=10),),
        renewables=(Renewable(name="PV", bus="west", offer=-3),),
        loads=(Load(name="BID", bus="west", bid=35), Load(name="LOAD", bus="east")),
        reserves=(Reserve(name="local", zone="west"), Reserve(name="spin")),
        reserve_offers=tuple(
            ReserveOffer(agent=name, product="spin", price=rng.uniform(0, 9)) for name in UNITS
        ),
    )


def random_trade(rng, case, name, first=0, last=HOURS):
    def draw(low, high):
        return rng.uniform(low, high, last - first)

    on = {unit: draw(0, 1) < 0.6 for unit in UNITS}
    mw = {unit: on[unit] * draw(10, 100) for unit in UNITS}
    mw |= {"S": draw(-10, 10), "PV": draw(30, 60)}
    bought, spilled = draw(0, 15), draw(0, 5) * (draw(0, 1) < 0.2)
    products = [product.name for product in case.reserves]
    return trade(
        case,
        name,
        {**mw, "BID": bought},
        {"east": draw(-20, 90), "west": draw(-20, 90)},
        at=60 * first,
        available={"PV": mw["PV"] + draw(0, 10)},
        surplus={"west": spilled},
        flow={"tie": sum(mw.values()) - bought - spilled},
        reserve={product: {unit: on[unit] * draw(0, 9) for unit in UNITS} for product in products},
        reserve_price={product: draw(0, 8) for product in products},
    )


@pytest.fixture(params=range(40))
def sample(request):
    """A case and a day of short and long trades, some pooled, sometimes under Ontario's rules."""
    rng = np.random.default_rng(request.param)
    case = random_case(rng)
    trades = [random_trade(rng, case, "DA")]
    for _ in range(5):
        first, last = np.sort(rng.choice(HOURS + 1, 2, replace=False))
        trades.append(random_trade(rng, case, f"ID{rng.integers(1, 4)}", first, last))
    wanted = random_trade(rng, case, "RT").schedule
    schedule = MarketSchedule(wanted.grid, wanted.mw, wanted.reserve_mw)
    return case, trading_day(
        case,
        *trades,
        random_trade(rng, case, "RT"),
        on=[unit for unit in UNITS if rng.random() < 0.4],
        hours_in_status=1,
        market_schedule=schedule if rng.random() < 0.3 else None,
    )


def test_every_settlement_balances_and_so_does_each_pair_of_types(sample):
    settled = Books(*sample)
    for system, name in settled.settlements:
        for prefix in ("", *PAIRED):
            assert round(sum(settled.totals(prefix, name, system).values()), 2) == 0
        assert abs(settled.totals("rounding", name, system).get("operator", 0)) <= 0.05


def test_lines_are_unique_ordered_and_match_their_price(sample):
    for settlement in Books(*sample).settlements.values():
        kinds = [(lines.charge_type, lines.product, lines.tier) for lines in settlement.charges]
        assert len(set(kinds)) == len(kinds)
        for lines in settlement.charges:
            keys = list(zip(lines.agent, lines.interval, strict=True))
            assert keys == sorted(set(keys))
            sign = -1 if lines.charge_type.endswith("_charge") else 1
            error = sign * lines.quantity_mwh * lines.price - lines.cents / 100
            assert not (np.abs(error) > 0.0201).any()


def test_no_unit_loses_money_on_its_offers(sample):
    case, day = sample
    settled = Books(case, day)
    costs = offered_costs(case, day.delivered, day.opening).sum(axis=1)
    for system in ("two", "multi"):
        paid = settled.totals(system=system)
        for unit, cost in zip(UNITS, costs, strict=False):
            assert paid.get(unit, 0) >= cost - 0.05


def test_eligible_running_costs_add_up_to_those_delivered(sample):
    case, day = sample
    free = [u.model_copy(update={"start_costs": (), "shutdown_cost": 0}) for u in case.units]
    running = offered_costs(replace(case, units=tuple(free)), day.delivered, day.opening)
    eligible = {system: np.zeros((len(UNITS), HOURS)) for system in ("two", "multi")}
    for (system, _), settlement in Books(case, day).settlements.items():
        rows = settlement.shortfalls
        eligible[system][rows.agent, rows.interval] += (
            rows.eligible_variable + rows.eligible_no_load
        )
    for dollars in eligible.values():
        np.testing.assert_allclose(dollars, running[: len(UNITS)], atol=1e-6)


def test_without_news_later_settlements_are_empty(sample):
    case, day = sample
    day_ahead = day.trades[0]
    again = replace(day_ahead, settlement="ID1", prices=day.real_time)
    quiet = replace(day, trades=(day_ahead, again), delivered=again.schedule, market_schedule=None)
    settled = Books(case, quiet)
    assert {name for (_, name), each in settled.settlements.items() if each.charges} == {"DA"}
    assert settled.totals(system="two") == settled.totals(system="multi")


def test_the_systems_agree_when_one_run_follows_the_day_ahead(sample):
    case, day = sample
    only = replace(day.trades[0], settlement="ID1", schedule=day.delivered, prices=day.real_time)
    settled = Books(case, replace(day, trades=(day.trades[0], only), market_schedule=None))
    assert settled.totals(name="RT", system="two") == settled.totals(name="ID1") != {}
    assert settled.totals(system="two") == settled.totals(system="multi")


def test_five_minute_intervals_change_no_total(sample):
    case, day = sample
    grid = Grid.regular(0, 60 * HOURS, 5)
    split = replace(
        day,
        delivered=day.delivered.on(grid),
        real_time=day.real_time.on(grid),
        market_schedule=day.market_schedule and day.market_schedule.on(grid),
    )
    hourly, fine = Books(case, day), Books(case, split)
    for system, name in hourly.settlements:
        for prefix in ("energy", "congestion_rent", "surplus_energy", *PAIRED):
            expected = hourly.totals(prefix, name, system)
            assert fine.totals(prefix, name, system) == pytest.approx(expected, abs=0.011)
