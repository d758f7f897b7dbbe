"""A portfolio against published prices. Every figure is worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import mss
from mss.market.design import Process
from mss.market.errors import InputError, MssWarning
from mss.market.resources import Load, OfferStep, Outage, Renewable, Storage, TimedOffer, Unit
from mss.market.settings import DerivedForecasts, SettlementSystem
from mss.sequence.published import daily_totals
from tests.portfolios import INTRADAY, START, at_noon, by_hand, portfolio

PRICES = {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24}
NOON = by_hand().first_minute + 720


def nets(case):
    """By agent: the dollars under two and under multi."""
    dollars = daily_totals(case).net_cents.sum(axis=2).T / 100
    return {agent.name: tuple(own) for agent, own in zip(case.agents, dollars, strict=True)}


def amounts(result, system, charge_type="energy"):
    lines = result.view("charges", system=system, charge_type=charge_type)
    return lines.groupby(["settlement", "agent"]).amount.sum().to_dict()


def against_operator(**dollars):
    both = ("W", 1), ("operator", -1)
    return {(name, who): sign * each for name, each in dollars.items() for who, sign in both}


def test_the_hand_example_is_stored_and_settled(any_db):
    late = SettlementSystem(name="late", settles=("intraday",))
    result = mss.replay(by_hand(systems=(late,)), db=any_db)
    assert amounts(result, "two") == against_operator(DA=3000, RT=-6000)
    assert amounts(result, "multi") == against_operator(DA=3000, ID1=-1500, RT=-3000)
    assert amounts(result, "late") == against_operator(ID1=3500, RT=-3000)
    noon = result.view("schedules", interval_start="2026-06-01 12:00")
    assert noon.mw.tolist() == [100, 70, 40]
    gates = ["2026-05-31 12:00", "2026-06-01 11:00", "2026-06-01 12:00"]
    assert noon.decided_at.tolist() == pd.to_datetime(gates, utc=True).tolist()
    assert sorted(result.forecasts.mw[result.forecasts.mw > 0]) == [50, 70, 100]


def test_what_needs_a_fleet_is_absent(any_db):
    units = (Unit(name="G", pmax_mw=10, variable_cost=20),)
    result = mss.replay(portfolio(None, {"G": [5] * 24}, PRICES, units=units), db=any_db)
    absent = {
        "replays": "pricing solver",
        "runs": "objective bound gap plan_cost",
        "prices": "marginal_price energy_part congestion_part loss_part",
        "delivered": "committed instructed_mw",
        "agent_totals": "cost profit emissions_t curtailed_mwh unserved_mwh",
    }
    for view, columns in absent.items():
        figures = result.view(view)[columns.split()]
        assert len(figures) and figures.isna().all(axis=None)
    assert all(result.view(view).empty for view in ("day_totals", "cost_caused", "slacks"))


def test_an_issue_counts_if_it_comes_by_the_gate():
    assert nets(by_hand("09:30", "10:30")) == {"W": (-3000, -500)}
    assert nets(by_hand("10:30", "11:00")) == {"W": (-3000, -500)}
    assert nets(by_hand("11:01", "11:30")) == {"W": (-3000, -3000)}


def test_skill_and_bias():
    assert nets(by_hand(renewables=(Renewable(name="W", forecast_skill=1),))) == {"W": (1200, 1200)}
    slanted = (Renewable(name="W", forecast_bias_pct=10),)
    assert nets(by_hand(renewables=slanted)) == {"W": (3300 - 7000, 3300 - 2000 - 3000)}


def test_nothing_clears_on_the_wrong_side_of_an_offer_or_a_bid():
    plants = (
        Renewable(name="A", offer=40),
        Renewable(name="B", offer=40, must_take=True),
        Renewable(name="C", offer=30),
        Renewable(name="D", offer=60),
    )
    loads = Load(name="L", bid=40, min_mw=4), Load(name="M")
    mw = {name: at_noon(10) for name in "ABCDLM"}
    case = portfolio(mw | {"D:min": at_noon(3)}, mw, PRICES, renewables=plants, loads=loads)
    assert nets(case) == {
        "A": (1000, 500),
        "B": (300, 300),
        "C": (300, 300),
        "D": (90 + 700, 90 + 700),
        "L": (-300, -300 + 6 * 50 - 6 * 100),
        "M": (-300, -300),
    }


@pytest.mark.parametrize(("minutes_before", "multi"), [(60, 3000 - 5000 + 4000), (59, -1500)])
def test_an_outage_or_an_offer_counts_once_it_is_known(minutes_before, multi):
    known_at, dear = NOON - minutes_before, (OfferStep(up_to_mw=100, price=60),)
    outage = Outage(agent="W", start=NOON, known_at=known_at)
    offer = TimedOffer(agent="W", start=NOON, known_at=known_at, steps=dear)
    assert nets(by_hand(outages=(outage,))) == {"W": (-3000, multi)}
    assert nets(by_hand(offers=(offer,))) == {"W": (-3000, multi)}


def test_awards_take_the_place_of_forecasts_and_are_held():
    """The battery buys 10 at 03:00 and sells 8 at noon, of which it buys 3 back."""
    battery = Storage(name="B", capacity_mwh=10, discharge_mw=10)
    bought = [0, 0, 0, -10, *at_noon(8)[4:]]
    case = portfolio(
        {"W": at_noon(100)},
        {"W": at_noon(40), "B": [0, 0, 0, -10, *at_noon(4)[4:]]},
        PRICES,
        awards={
            "day-ahead": {"W": at_noon(80, None), "B": bought},
            "intraday": {"B": at_noon(5, None)},
        },
        renewables=(Renewable(name="W"),),
        storage=(battery,),
    )
    assert nets(case) == {"B": (-60 - 400, -60 - 150 - 100), "W": (2400 - 4000, 2400 + 1000 - 6000)}


def test_each_market_settles_in_its_own_steps_and_nothing_is_smoothed():
    quarters = {"minutes": 15, "system": [10, 20, 30, 40] * 24}
    prices = {"day-ahead": [30] * 24, "real-time": quarters}
    ramp = {"W": [10 * hour for hour in range(24)]}
    assert nets(portfolio({"W": [0] * 24}, ramp, prices))["W"][0] == 2760 * 25
    meters = {"minutes": 30, "W": [0, 8] * 24}
    case = portfolio(meters, meters, prices)
    assert nets(case)["W"][0] == 24 * (4 * 30 - 2 * 15 + 2 * 35)
    hourly = case.design.processes[0], Process(name="real-time", kind="dispatch", step_minutes=60)
    design = case.design.model_copy(update={"processes": hourly})
    assert nets(replace(case, design=design))["W"][0] == 24 * 4 * 30


def test_an_auction_trades_only_what_follows_its_gate(tmp_path):
    auction = Process(name="auction", kind="commitment", at=("10:45",), lead_minutes=75)
    prices = PRICES | {"auction": [None] * 12 + [40] * 12}
    rolling = Process(name="intraday", kind="commitment", lead_minutes=30)
    case = by_hand()
    case = replace(
        portfolio({}, {"W": at_noon(40)}, prices, intraday=(rolling, auction)),
        forecasts=case.forecasts,
    )
    result = mss.replay(case, db=tmp_path / "a.db")
    assert amounts(result, "multi") == against_operator(DA=3000, ID1=-1200, ID2=-1000, RT=-1000)


def test_markets_settle_in_the_order_that_they_close_for_each_interval(tmp_path):
    """The auction is over long before the rolling market, yet closes after it for noon."""
    auction = Process(name="auction", kind="commitment", at=("12:00",), settles_minutes=60)
    prices = PRICES | {"auction": at_noon(40, None)}
    case = portfolio({}, {"W": at_noon(40)}, prices, intraday=(auction, INTRADAY))
    result = mss.replay(replace(case, forecasts=by_hand().forecasts), db=tmp_path / "a.db")
    assert amounts(result, "multi") == against_operator(DA=3000, ID1=-1500, ID2=-800, RT=-1000)
    assert result.audit().empty
    crossing = auction.model_copy(update={"settles_minutes": 180})
    case = portfolio({}, {"W": at_noon(40)}, prices, intraday=(crossing, INTRADAY))
    assert "in another for others" in refused(replace(case, forecasts=by_hand().forecasts))


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_a_day_when_clocks_change(day, hours):
    prices = {process: own[:1] * 26 for process, own in PRICES.items()}
    case = portfolio({"W": [2] * 26}, {"W": [1] * 26}, prices, start=day, timezone="Europe/London")
    assert nets(case) == {"W": (-40 * hours, -40 * hours)}


@pytest.mark.parametrize(("netting", "two", "multi"), [("agent", 120, 120), ("owner", 70, 70)])
def test_the_deviation_charge(tmp_path, netting, two, multi):
    """W owes for 60 MWh, of which its owner's S makes up 25 in real time."""
    plants = tuple(Renewable(name=name, owner="Co") for name in "SW")
    case = replace(
        portfolio(
            {"W": at_noon(100), "S": at_noon(0)},
            {"W": at_noon(40), "S": at_noon(25)},
            PRICES,
            updates=[(f"{START} 10:30", {"W": at_noon(70, None)})],
            market={"deviation_charge": 2, "netting": netting},
            renewables=plants,
        )
    )
    result = mss.replay(case, db=tmp_path / "a.db")
    assert amounts(result, "two", "uplift_charge") == against_operator(RT=-two)
    assert amounts(result, "multi", "uplift_charge") == against_operator(ID1=-60, RT=60 - multi)


