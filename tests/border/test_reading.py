"""The tables of imports and exports, read, refused and written."""

import pandas as pd
import pytest

import mss
from mss.formats.cases.vendors import read_forecasts
from mss.formats.writing.writer import write_case
from mss.store.inputs import fingerprint
from tests.border.test_clearing import BASE
from tests.markets import market

LOAD = {"LOAD": [50, 50]}
LATER = {"agent": "T", "start": "2026-06-01 01:00"}


@pytest.mark.parametrize(
    ("row", "series", "offers", "message"),
    [
        ({}, {}, [], "no column for 'T'.* unless it has an mw"),
        ({"mw": 5}, {"T": [5, 6]}, [], "row 2.*mw.*also has a column in the forecasts"),
        ({"mw": -5, "price": 20}, {}, [], "mw.*cannot be below zero"),
        ({"price": 20}, {"T": [5, -6]}, [], "price.*below zero at 2026-06-01 01:00"),
        ({"mw": 5}, {"T:min": [1, 1]}, [], "price.*all of it is fixed"),
        ({"mw": 5, "price": 20}, {"T:min": [1, 8]}, [], "mw.*above it, at 8 MW"),
        ({"price": 20}, {"T": [5, 5], "T:min": [1, 8]}, [], "8 MW is more than the 5"),
        ({"mw": 5}, {}, [LATER | {"price": 30}], "price.*it is fixed, but the offers"),
        ({"mw": 5, "price": 9500}, {}, [], "price of 9500.*below 9000"),
        ({"mw": 5, "price": 20}, {}, [LATER | {"price": 9000}], "9000 in the offers"),
        ({"mw": 5, "price": 20}, {}, [{"agent": "T", "price": 30}], "also has a standing price"),
    ],
)
def test_what_is_unclear_is_refused(row, series, offers, message):
    with pytest.raises(mss.InputError, match=message):
        market(LOAD | series, units=[BASE], exports=[{"name": "T"} | row], offers=offers)


def frame(**columns):
    return pd.DataFrame(columns, pd.date_range("2026-06-01", periods=2, freq="h"))


def test_published_prices_are_refused_with_the_way_round():
    with pytest.raises(mss.InputError, match=r"'T' is no import.*renewables"):
        mss.make_case(
            start="2026-06-01",
            imports=["T"],
            forecasts=frame(T=[5, 6]),
            actuals=frame(T=[5, 6]),
            prices={name: frame(price=[30, 31]) for name in ("day-ahead", "real-time")},
        )


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_a_case_of_frames_is_written_and_read_back_the_same(tmp_path, target):
    case = mss.make_case(
        name="ties",
        start="2026-06-01",
        units=pd.DataFrame([BASE]),
        loads=["LOAD"],
        imports=pd.DataFrame({"name": ["FREE", "NET"], "price": [0, None], "mw": [10, None]}),
        exports=pd.DataFrame({"name": ["OUT"], "owner": ["P"], "price": [25]}),
        offers=pd.DataFrame([{"agent": "OUT", "price": 15, "start": "2026-06-01 01:00"}]),
        forecasts=frame(**LOAD, NET=[5, -5], OUT=[9, 9], **{"OUT:min": [1, 2]}),
    )
    assert not case.warnings
    assert [(each.name, each.is_fixed) for each in case.imports] == [("FREE", False), ("NET", True)]
    write_case(case, tmp_path / target)
    assert fingerprint(mss.read_case(tmp_path / target)) == fingerprint(case)


@pytest.mark.filterwarnings("error::mss.MssWarning")
def test_another_vendors_forecasts_may_have_the_cases_columns_for_the_border():
    given = LOAD | {"WIND": [10, 10], "T": [5, -5]}
    case = market(given, units=[BASE], renewables=[{"name": "WIND"}], imports=[{"name": "T"}])
    assert set(read_forecasts(frame(**given), case).columns) == set(given)
