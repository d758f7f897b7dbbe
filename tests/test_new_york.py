"""The example that writes New York's case."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mss

SCRIPT = Path(__file__).parents[1] / "examples/new_york.py"
OUTCOMES = ("day_ahead_prices", "real_time_prices", "unit_output")


def write(*arguments):
    return subprocess.run([sys.executable, SCRIPT, *arguments], capture_output=True, text=True)


@pytest.fixture
def inputs(public_data, tmp_path):
    """The data without the prices and output that a replay is checked against."""
    (folder := tmp_path / "data").mkdir()
    for file in (public_data / "nyiso-2019").iterdir():
        if not file.name.startswith(OUTCOMES):
            (folder / file.name).symlink_to(file)
    return folder


@pytest.mark.parametrize(("day", "hours"), [("2019-03-10", 23), ("2019-11-03", 25)])
def test_a_day_on_which_the_clocks_change_is_served_and_priced(inputs, tmp_path, day, hours):
    written = write(inputs, tmp_path / "case", "--start", day)
    assert (written.returncode, written.stderr) == (0, "")
    assert "Calibrated on January, May and September" in written.stdout
    result = mss.replay(tmp_path / "case", gap=0.02, db=tmp_path / "mss.db")
    zones = set(pd.read_csv(inputs / "load.csv.gz").ZoneName)
    prices = result.view("hourly_prices", location_kind="bus")
    assert prices.groupby("location").size().to_dict() == dict.fromkeys(zones, hours)
    assert result.day_totals.unserved_mwh.sum() == 0
    assert result.audit().empty


def test_the_plants_share_out_the_real_energy(inputs, tmp_path):
    write(inputs, tmp_path / "case", "--start", "2019-06-10")
    mw = pd.read_csv(tmp_path / "case/forecasts.csv")[:24]
    water = pd.read_csv(tmp_path / "case/constraints.csv").query("name == 'Niagara water'").limit
    mix = pd.read_csv(inputs / "fuel_mix.csv.gz", index_col="TimeStamp", parse_dates=True)
    real_mwh = mix.loc["2019-06-10"].groupby("FuelCategory").GenMW.sum()
    hydro_mwh = mw.filter(regex="hydro|Lawrence").sum().sum() + water.dropna().iloc[0]
    assert hydro_mwh == pytest.approx(real_mwh["Hydro"], abs=1)
    assert mw.filter(like="wind").sum().sum() == pytest.approx(real_mwh["Wind"], abs=1)


def test_a_made_up_forecast_is_the_same_in_any_span(inputs, tmp_path):
    spans = []
    for start in "2019-06-10", "2019-06-11":
        written = write(inputs, tmp_path / start, "--start", start, "--real-time")
        assert "forecasts are made up" in written.stdout
        spans.append(pd.read_csv(tmp_path / start / "forecasts.csv", index_col="interval_start"))
    pd.testing.assert_frame_equal(spans[0][24:], spans[1][:-24])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--start", "2019-12-31", "--days", "2"), "covers 2019"),
        (("--start", "2018-12-31"), "covers 2019"),
        ((), "load.csv.gz"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, options, message):
    refused = write(tmp_path, tmp_path / "case", *options)
    assert refused.returncode == 2
    assert message in refused.stderr
    assert not (tmp_path / "case").exists()
