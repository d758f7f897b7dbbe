"""Cases with published prices: what they need, what they refuse, and how they are written."""

import re
from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from mss.formats import init_case, make_case, read_case, with_options, write_case
from mss.market.errors import InputError, MssWarning
from mss.sequence.checks import check
from mss.sequence.published import daily_totals
from mss.store.inputs import pack, unpack
from tests.formats.helpers import contents, faults_of, make, only_fault, write_files
from tests.portfolios import portfolio

pytestmark = pytest.mark.filterwarnings("error")

NOON = "2026-06-01 12:00"
INTRADAY = '[[process]]\nname = "intraday"\nlead_minutes = 60\n'


def hourly(*cells, hours=24):
    """A row for each hour. In the cells, {} is its start."""
    starts = (datetime(2026, 6, 1) + timedelta(hours=hour) for hour in range(hours))
    return "".join(f"{','.join(map(str, cells))}\n".format(f"{at:%F %R}") for at in starts)


def prices(*markets, hours=24):
    """Each market is its process, perhaps a location, and its price."""
    heading = "process," + "location," * (len(markets[0]) > 2) + "interval_start,price\n"
    return heading + "".join(hourly(*own[:-1], "{}", own[-1], hours=hours) for own in markets)


def awards(*rows):
    return "process,agent,interval_start,mw\n" + "".join(
        hourly(p, a, "{}", mw) for p, a, mw in rows
    )


def owner(folder, toml="", **tables):
    """W is forecast at 100 MW all day and delivers 40, at $30 a day ahead and $100 in real time."""
    files = {
        "renewables": "name\nW\n",
        "forecasts": "interval_start,W\n" + hourly("{}", 100),
        "actuals": "interval_start,W\n" + hourly("{}", 40),
        "prices": prices(("day-ahead", 30), ("real-time", 100)),
    }
    named = {f"{name}.csv": text for name, text in (files | tables).items()}
    return write_files(folder, {"case.toml": f"start = 2026-06-01\n{toml}", **named})


def dollars(case):
    """[system][agent]"""
    return (daily_totals(case).net_cents.sum(axis=2) / 100).tolist()


def battery(folder, awarded=-10, **tables):
    files = {
        "renewables": None,
        "forecasts": None,
        "storage": "name\nB\n",
        "actuals": "interval_start,B\n" + hourly("{}", -8),
        "awards": awards(("DA", "B", awarded)),
    }
    return owner(folder, **files | tables)


def test_a_plant_needs_only_its_forecast_meter_and_prices(tmp_path):
    case = read_case(owner(tmp_path))
    assert dollars(case) == [[24 * (100 * 30 - 60 * 100)]] * 2
    assert (case.derived_forecasts, case.reserves, case.lines) == (None, (), ())


def test_a_battery_needs_no_forecast_and_no_rating(tmp_path):
    assert dollars(read_case(battery(tmp_path))) == [[24 * (-10 * 30 + 2 * 100)]] * 2


def test_a_unit_needs_no_cost_and_its_forecast_is_its_schedule(tmp_path):
    case = read_case(owner(tmp_path, renewables=None, units="name,fuel\nW,gas\n"))
    assert dollars(case) == [[24 * (100 * 30 - 60 * 100)]] * 2


@pytest.mark.parametrize(
    "words", [("DA", "RT"), ("dam", "Real Time"), ("DAY_AHEAD_HOURLY", "REAL_TIME_5_MIN")]
)
def test_operators_words_for_the_two_markets(tmp_path, words):
    case = read_case(owner(tmp_path, prices=prices((words[0], 30), (words[1], 100))))
    assert {name: own.mw[0, 0] for name, own in case.prices.items()} == {
        "day-ahead": 30,
        "real-time": 100,
    }


def test_a_further_market_is_refused_with_lines_that_mend_it(tmp_path):
    tables = {
        "prices": prices(("DA", 30), ("intraday", 50), ("RT", 100)),
        "forecasts": "issued_at,interval_start,W\n"
        + hourly("", "{}", 100)
        + f"2026-06-01 10:30,{NOON},70\n2026-06-01 11:30,{NOON},50\n",
    }
    fault = only_fault(owner(tmp_path, **tables))
    assert (fault.file, fault.row) == ("prices.csv", 26)
    case = read_case(owner(tmp_path, fault.remedy.partition("\n")[2], **tables))
    (two,), (multi,) = dollars(case)
    assert multi - two == 30 * (100 - 50)


