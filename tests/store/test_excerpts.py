"""What a summary reads from the packed rows is what the views show."""

import pytest

import mss
from mss.store import Database
from tests.network.test_random_networks import on_a_mesh
from tests.studies.test_blocks import town

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


@pytest.mark.parametrize("case", [lambda: on_a_mesh(3), town])
def test_price_ranges_and_payments_are_those_of_the_views(any_db, case):
    replay = mss.replay(case(), db=any_db)
    with Database(any_db) as database:
        stored = database.open_replay()
        ranges, paid = stored.price_ranges(), stored.paid_out()
    day_ahead = replay.prices.merge(replay.runs.query("kind == 'day-ahead'"), on="run")
    prices = day_ahead.query("interval_start < settles_until"), replay.real_time_prices
    energy = [each.price[each["product"] == "energy"] for each in prices]
    assert ranges == [(each.min(), each.max()) for each in energy]
    sales = replay.charges.query("charge_type in ('energy', 'reserve') and amount > 0")
    assert paid == (100 * sales.groupby("system").amount.sum()).round().to_dict()
