"""The study's measures are right, and its page shows what its table of days holds."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.rts_study.exhibits import tables
from benchmarks.rts_study.measures import levers, passed_on
from benchmarks.rts_study.replays import MAIN

DOCS = Path(__file__).parents[1] / "docs"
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


def test_the_slopes_by_hand():
    row = passed_on(DAYS).iloc[0]
    # (100 x 150 + 200 x 100) / 50,000, and 100 x 50 / 50,000
    assert (row.by_prices, row.by_uplift, row.slope) == pytest.approx((0.7, 0.1, 0.8))
    assert (row.caused, row.charged, row.mean_miss) == (-50, 50, 100)


def test_a_lever_by_hand():
    row = levers(DAYS).loc[MAIN, "W", "delay", "two"]
    assert (row.gain_per_day, row.gain_by_uplift, row.saving_per_day) == (-41, -11, -20)
    assert (row.gain_noise, row.saving_noise) == pytest.approx((3, 50))
    assert row.gain_shown and not row.saving_shown


def test_the_page_has_the_tables_of_its_days():
    page = (DOCS / "rts-study.md").read_text(encoding="utf-8")
    assert all(table in page for table in tables(pd.read_csv(DOCS / "rts-study.csv")))
