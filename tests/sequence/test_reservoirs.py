"""Storage with an inflow, a leakage and a lowest level. Each figure is worked out by hand."""

import numpy as np
import pytest

import mss
from mss.clearing import readout
from mss.formats import read_case, with_options, write_case
from mss.market.levels import Levels
from mss.market.results import Schedule
from tests.formats.helpers import make, only_fault
from tests.markets import market, walk
from tests.sequence.cases import commitment, design, dispatch

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

FLEET = [
    {"name": "BASE", "pmax_mw": 80, "variable_cost": 15},
    {"name": "MID", "pmax_mw": 200, "variable_cost": 35},
]
DAM = {"name": "DAM", "capacity_mwh": 100, "discharge_mw": 50, "charge_mw": 0, "final_mwh": 0}
FIVE_MINUTES = design(dispatch(5, 15))


def valley(load, series=None, parts=None, **dam):
    parts = {"units": FLEET, "storage": [DAM | dam]} | (parts or {})
    return market({"LOAD": load} | (series or {}), **parts)


def audited(case, tmp_path, **options):
    result = mss.replay(case, db=tmp_path / "a.db", **options)
    assert result.audit().empty, result.audit().to_string()
    return result


def delivered(result, column):
    return result.delivered.query("agent == 'DAM'")[column].tolist()


def test_a_full_reservoir_spills_for_nothing_and_sql_shows_it(any_db):
    case = valley([30] * 3, {"DAM:inflow": [40, None, 0]}, initial_mwh=95, inflow_mw=70)
    result = mss.replay(case, db=any_db)
    assert result.audit().empty
    assert delivered(result, "inflow_mw") == [40, 70, 0]
    assert delivered(result, "spill_mw") == [5, 40, 0]
    assert delivered(result, "level_mwh") == [100, 100, 70]
    assert result.prices.price.tolist() == [0, 0, 0]
    assert result.slacks.empty


@pytest.mark.parametrize("pricing", ["lmp", "aic", "elmp", "chp"])
def test_a_pump_buys_no_more_than_there_is_room_for(tmp_path, pricing):
    """Spilling the inflow at once would let it buy 40 MWh at -$20. It fills in the first hour."""
    pump = {"initial_mwh": 60, "inflow_mw": 10, "charge_mw": 50, "discharge_mw": 0}
    paid = [{"name": "G", "pmax_mw": 300, "variable_cost": -20}]
    case = valley([50] * 3, parts={"units": paid}, **pump)
    result = audited(case, tmp_path, pricing=pricing)
    assert delivered(result, "mw") == [-30, 0, 0]
    assert delivered(result, "spill_mw") == [0, 10, 10]
    assert result.prices.price.tolist() == pytest.approx([-20] * 3)
    (run, *_) = walk(with_options(case, pricing=pricing)).runs
    assert run.lost_opportunity == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_leakage_compounds_alike_at_any_step(minutes):
    """Each hour it keeps 90% and gains 5 MWh."""
    dam = DAM | {"initial_mwh": 100, "discharge_mw": 0, "leakage_pct_per_h": 10, "inflow_mw": 5}
    steps = 60 // minutes
    case = market({"LOAD": [50] * 2 * steps}, minutes=minutes, units=FLEET, storage=[dam])
    level_mwh = walk(case).days[0].delivered.level_mwh[0]
    assert level_mwh[steps - 1 :: steps] == pytest.approx([95, 90.5])


@pytest.mark.parametrize(
    ("dam", "mw", "level_mwh"),
    [
        ({"initial_mwh": 100}, [40, 0], [50, 45]),  # It holds back what will leak.
        ({"initial_mwh": 45}, [0, 0], [40.5, 36.45]),
        ({"initial_mwh": 45, "charge_mw": 50}, [-4.5, -4.5], [45, 45]),
        ({"initial_mwh": 45, "charge_mw": 2}, [-2, -2], [42.5, 40.25]),
    ],
)
def test_only_leakage_takes_it_below_its_lowest_level(tmp_path, dam, mw, level_mwh):
    result = audited(valley([200, 200], min_mwh=45, leakage_pct_per_h=10, **dam), tmp_path)
    assert delivered(result, "mw") == pytest.approx(mw)
    assert delivered(result, "level_mwh") == pytest.approx(level_mwh)
    assert result.prices.price.tolist() == [35, 35]