def gappy(**market):
    real_time = {"minutes": 30, "system": [100] * 25 + [None] + [100] * 22}
    flat = {"W": [10] * 24}
    return portfolio(flat, {"W": [8] * 24}, PRICES | {"real-time": real_time}, market=market)


def test_a_missing_price_is_refused_with_the_energy_at_stake(tmp_path):
    with pytest.raises(InputError) as refusal:
        mss.replay(gappy(), db=tmp_path / "a.db")
    for words in ("real-time has no price for 2026-06-01 12:30 to 13:00", "leave-out", "8.0 MWh"):
        assert words in str(refusal.value)
    assert not (tmp_path / "a.db").exists()


def test_a_gap_leaves_its_hour_out_of_every_market(any_db):
    with pytest.warns(MssWarning, match="Left out"):
        result = mss.replay(gappy(gaps="leave-out"), db=any_db)
    assert amounts(result, "multi") == against_operator(DA=23 * 300, RT=23 * -200)
    assert result.view("agent_totals", agent="W").energy_mwh.tolist() == [184, 184]
    assert np.flatnonzero(result.real_time_prices.price.isna()).tolist() == [25]
    assert np.flatnonzero(result.delivered.mw.isna()).tolist() == [24, 25]
    assert "8.0 MWh" in result.input_warnings.problem[0]
    with pytest.warns(MssWarning, match="portfolio: Left out: .*8.0 MWh"):
        mss.compare(result)
    again = mss.resettle(result, systems={"late": ["intraday"]})
    assert amounts(again, "late") == against_operator(ID1=23 * 500, RT=23 * -200)


