"""Slips that would give a wrong bill in silence, and the sound data that looks most like them."""

import warnings

import numpy as np
import pandas as pd
import pytest

from mss.formats import make_case, read_case, write_case
from mss.formats.cases.vendors import read_forecasts
from mss.market.errors import InputError, MssWarning
from tests.formats.helpers import contents, faults_of, write_files

pytestmark = pytest.mark.filterwarnings("error")

HOURS = pd.date_range("2026-06-01", periods=240, freq="h", name="interval_start")
DAY = HOURS.day.to_numpy()
WIND = 60 + 40 * np.sin(np.arange(240) / 7)
SUN = np.clip(50 * np.sin((HOURS.hour.to_numpy() - 6) / 12 * np.pi), 0, None)
BATTERY = np.select([HOURS.hour.isin([2, 3]), HOURS.hour.isin([18, 19])], [-20.0, 17.0])
PRICE = 30 + HOURS.hour.to_numpy()
RATED = pd.DataFrame({"name": ["B"], "discharge_mw": 20, "capacity_mwh": 40})


def frame(**columns):
    return pd.DataFrame(columns, HOURS)


def company(wind=WIND, forecast=WIND + 3, meter=BATTERY, award=BATTERY, real=PRICE + 1, **more):
    """Ten days of a wind farm, a solar plant and a battery that loses 15%."""
    given = {
        "renewables": ["W", "S"],
        "storage": ["B"],
        "forecasts": frame(W=forecast, S=1.1 * SUN),
        "actuals": frame(W=wind, S=SUN, B=meter),
        "prices": {"DA": pd.Series(PRICE, HOURS), "RT": pd.Series(real, HOURS)},
        "awards": None if award is None else {"DA": frame(B=award).dropna()},
    }
    return make_case(start="2026-06-01", **given | more)


def on(days, figure, otherwise):
    return np.where(np.isin(DAY, days), figure, otherwise)