def test_any_word_can_be_declared_one_of_the_two(tmp_path):
    tables = {"prices": prices(("IMRP", 30), ("RT", 100))}
    assert 'kind = "day-ahead"' in only_fault(owner(tmp_path, **tables)).remedy
    case = read_case(owner(tmp_path, '[[process]]\nname = "IMRP"\nkind = "day-ahead"', **tables))
    assert [process.name for process in case.processes] == ["IMRP", "real-time"]


def test_another_design_keeps_the_prices_of_its_two_ends(tmp_path):
    three = prices(("DA", 30), ("intraday", 50), ("RT", 100))
    own = read_case(owner(tmp_path, INTRADAY, prices=three))
    for case in with_options(own, design="hourly"), read_case(tmp_path, design="hourly"):
        assert case.prices["dispatch"].mw[0, 0] == 100
    with pytest.raises(InputError, match="prices for 'intraday', but the case has no such"):
        with_options(own, design="caiso")


@pytest.mark.parametrize(
    ("renewables", "markets", "bus"),
    [
        ("name\nW", [("DA", "HUB", 30), ("RT", "HUB", 100)], "HUB"),
        ("name,bus\nW,HUB", [("DA", 30), ("RT", 100)], "HUB"),
        ("name,bus\nW,B", [("DA", "A", 1), ("DA", "B", 30), ("RT", "B", 100)], "B"),
    ],
)
def test_one_location_need_be_named_only_once(tmp_path, renewables, markets, bus):
    case = read_case(owner(tmp_path, renewables=renewables, prices=prices(*markets)))
    assert (list(case.bus_index), case.renewables[0].bus) == ([bus], bus)
    assert dollars(case)[0] == [24 * (100 * 30 - 60 * 100)]