def test_no_load_is_shed_to_make_up_for_leakage(tmp_path):
    case = valley([280], min_mwh=45, initial_mwh=45, leakage_pct_per_h=10, charge_mw=50)
    result = audited(case, tmp_path)
    assert result.slacks[["kind", "mw"]].to_numpy().tolist() == [["storage_short", 4.5]]
    assert result.prices.price.tolist() == [35]


def test_reserve_needs_energy_above_the_lowest_level(tmp_path):
    case = market(
        {"LOAD": [50], "spin": [40]},
        units=FLEET,
        storage=[DAM | {"initial_mwh": 70, "min_mwh": 45}],
        settings={"reserve": [{"name": "spin"}]},
        reserve_offers=[{"agent": "DAM", "product": "spin"}],
    )
    assert audited(case, tmp_path).reserve_awards.mw.tolist() == [25]


def rolling(actuals, outages=(), **dam):
    """A day ahead it serves 20 MW in each hour, and its water saves MID's $35 in the second."""
    actuals = {name: np.repeat(mw, 12).tolist() for name, mw in actuals.items()} | {"minutes": 5}
    parts = {
        "units": [FLEET[0], FLEET[1] | {"must_run": True}],
        "offers": [{"agent": "MID", "price": 40, "end": "2026-06-01 01:00"}],
        "actuals": actuals,
        "outages": outages,
    }
    case = valley([100, 150], parts=parts, initial_mwh=50, final_mwh=50, inflow_mw=20, **dam)
    return with_options(case, design=FIVE_MINUTES, interpolation="step")


def hourly(figures):
    return np.reshape(figures, (-1, 12)).mean(axis=1).tolist()


@pytest.mark.parametrize("pricing", ["lmp", "ontario-12x"])
def test_without_news_a_dispatch_follows_the_plan_at_the_value_of_water(tmp_path, pricing):
    result = audited(rolling({"LOAD": [100, 150]}), tmp_path, pricing=pricing)
    assert delivered(result, "mw") == pytest.approx([20] * 24)
    assert delivered(result, "water_value") == pytest.approx([35] * 24)
    assert result.real_time_prices.price.tolist() == [35] * 24


def test_an_unexpected_inflow_is_kept_and_does_not_displace_a_cheap_offer(tmp_path):
    result = audited(rolling({"DAM:inflow": [30, 20]}), tmp_path)
    assert hourly(delivered(result, "mw"))[0] == pytest.approx(20)


def test_an_inflow_that_fails_is_paid_for_at_the_offers_that_replace_it(tmp_path):
    result = audited(rolling({"DAM:inflow": [20, 0]}), tmp_path)
    assert sum(hourly(delivered(result, "mw"))) == pytest.approx(20)
    assert result.real_time_prices.price.max() == 35


def test_an_outage_fills_it_and_then_it_spills(tmp_path):
    trip = {"agent": "DAM", "start": "2026-06-01 00:00", "known_at": "2026-06-01 00:00"}
    result = audited(rolling({"LOAD": [100, 150]}, outages=[trip], capacity_mwh=80), tmp_path)
    assert delivered(result, "spill_mw") == pytest.approx([0] * 18 + [20] * 6)