def test_data_may_cover_only_some_hours_of_the_first_and_last_day(tmp_path):
    prices = {process: at_noon(own[0], None) for process, own in PRICES.items()}
    case = portfolio({"W": at_noon(100, None)}, {"W": at_noon(40, None)}, prices)
    with pytest.warns(MssWarning, match="Left out"):
        result = mss.replay(case, db=tmp_path / "a.db")
    assert amounts(result, "two") == against_operator(DA=3000, RT=-6000)
    begins, ends = result.input_warnings.problem
    assert "begin at 2026-06-01 12:00" in begins and "end at 2026-06-01 13:00" in ends
    assert result.audit().empty
    assert "all begin after" in refused(replace(case, start=date(2026, 5, 31), days=2))


def refused(case):
    with pytest.raises(InputError) as refusal:
        mss.replay(case)
    return str(refusal.value)


@pytest.mark.filterwarnings("ignore:.*block_days has no effect")
def test_other_refusals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flat, holed = {"W": [1] * 24}, {"W": at_noon(None, 1)}
    assert "W has no meter for 2026-06-01 12:00" in refused(portfolio(flat, holed, PRICES))
    assert "W has no award or forecast" in refused(portfolio(holed, flat, PRICES))
    assert "all end before 2026-06-02" in refused(portfolio(flat, flat, PRICES, days=2))
    assert "block_days" in refused(portfolio(flat, flat, PRICES, market={"block_days": 1}))
    assert "line up" in refused(replace(portfolio(flat, flat, PRICES), timezone="Asia/Kolkata"))

    def with_intraday(awards=None, prices=PRICES, **settings):
        process = Process(name="intraday", kind="commitment", **settings)
        return refused(portfolio(flat, flat, prices, intraday=[process], awards=awards))

    assert "does not trade" in with_intraday({"intraday": flat}, at=("12:00",))
    assert "untraded between" in with_intraday(at=("02:00", "14:00"), settles_minutes=60)
    finer = PRICES | {"day-ahead": {"minutes": 30, "system": [30] * 48}}
    assert "step_minutes = 30" in with_intraday(prices=finer, lead_minutes=60)
    with pytest.raises(InputError, match="published"):
        mss.reprice(mss.replay(by_hand()), pricing="elmp")