AT_HUBS = prices(("DA", "NORTH", 30), ("DA", "SOUTH", 31), ("RT", "NORTH", 100))
TWO_PLANTS = {
    "renewables": "name,bus\nW,NORTH\nV,NORTH\n",
    "forecasts": "interval_start,W,V\n" + hourly("{}", 100, 10),
    "actuals": "interval_start,W,V\n" + hourly("{}", 40, 10),
}
REFUSED = {
    "no day-ahead and real-time prices at 'NORHT'. Did you mean 'NORTH'": {
        "renewables": "name,bus\nW,NORHT",
        "prices": AT_HUBS,
    },
    "no real-time prices at 'SOUTH'": {"renewables": "name,bus\nW,SOUTH", "prices": AT_HUBS},
    "'W' has no bus": {"prices": AT_HUBS},
    "'W' has no bus, and": {"prices": prices(("DA", "NORTH", 30), ("RT", "SOUTH", 100))},
    "do not say where they are": TWO_PLANTS | {"renewables": "name,bus\nW,NORTH\nV,SOUTH\n"},
    "Did you mean 'day-ahead'": {"prices": prices(("day-ahed", 30), ("RT", 100))},
    "no prices for 'real-time'": {"prices": prices(("DA", 30))},
    "no prices for 'intraday'. Add them, with that as their process, or remove": {"toml": INTRADAY},
    "no prices for 'residual'": {"toml": '[market]\ndesign = "caiso"'},
    "has no dispatch process": {"toml": '[market]\ndesign = "day-ahead"'},
    "tables are a design too": {"toml": f'[market]\ndesign = "hourly"\n{INTRADAY}'},
    "no process 'intraday'": {"awards": awards(("intraday", "W", 50))},
    "'real-time' can have no awards": {"awards": awards(("RT", "W", 50))},
    "row 26: There is no agent 'OTHER'": {"awards": awards(("DA", "W", 50), ("DA", "OTHER", 50))},
    "nobody to settle": {"renewables": None},
    "There are no meters": {"actuals": None},
    "no meter for 'B'": {"storage": "name\nB"},
    "neither a forecast nor a day-ahead award for 'W'": {"forecasts": None},
    "A storage has no forecast": {"renewables": None, "storage": "name\nW"},
    "so lines can play no part": {"lines": "name,from_bus,to_bus,reactance\nL,A,B,1"},
    "so reserves can play no part": {"toml": '[[reserve]]\nname = "spin"'},
    "there are no blocks": {"toml": "[market]\nblock_days = 1"},
    "set start = 2026-06-01 and days = 1": {"toml": "days = 3"},
    "real-time prices run from 2025-06-01": {
        "prices": prices(("DA", 30)) + "RT,2025-06-01 00:00,100"
    },
    "its forecast 100,000 MW": {"forecasts": "interval_start,W\n" + hourly("{}", 100_000)},
    "its day-ahead awards 100,000 MW": {"awards": awards(("DA", "W", 100_000))},
    "have opposite signs": {"awards": awards(("DA", "W", -40))},
    "the case has no other awards": {"my_awards": awards(("DA", "W", 50))},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_settled_is_refused(tmp_path, message):
    assert message in "\n".join(map(str, faults_of(owner(tmp_path, **REFUSED[message]))))


def test_a_simulated_case_refuses_what_needs_prices(tmp_path):
    assert "only at published prices" in str(only_fault(make(tmp_path / "a", awards=awards())))
    assert "[market] gaps" in str(only_fault(make(tmp_path / "b", '[market]\ngaps = "leave-out"')))
    with pytest.raises(InputError, match="Option deviation_charge: It acts only with"):
        with_options(read_case(make(tmp_path / "c")), deviation_charge=1)


def test_prices_beside_a_model_of_the_market_are_only_warned_of(tmp_path):
    with pytest.warns(MssWarning, match="no part of the case"):
        assert not read_case(make(tmp_path, lmp=prices(("DA", 30)))).is_published


def test_intraday_awards_that_look_like_trades_are_warned_of(tmp_path):
    three = prices(("DA", 30), ("intraday", 50), ("RT", 100))
    with pytest.warns(MssWarning, match="the whole position"):
        read_case(owner(tmp_path, INTRADAY, prices=three, awards=awards(("intraday", "W", 3))))


def days_of(folder, toml="", metered=72, priced=72):
    return owner(
        folder,
        toml,
        forecasts="interval_start,W\n" + hourly("{}", 100, hours=96),
        actuals="interval_start,W\n" + hourly("{}", 90, hours=metered),
        prices=prices(("DA", 30), ("RT", 100), hours=priced),
    )


def test_without_days_it_takes_every_day_of_its_files(tmp_path):
    assert read_case(days_of(tmp_path)).days == 3
    assert read_case(tmp_path, start="2026-06-02").days == 2
    assert read_case(tmp_path, days=1).days == read_case(days_of(tmp_path, "days = 1")).days == 1


def test_metered_time_that_is_left_over_is_warned_of(tmp_path):
    with pytest.warns(MssWarning, match="ends with 2026-06-02.*set days = 2"):
        assert read_case(days_of(tmp_path, metered=60)).days == 2


def test_prices_that_end_early_are_a_gap_and_drop_no_day(tmp_path):
    with pytest.raises(InputError, match="no price for 2026-06-03 23:00 to 2026-06-04 00:00"):
        check(read_case(days_of(tmp_path, priced=71)))


def test_without_a_start_it_says_where_the_meters_begin(tmp_path):
    (owner(tmp_path) / "case.toml").write_text("")
    assert "set start = 2026-06-01" in str(faults_of(tmp_path)[-1])


def test_prices_in_another_zones_days_ask_for_the_timezone(tmp_path):
    eastern = prices(("DA", 30), ("RT", 100)).replace(":00,", ":00-04:00,")
    assert "begin at 04:00 UTC" in str(only_fault(owner(tmp_path, prices=eastern)))
    case = read_case(owner(tmp_path, 'timezone = "America/New_York"', prices=eastern))
    assert dollars(case)[0] == [24 * (100 * 30 - 60 * 100)]


def test_a_misnamed_file_of_prices_is_the_only_fault(tmp_path):
    folder = owner(tmp_path, prices=None, lmp=prices(("DA", 30), ("RT", 100)))
    fault = only_fault(folder)
    assert read_case(owner(folder, fault.remedy.partition("\n")[2], prices=None)).is_published


def test_frames_without_forecasts_take_the_meters_time_zone():
    hours = pd.date_range("2026-06-01", periods=48, freq="h", tz="Europe/Paris")
    meters, flat = pd.DataFrame({"B": 1}, hours), pd.Series(30, hours)
    with pytest.warns(MssWarning, match="real time only"):
        case = make_case(
            start="2026-06-01", storage=["B"], actuals=meters, prices={"DA": flat, "RT": flat}
        )
    assert (case.timezone, case.days) == ("Europe/Paris", 2)


def test_frames_make_the_same_case_as_files(tmp_path):
    files = read_case(battery(tmp_path / "case"))
    frames = {path.stem: pd.read_csv(path) for path in (tmp_path / "case").glob("*.csv")}
    assert contents(make_case(start=date(2026, 6, 1), **frames)) == contents(files)
    index = pd.date_range("2026-06-01", periods=24, freq="h", name="interval_start")
    frames["prices"] = {"DA": pd.Series(30, index), "RT": pd.Series(100, index)}
    assert contents(make_case(start=date(2026, 6, 1), **frames)) == contents(files)


def awkward(folder):
    """Every kind of agent, a gap, zones, steps that differ, and a process with lists."""
    toml = (
        '[market]\ncurrency = "£"\ngaps = "leave-out"\nnetting = "owner"\ndeviation_charge = 0.1\n'
        '[[process]]\nname = "=ID"\nat = ["09:00", "15:30"]\nlead_minutes = 30\ncommits = []\n'
        'anticipates = ["fast"]\n[[process]]\nname = "SBP"\nkind = "dispatch"\n'
    )
    markets = [(process, bus, 0.1 + 0.2) for process in ("DA", "=ID") for bus in ("007", "-S")]
    quarters = f"SBP,007,{NOON},15,-5\nSBP,-S,{NOON},30,7\nSBP,-S,2026-06-01 13:00,30,\n"
    priced = re.sub(r":00,", ":00,60,", prices(*markets)).replace("start,", "start,minutes,")
    folder = owner(
        folder,
        toml,
        renewables="name,bus,owner\nW,007,Us\n",
        storage="name,bus,discharge_mw\nB,-S,\nC,-S,5\n",
        units="name,bus\nG,007\n",
        loads="name,bus,bid\nL,007,90\n",
        buses="name,zone\n007,north\nunused,south\n",
        actuals="interval_start,W,B,C,G,L\n" + hourly("{}", 40, -1, 1, 5, 9),
        awards=awards(("DA", "L", 9), ("DA", "B", -1), ("DA", "C", 1), ("=ID", "G", 5)),
        prices=priced + quarters,
    )
    return read_case(folder)


def up_to_midnight(_):
    """Its prices begin at 01:00 and at each hour up to 24:00, as if those were their ends."""
    late = [None] + [30] * 24
    return portfolio({"W": [5] * 24}, {"W": [4] * 24}, {"day-ahead": late, "real-time": late})


@pytest.mark.parametrize("target", ["out", "out.xlsx"])
@pytest.mark.parametrize("make_one", [awkward, up_to_midnight, lambda at: read_case(battery(at))])
def test_it_round_trips_even_once_stored(tmp_path, make_one, target):
    case = make_one(tmp_path / "in")
    write_case(unpack(pack(case)), tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(case)
    assert not list(tmp_path.rglob("*design.toml"))


@pytest.mark.parametrize("target", ["out", "out.xlsx"])
def test_a_simulated_case_may_state_its_processes_too(tmp_path, target):
    toml = '[[process]]\nname = "DA"\nkind = "day-ahead"\nat = "09:00"\n'
    case = read_case(make(tmp_path / "in", toml))
    assert [(each.name, str(each.at[0])) for each in case.processes] == [("DA", "09:00:00")]
    write_case(case, tmp_path / target)
    assert contents(read_case(tmp_path / target)) == contents(case)


@pytest.mark.parametrize("target", ["mine", "mine.xlsx"])
@pytest.mark.parametrize("source", ["four-hours", "portfolio"])
def test_a_bundled_case_is_copied_under_its_new_name(tmp_path, source, target):
    init_case(tmp_path / target, source)
    assert contents(read_case(tmp_path / target)) == contents(read_case(source)) | {"name": "mine"}


def test_only_a_bundled_case_can_be_copied(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'portfolio'"):
        init_case(tmp_path / "other", "portfolo")


def test_a_frame_of_several_markets_is_refused_with_the_way_to_split_it():
    hours = pd.date_range("2026-06-01", periods=2, freq="h", tz="UTC")
    markets = ["DAY_AHEAD_HOURLY"] * 2 + ["REAL_TIME_5_MIN"] * 2
    both = pd.DataFrame({"interval_start_utc": [*hours, *hours], "market": markets, "lmp": 30})
    mw = pd.DataFrame({"W": 1}, hours)
    with pytest.raises(InputError, match="one frame for each process"):
        make_case(start="2026-06-01", renewables=["W"], forecasts=mw, actuals=mw, prices=both)