def test_a_revised_inflow_is_news_and_its_cost_is_the_reservoirs(tmp_path):
    """It loses 15 MWh in the second hour, which MID makes up at $35."""
    update = ("2026-06-01 00:30", {"DAM:inflow": [None, 5]})
    full = dict.fromkeys(("capacity_mwh", "initial_mwh", "final_mwh"), 1)
    case = valley([150, 150], parts={"updates": [update]}, inflow_mw=20, **full)
    result = audited(case, tmp_path, design=design(commitment(on_update=True, threshold_pct=5)))
    caused = result.cost_caused.query("agent == 'DAM'")
    assert caused.cost_caused.tolist() == pytest.approx([15 * 35] * len(case.system_names))
    result.report(tmp_path / "a.html")
    assert "15.0 MWh short of the plan" in (tmp_path / "a.html").read_text()


def findings_with(monkeypatch, tmp_path, case, *patch):
    """Of a replay by an engine with this fault."""
    with monkeypatch.context() as faulty:
        faulty.setattr(*patch)
        result = mss.replay(case, db=tmp_path / "a.db")
    return result.audit().to_string()


def test_the_audit_finds_water_that_was_spilled_early(tmp_path, monkeypatch):
    def early(model, x):
        return np.array([[89.0, 100]]), np.array([[1.0, 9]])

    case = valley([30, 30], initial_mwh=70, inflow_mw=50)
    found = findings_with(monkeypatch, tmp_path, case, readout, "true_levels", early)
    assert "MW beyond the inflow of a full reservoir" in found


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ("inflow_mw", "MW from what was known"),
        ("leakage", "MWh from what its flow"),
        ("min_mwh", "below its lowest level"),
    ],
)
def test_the_audit_finds_a_figure_that_was_left_out(tmp_path, monkeypatch, figure, words):
    def forgetful(levels, case, remembering=Levels.__init__):
        remembering(levels, case)
        getattr(levels, figure)[:] = 0

    case = valley([90, 200], initial_mwh=40, inflow_mw=10, min_mwh=30, leakage_pct_per_h=1)
    assert words in findings_with(monkeypatch, tmp_path, case, Levels, "__init__", forgetful)


def test_the_audit_finds_a_dispatch_that_ignored_the_value_of_water(tmp_path, monkeypatch):
    case, worthless = rolling({"DAM:inflow": [30, 20]}), lambda *_, **__: np.zeros(1)
    found = findings_with(monkeypatch, tmp_path, case, Schedule, "water_value_at", worthless)
    assert "by moving stored energy" in found


@pytest.mark.parametrize(
    ("cells", "column"),
    [("50,40,", "initial_mwh"), ("120,100,", "min_mwh"), ("50,50,45", "final_max_mwh")],
)
def test_levels_that_contradict_the_lowest_are_refused(tmp_path, cells, column):
    table = "name,capacity_mwh,discharge_mw,final_mwh,min_mwh,initial_mwh,final_max_mwh\n"
    table += f"S,100,30,0,{cells}\n"
    assert only_fault(make(tmp_path, storage=table)).column == column


def test_a_negative_inflow_is_refused():
    with pytest.raises(mss.InputError, match=r"DAM:inflow.*-5 MW is negative"):
        valley([50], {"DAM:inflow": [-5]})


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_a_written_case_keeps_its_reservoir(tmp_path, target):
    case = rolling({"DAM:inflow": [30, 20]}, min_mwh=10, leakage_pct_per_h=0.5)
    write_case(case, tmp_path / target)
    again = read_case(tmp_path / target)
    assert again.storage == case.storage
    assert again.actuals.mw_of("DAM:inflow").tolist() == [30] * 12 + [20] * 12


@pytest.mark.parametrize(
    ("heading", "cell"), [("leakage_pct_per_h", "0.5%"), ("Leakage (%/h)", 0.5)]
)
def test_leakage_is_read_as_a_percentage(tmp_path, heading, cell):
    table = f"name,capacity_mwh,discharge_mw,{heading}\nS,100,30,{cell}\n"
    assert read_case(make(tmp_path, storage=table)).storage[0].leakage_pct_per_h == 0.5
