"""A two-hour replay with one of everything, typed in by hand. No solver would give it."""

from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from datetime import UTC, date, datetime, time

import numpy as np
from pydantic import BaseModel
from sqlalchemy import NullPool, create_engine, make_url

from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid, to_minute
from mss.market.design import Design, Process
from mss.market.ledger import NONE, Charges, Settlement, Shortfalls, UpliftShares
from mss.market.reserves import Reserve, ReserveOffer
from mss.market.resources import Load, OfferStep, Outage, Renewable, Storage, Unit
from mss.market.results import (
    MarketSchedule,
    Outcome,
    Prices,
    Pricing,
    Run,
    RunResult,
    Schedule,
    State,
    Trade,
    TradingDay,
)
from mss.market.rows import AgentRows
from mss.market.scarcity import ScarceInterval, ScarcityCharges
from mss.market.series import Series
from mss.market.subjects import plant
from mss.market.transmission import Bus, Line

DAY = date(2026, 3, 2)
MIDNIGHT = datetime(2026, 3, 2, 5, tzinfo=UTC)
T0 = to_minute(MIDNIGHT)
HOURS = Grid.regular(T0, T0 + 120, 60)
HALVES = Grid.regular(T0, T0 + 120, 30)
NAN = np.nan
COAL, GAS, BATTERY, WIND, SMELTER, TOWN, OPERATOR = range(7)


def floats(*rows):
    return np.array(rows, dtype=float)


def ints(*values):
    return np.array(values, dtype=np.int64)


CASE = Case(
    name="example",
    start=DAY,
    timezone="America/New_York",
    value_of_lost_load=1000.0,
    design=Design(
        name="rolling",
        processes=(
            Process(name="DAM", kind="day-ahead", at=(time(11),)),
            Process(name="RTD", kind="dispatch", step_minutes=30),
        ),
    ),
    units=(
        Unit(
            name="Coal",
            bus="A",
            owner="O'Neil; 100%",
            pmax_mw=100,
            variable_cost=20,
            no_load_cost=50,
            emission_t_per_mwh=0.9,
            technology="steam",
        ),
        Unit(
            name="Gas",
            bus="B",
            pmax_mw=50,
            startup_cost=300,
            offer=(OfferStep(up_to_mw=50, price=40),),
        ),
    ),
    storage=(Storage(name="battery", bus="C", capacity_mwh=20, discharge_mw=10),),
    renewables=(Renewable(name="Peñasco", bus="D"),),
    loads=(Load(name="Smelter", bus="A", bid=35), Load(name="Town", bus="B")),
    buses=(Bus(name="A", zone="west"), Bus(name="B"), Bus(name="C"), Bus(name="D")),
    lines=(
        Line(name="AB", from_bus="A", to_bus="B", reactance=0.1, limit_mw=60),
        Line(name="BC", from_bus="B", to_bus="C", reactance=None, limit_mw=30),
        Line(name="CD", from_bus="C", to_bus="D", reactance=0.1),
    ),
    reserves=(Reserve(name="reg", zone="west", direction="down"), Reserve(name="spin")),
    reserve_offers=(ReserveOffer(agent="Coal", product="spin", price=2),),
    outages=(Outage(agent="Gas", start=T0 + 500),),
    forecasts=Series.of(
        ("Town", "Smelter"),
        ints(ALWAYS, ALWAYS, T0),
        ints(T0, T0 + 60, T0 + 60),
        ints(60, 60, 60),
        floats([60, 20], [120, 40], [1 / 3, NAN]),
    ),
    actuals=Series.of(("Town",), ints(ALWAYS), ints(T0), ints(60), floats([61])),
)
OTHER_CASE = replace(CASE, market=CASE.market.model_copy(update={"pricing": "aic"}))

SCHEDULE = Schedule(
    HOURS,
    committed=np.array([[True, True], [False, True]]),
    mw=floats([70, 90], [0, 30], [-5, 5], [15, 20], [-20, -30], [-60, -115]),
    available_mw=floats([100, 100], [50, 50], [10, 10], [18, 20], [20, 40], [60, 120]),
    reserve_mw=floats([[0, 0], [10, 0]], [[0, 0], [0, 0]], [[0, 0], [0, 0]]),
    requirement_mw=floats([0, 0], [10, 4]),
    reserve_short_mw=floats([0, 0], [0, 4]),
    level_mwh=floats([5, 0]),
    flow_mw=floats([50, -62], [-10, -25], [-15, -20]),
    surplus_mw=floats([0, 0], [0, 0], [0, 0], [1.5, 0]),
    imbalance_mw=floats([0, 0], [0, 0], [0, 0], [0, 0]),
    instructed_mw=floats([70, 95], [0, 30]),
    firm_mw=floats([5, 0], [60, 120]),
    fixed_mw=np.zeros((0, 2)),
    line_available_mw=np.full((3, 2), np.inf),
    overload_mw=floats([0, 2], [0, 0], [0, 0]),
    rows=CASE.rows,
)
PRICES = Prices(
    HOURS,
    energy=floats([0.1, 20], [0.1, 40], [7, 10], [7, 30]),
    reserve=floats([0, 0], [2, 1000]),
    line=floats([0, -20], [0, 0], [0, 0]),
)
MARGINAL = Prices(HOURS, PRICES.energy / 3, PRICES.reserve / 7, PRICES.line * 1e-300)