def test_it_resumes_after_the_last_settled_day(tmp_path):
    prices = {process: own * 3 for process, own in PRICES.items()}
    case, db = portfolio({"W": [2] * 72}, {"W": [1] * 72}, prices, days=3), tmp_path / "a.db"

    def stop(done, total, what):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mss.replay(case, db=db, progress=stop)
    told = []
    result = mss.replay(case, db=db, progress=lambda done, *_: told.append(done))
    assert told == [2]
    assert result.runs.run.tolist() == list(range(1, 10))
    assert result.view("agent_totals", agent="W", system="two").net.tolist() == [-960] * 3


@pytest.mark.parametrize(("delay", "sold_mw"), [(0, 180), (30, 180), (60, 195), (1440, 200)])
def test_a_plant_trades_only_on_the_meters_that_it_has_seen(tmp_path, delay, sold_mw):
    """It is 160 MW short all morning. To 12:30 is three half-lives from 11:00, five from 10:00."""
    case = portfolio(
        {"W": [200] * 24},
        {"W": [40] * 12 + [200] * 12},
        PRICES,
        intraday=(INTRADAY.model_copy(update={"lead_minutes": 30}),),
        renewables=(Renewable(name="W", update_delay_minutes=delay),),
        derived_forecasts=DerivedForecasts(error_half_life_h=0.5, update_every_minutes=15),
    )
    result = mss.replay(case, db=tmp_path / "a.db")
    assert result.view("schedules", run=2).mw.iloc[12] == sold_mw
    assert result.audit().empty


def test_derived_forecasts_act_at_the_gate_but_not_a_day_ahead(tmp_path):
    """The meter is always 10 MW short. At a gate, that error is 90 minutes from mid-hour."""
    prices = {process: own * 2 for process, own in PRICES.items()}
    derived = DerivedForecasts(error_half_life_h=1.5)
    case = portfolio({"W": [50] * 48}, {"W": [40] * 48}, prices, days=2, derived_forecasts=derived)
    noon = mss.replay(case, db=tmp_path / "a.db").view(
        "schedules", interval_start="2026-06-02 12:00"
    )
    assert noon.mw.tolist() == pytest.approx([50, 45, 40])


def test_a_minimum_counts_for_the_part_of_an_interval_that_it_covers():
    """Priced out a day ahead, W still sells 20 MW for half an hour: 10 MWh at $30."""
    forecasts = {"minutes": 30, "W": [50] * 48, "W:min": [20]}
    plants = (Renewable(name="W", offer=200),)
    case = portfolio(forecasts, {"W": [10] + [0] * 23}, PRICES, renewables=plants)
    assert nets(case) == {"W": (300, 300)}


def test_skill_and_synthetic_forecasts_leave_a_portfolio_of_awards_as_it_is():
    """W sells 50 MW at $30, and buys back 10 at $100."""
    case = portfolio(
        {},
        {"W": at_noon(40)},
        PRICES,
        awards={"day-ahead": {"W": at_noon(50)}},
        renewables=(Renewable(name="W", forecast_skill=0.5),),
        market={"synthetic_forecasts": True},
    )
    assert nets(case) == {"W": (500, 500)}
