"""`make_case` gives the case that the same tables give as files, and the same faults."""

import io
import tomllib
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mss
from mss.market.bundled import DATA
from tests.formats.helpers import contents, only_fault
from tests.formats.test_operator_data import OPEN_QUESTIONS, SHAPES
from tests.formats.town import FORECASTS, UNITS, is_the_town, lines_of, read, wind_nets

ZONE = "America/Denver"
TIMES = ["issued_at", "interval_start"]


def frame(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def made(changes):
    given = {"name": "town", "start": "2026-01-15", "timezone": ZONE, "solver": {"gap": 0}}
    given |= {
        "units": frame(UNITS),
        "loads": ["TOWN"],
        "renewables": pd.DataFrame({"name": ["WIND"]}),
    }
    return mss.make_case(**given | {"forecasts": frame(FORECASTS)} | changes)


def naive():
    return frame(FORECASTS, parse_dates=TIMES)


def aware(zone=ZONE):
    given = naive()
    return given.assign(**{c: given[c].dt.tz_localize(ZONE).dt.tz_convert(zone) for c in TIMES})


def on(index):
    return naive().drop(columns="interval_start").set_index(index)


FORMS = {
    "text": lambda: {},
    "naive times": lambda: {"forecasts": naive()},
    "aware times give the zone": lambda: {"forecasts": aware(), "timezone": None},
    "UTC": lambda: {"forecasts": aware("UTC")},
    "an index": lambda: {"forecasts": naive().set_index("interval_start")},
    "an unnamed index": lambda: {
        "forecasts": aware().set_index("interval_start").rename_axis(None)
    },
    "two levels": lambda: {"forecasts": aware().set_index(TIMES)},
    "periods": lambda: {"forecasts": on(pd.PeriodIndex(naive().interval_start, freq="h"))},
    "intervals": lambda: {
        "forecasts": on(
            pd.IntervalIndex.from_arrays(at := aware().interval_start, at + pd.Timedelta("1h"))
        )
    },
    "nullable": lambda: {
        "forecasts": naive().convert_dtypes(),
        "units": frame(UNITS).convert_dtypes().assign(must_run=pd.array([pd.NA] * 3, "boolean")),
    },
    "shuffled rows": lambda: {"forecasts": naive().sample(frac=1, random_state=1)},
    "long": lambda: {"forecasts": frame(SHAPES["long"]).astype({"plant": "category"})},
    "hour ending": lambda: {"forecasts": frame(SHAPES["hour ending"], parse_dates=[1])},
    "several": lambda: {
        "forecasts": [naive().set_index(TIMES)[name].dropna() for name in ("TOWN", "WIND")]
    },
    "names as the index": lambda: {"units": frame(UNITS, index_col=0).rename_axis(None)},
    "durations and decimals": lambda: {
        "units": frame(UNITS).assign(
            notice_h=pd.to_timedelta([8, 3, 0], "h"), pmax_mw=list(map(Decimal, (200, 60, 100)))
        )
    },
    "dicts": lambda: {"units": frame(UNITS).to_dict("records"), "loads": {"name": ["TOWN"]}},
    "empty tables": lambda: {"storage": pd.DataFrame(), "actuals": naive()[:0], "lines": None},
    "other types of settings": lambda: {
        **{"start": pd.Timestamp(2026, 1, 15), "days": np.int64(1), "solver": "builtin", "gap": 0}
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_frames(tmp_path, form):
    case, warnings = read(FORMS[form](), made)
    assert is_the_town(case, tmp_path) and warnings == []


def test_it_replays_and_leaves_the_frames_alone(tmp_path):
    forecasts = aware().set_index(TIMES)
    assert wind_nets(made({"forecasts": forecasts}), tmp_path) == [-2481.25, 1000]
    assert forecasts.equals(aware().set_index(TIMES))


def test_every_table_of_a_full_case():
    folder = DATA / "cases" / "three-zones"
    settings = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert contents(mss.make_case(**settings, **tables)) == contents(mss.read_case(folder))


def test_a_narrow_float_keeps_its_digits():
    units = frame(UNITS).assign(variable_cost=np.float32(20.1))
    assert {unit.variable_cost for unit in made({"units": units}).units} == {20.1}


def test_the_autumn_hour_of_aware_times():
    index = pd.date_range("2026-11-01", periods=25, freq="h", tz=ZONE)
    load = pd.Series(range(200, 225), index, name="TOWN")
    case = made({"start": date(2026, 11, 1), "forecasts": load, "renewables": None})
    assert (case.forecasts.start - case.first_minute).tolist() == list(range(0, 25 * 60, 60))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"units": frame(UNITS).assign(pmin_mw=[0, 70, 0])}, "units, row 2, column pmin_mw"),
        ({"forecasts": naive().replace(240, np.inf)}, "forecasts, row 4, column TOWN"),
        ({"unit": frame(UNITS)}, "Did you mean 'units'"),
        ({"units": "units.csv"}, "This str is not a table"),
        ({"start": None}, "start: It is required"),
        ({"pricing": "lpm"}, "Did you mean 'lmp'"),
        ({"forecasts": pd.concat({"a": naive()}, axis=1)}, "several levels"),
    ],
)
def test_a_fault_names_its_frame_row_and_column(changes, said):
    assert said in str(only_fault(changes, made))


def test_an_open_question_gives_the_call_that_settles_it(tmp_path):
    forecasts = frame(OPEN_QUESTIONS["all at once"]).drop(columns="p90").set_index("when")
    call = lines_of(only_fault({"forecasts": forecasts}, made))
    assert is_the_town(made({"forecasts": eval(call, {"forecasts": forecasts})}), tmp_path)