REFUSED = {
    # Reversed, it gains 6 MWh a day. Nine days of that and one morning make 94.
    "gives out 60 MWh more .* a day is 40 MWh": ("B", {"meter": -BATTERY, "award": -BATTERY}),
    "gives out 94 MWh more .* capacity_mwh is 40": (
        "B",
        {"meter": -BATTERY, "award": -BATTERY, "storage": RATED},
    ),
    "awards have opposite signs in 20 h": ("B", {"award": abs(BATTERY)}),
    "forecast have opposite signs": ("W", {"wind": -WIND}),
    "and its day-ahead awards 3.08333 MW": ("B", {"meter": BATTERY / 4}),
    "reaches 20,000 MW": ("B", {"meter": 1000 * BATTERY, "award": None}),
    "shares of capacity": ("W", {"forecast": WIND / 100}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_slip_is_refused_unless_it_is_trusted(tmp_path, message):
    name, slip = REFUSED[message]
    with pytest.raises(InputError, match=rf'{message}.*trusted = \["{name}"\]'):
        company(**slip)
    with warnings.catch_warnings(action="ignore", category=MssWarning):
        write_case(case := company(**slip, files={"trusted": [name]}), tmp_path / "out")
        assert contents(read_case(tmp_path / "out")) == contents(case)


OUT = pd.DataFrame({"agent": ["W"], "start": "2026-06-04", "end": "2026-06-06", "available_mw": 0})
SOUND = {
    "as it is": {"storage": RATED},
    "zero awards left out": {"award": np.where(BATTERY, BATTERY, np.nan)},
    "idle days": {"meter": on([3, 4, 5], -0.2, BATTERY), "award": on([3, 4, 5], np.nan, BATTERY)},
    "awarded while out": {"meter": on(range(2, 9), 0, BATTERY)},
    "charges in real time only": {"award": BATTERY.clip(0), "storage": RATED},
    "charging missed by the meter": {
        "meter": np.where((DAY == 5) & (BATTERY < 0), np.nan, BATTERY),
        "storage": RATED,
    },
    "a listed outage": {"wind": on([4, 5], 0, WIND), "outages": OUT},
    "an intraday market at day-ahead prices": {
        "process": [{"name": "ID", "lead_minutes": 60}],
        "prices": {p: pd.Series(PRICE + (p == "RT"), HOURS) for p in ("DA", "ID", "RT")},
    },
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_data_raises_no_alarm(name):
    assert company(**SOUND[name]).warnings == ()


ODD = {
    "no day-ahead award on 2026-06-04, yet": {"award": on([4], np.nan, BATTERY)},
    "are the day-ahead ones on 2026-06-09": {"real": on([9], PRICE, PRICE + 1)},
    r"'B' \(20 MW\) settles in real time only": {"award": None},
    "stays at 0 MW for 48 h from 2026-06-04 00:00": {"wind": on([4, 5], 0, WIND)},
    "stays at -0.1 MW for 240 h": {"wind": np.full(240, -0.1)},
    "and its day-ahead awards 0.770833 MW": {"award": BATTERY / 4},
    "far above its discharge_mw, 10": {"storage": RATED.assign(discharge_mw=10)},
}


@pytest.mark.parametrize("message", ODD)
def test_what_is_only_odd_is_warned_of(message):
    with pytest.warns(MssWarning) as caught:
        company(**ODD[message])
    assert pd.Series([str(each.message) for each in caught]).str.contains(message).any()


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_vendor_is_checked_as_the_cases_own_forecasts_are(is_simulated):
    market = {
        "units": pd.DataFrame({"name": ["G"], "pmax_mw": 500, "variable_cost": 20}),
        "loads": ["L"],
        "renewables": ["W"],
        "forecasts": frame(W=WIND + 3, L=200),
        "actuals": frame(W=WIND, L=200),
    }
    case = make_case(start="2026-06-01", **market) if is_simulated else company()
    assert read_forecasts(frame(W=WIND - 3), case).columns == ("W",)
    for scale, message in (1000, "Check its unit"), (0.01, "shares of capacity"):
        with pytest.raises(InputError, match=message):
            read_forecasts(frame(W=scale * WIND), case)
    with pytest.warns(MssWarning, match="times were 3 h later"):
        read_forecasts(frame(W=np.roll(WIND, 3)), case)


def ercot(folder, toml):
    """A day of prices under the operator's headings, and the owner's own files."""
    rows = "".join(f"2026-06-01,{hour:02}:00,HUB,30,False\n" for hour in range(1, 25))
    own = frame(W=WIND)[:24].to_csv()
    files = {
        "case.toml": f'start = 2026-06-01\n{toml}\n[[prices]]\nfile = "dam.csv"\nprocess = "DA"',
        "dam.csv": f"deliveryDate,hourEnding,settlementPoint,settlementPointPrice,DSTFlag\n{rows}",
        "prices.csv": frame(process="RT", price=PRICE)[:24].to_csv(),
        "renewables.csv": "name\nW\n",
        "forecasts.csv": own,
        "actuals.csv": own,
    }
    return write_files(folder, files)


@pytest.mark.parametrize("toml", ["", 'timezone = "America/New_York"', 'timezone = "Etc/GMT+6"'])
def test_a_zone_that_is_not_the_operators_is_the_only_fault(tmp_path, toml):
    (ercot(tmp_path, toml) / "forecasts.csv").write_text("interval_start,W\nnoon,1\n")
    (fault,) = faults_of(tmp_path)
    assert 'Set timezone = "America/Chicago"' in fault.remedy


@pytest.mark.parametrize(
    "toml",
    ['timezone = "America/Winnipeg"', 'timezone = "Etc/GMT+6"\n[files]\ntrusted = ["timezone"]'],
)
def test_a_zone_with_the_same_days_or_a_trusted_one_will_do(tmp_path, toml):
    with warnings.catch_warnings(action="ignore", category=MssWarning):
        assert read_case(ercot(tmp_path, toml)).days == 1


def test_before_its_prices_are_named_a_portfolio_is_not_asked_for_ratings(tmp_path):
    files = {"case.toml": "start = 2026-06-01", "storage.csv": "name\nB\n"}
    ercot(tmp_path, "")
    (tmp_path / "prices.csv").unlink()
    write_files(tmp_path, files | {"renewables.csv": "name,pmax_mw\nW,150\n"})
    faults = {fault.file: fault.remedy for fault in faults_of(tmp_path)}
    assert "Did you mean 'capacity_mw'" in faults["renewables.csv"]
    assert "dam.csv" in faults and "storage.csv" not in faults


def test_awards_show_that_units_and_loads_beside_unnamed_prices_are_a_portfolio(tmp_path):
    ercot(tmp_path, "")
    (tmp_path / "prices.csv").unlink()
    files = {"units.csv": "name,pmax_mw,variable_cost\nG,9,20\n", "loads.csv": "name\nL\n"}
    files["awards.csv"] = "process,interval_start,G\nday-ahead,2026-06-01 00:00,5\n"
    write_files(tmp_path, files | {"case.toml": "start = 2026-06-01"})
    assert [fault.file for fault in faults_of(tmp_path)] == ["dam.csv"]