DAY_AHEAD = RunResult(
    number=1,
    run=Run("DAM", "day-ahead", DAY, T0 - 780, HOURS, T0 + 120),
    settlement="DA",
    outcome=Outcome("optimal", 5000.0, 4950.0, 0.1 + 0.2, "solved"),
    schedule=SCHEDULE,
    marginal=MARGINAL,
    pricing=Pricing(PRICES, None, 1 / 3, 4900.0, 0.0),
    plan_cost=4820.0,
    plan_fixed_cost=400.0,
    had_news=True,
    lost_opportunity=floats(0, 300, 0, 0, 0, 0, 12.5),
)
_LATE, _DELIVERED = HALVES.between(T0 + 60, T0 + 120), HALVES.between(T0 + 60, T0 + 90)
DISPATCH = RunResult(
    number=2,
    run=Run("RTD", "dispatch", DAY, T0 + 60, _LATE, T0 + 90),
    settlement=None,
    outcome=Outcome("time_limit", 3000.0, None, 2.0, "fixed"),
    schedule=SCHEDULE.on(_LATE),
    marginal=MARGINAL.on(_LATE),
    pricing=Pricing(
        PRICES.on(_LATE),
        MarketSchedule(_DELIVERED, SCHEDULE.mw[:, :1], SCHEDULE.reserve_mw[..., :1]),
        scarcity=(ScarceInterval(2, T0 + 60, 30, "ramp", 1, 2, 3, 4, 5, 6, 7, 8, 9, (1,), (0,)),),
    ),
    plan_cost=4820.0,
    plan_fixed_cost=400.0,
    had_news=False,
    repaired=ints(GAS, COAL),
)
RUNS = (DAY_AHEAD, DISPATCH)

TRADING_DAY = TradingDay(
    DAY,
    State(
        on=np.array([True, False]),
        status_minutes=floats(np.inf, np.inf),
        output_mw=floats(NAN, NAN),
        undecided=np.array([False, False]),
        level_mwh=floats(0),
    ),
    trades=(Trade("DA", SCHEDULE, PRICES),),
    delivered=SCHEDULE.on(HALVES),
    delivered_by=ints(1, 1, 2, 1),
    real_time=PRICES.on(HALVES),
)


def settlements():
    """Three settlements. Only the first holds anything but a sale by Coal."""
    sale = Charges(
        "energy", NONE, ints(COAL, TOWN), ints(2, 2), floats(45, -45), floats(20, 20), ints(1, -1)
    )
    sale = replace(sale, cents=sale.cents * 90_000)
    blank = floats(NAN), floats(NAN)
    yield Settlement(
        "multi",
        "DA",
        (
            sale,
            Charges("reserve", 1, ints(COAL), ints(0), floats(5), floats(2), ints(1_000)),
            Charges("uplift_credit", NONE, ints(GAS), ints(NONE), *blank, ints(2**33 + 1)),
            Charges("rounding", NONE, ints(OPERATOR), ints(NONE), *blank, ints(-(2**33) - 1_001)),
        ),
        Shortfalls(
            ints(GAS),
            ints(3),
            floats(600),
            floats(25),
            floats(150),
            floats(700),
            floats(0),
            floats(2),
        ),
        UpliftShares(
            ints(0, 1, 2, 3),
            floats(1, 2, 3, 4),
            floats(5, 6, 7, 0),
            ints(0, 1, 2, 3),
            *floats([NAN, 2, NAN, NAN], [NAN, 1, NAN, NAN]),
        ),
        scarcity=(
            ScarcityCharges(
                2, T0 + 60, 30, "ramp", "energy", NONE, sale.agent, sale.quantity_mwh, sale.cents
            ),
        ),
    )
    for name in ("ID9", "ID10"):
        yield Settlement(
            "multi",
            name,
            (sale,),
            Shortfalls(ints(), ints(), *[floats()] * 6),
            UpliftShares(ints(), floats(), floats(), ints(), floats(), floats()),
        )


def fill(replay, ex_post=None, causes=None):
    """Store whatever the replay still lacks, as a resumed replay would."""
    for result in RUNS:
        replay.add_run(result)
    replay.add_day(TRADING_DAY, settlements(), ex_post, causes)
    replay.finish()
    replay.add_variant(replay, plant("Peñasco"), "04:00", delay_minutes=0)
    return replay


def fill_study(db, replay):
    """A study with a finished member, a failed one and one that holds two draws."""
    study = db.study("grid")
    study.enrol("done", 1, {"seed": 7}, replay=replay.number, seed=7, corrections="Peñasco 04:00")
    study.record_failure(study.enrol("refused", 2, {"start": DAY}), "No such day.")
    figures = dict.fromkeys(("emissions_t", "curtailed_mwh", "surplus_mwh", "unserved_mwh"), 0.5)
    draws = {seed: {"system_cost": 100.0 + seed, **figures} for seed in (0, 2**40)}
    study.add_draws(study.enrol("drawn", 3, {}, fingerprint="abc"), draws)
    return study


def assert_same(actual, expected):
    """Equal field by field and float by float, and of the same types."""
    assert type(actual) is type(expected)
    if isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(actual, expected, strict=True)
    elif isinstance(expected, AgentRows):
        assert actual.agents == expected.agents
    elif is_dataclass(expected) and not isinstance(expected, BaseModel):
        for item in fields(expected):
            assert_same(getattr(actual, item.name), getattr(expected, item.name))
    else:
        assert actual == expected


@contextmanager
def direct(target):
    """A connection that goes round the store."""
    if "://" in target:
        url = make_url(target).set(drivername="postgresql+psycopg")
    else:
        url = f"sqlite:///{target}"
    with create_engine(url, poolclass=NullPool).connect() as connection:
        yield connection
        connection.commit()
