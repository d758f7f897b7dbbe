"""The study's measures are right."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.rts_study.exhibits import tables
from benchmarks.rts_study.measures import levers
from benchmarks.rts_study.replays import MAIN

COLUMNS = ["lever", "trading_day", "cost_caused", "later_trades", "uplift", "system_cost"]
DAYS = pd.DataFrame(
    [
        ("base", 1, 100, -150, -50, 1000),
        ("base", 2, -200, 100, 0, 2000),
        ("delay", 1, 0, -180, -60, 1010),
        ("delay", 2, 0, 70, -12, 2030),
        ("placebo", 1, 0, -147, -50, 1050),
        ("placebo", 2, 0, 103, 0, 2050),
    ],
    columns=COLUMNS,
).assign(assumption=MAIN, agent="W", system="two", day_ahead=500, energy_mwh=10)


def test_a_lever_by_hand():
    row = levers(DAYS).loc[MAIN, "W", "delay", "two"]
    assert (row.gain_per_day, row.gain_by_uplift, row.saving_per_day) == (-41, -11, -20)
    assert (row.gain_noise, row.saving_noise) == pytest.approx((3, 50))
    assert row.gain_shown and not row.saving_shown


def test_its_days_show_no_gain_from_an_earlier_or_better_forecast():
    days = pd.read_csv(Path(__file__).parents[1] / "docs" / "rts-study.csv")
    effects = levers(days).query("lever != 'bias'")
    assert len(effects) and not effects.gain_shown.any()
    assert "2 h later" in tables(days)[0]
