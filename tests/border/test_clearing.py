"""How imports and exports clear, and how the operator plans for them."""

import numpy as np
import pytest

from mss.formats import with_options
from mss.market.design import Design, Process
from tests.markets import market, walk
from tests.sequence.cases import commitment, design, dispatch

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")

BASE = {"name": "BASE", "pmax_mw": 100, "variable_cost": 20}
PEAK = {"name": "PEAK", "pmax_mw": 100, "variable_cost": 50, "no_load_cost": 120}


def test_a_fixed_schedule_flows_at_any_price_and_may_reverse():
    case = market(
        {"LOAD": [120, 120, 60], "IN": [40, -30, 0]},
        units=[BASE, PEAK],
        imports=[{"name": "IN"}],
        exports=[{"name": "OUT", "mw": 10}],
    )
    walked = walk(case)
    assert (walked.mw("IN"), walked.mw("OUT")) == ([40, -30, 0], [-10] * 3)
    assert (walked.mw("BASE"), walked.mw("PEAK")) == ([90, 100, 70], [0, 60, 0])
    assert walked.prices() == [20, 50, 20]


def test_a_priced_one_clears_up_to_its_mw_and_sets_the_price():
    case = market(
        {"LOAD": [20, 80, 120, 170]},
        units=[BASE, PEAK],
        imports=[{"name": "IN", "mw": 40, "price": 35}],
        exports=[{"name": "OUT", "mw": 30, "price": 25}],
    )
    walked = walk(case)
    assert (walked.mw("IN"), walked.mw("OUT")) == ([0, 0, 20, 40], [-30, -20, 0, 0])
    assert walked.prices() == [20, 25, 35, 50]
    assert not walked.runs[0].pricing.scarcity


def test_an_export_is_cut_before_load_is_shed_and_an_import_before_energy_is_spilled():
    """Each cut is shared in proportion, at nine tenths of the value of lost load."""
    case = market(
        {"LOAD": [80, 110, 50, 30], "IN": [0, 0, 60, 60]},
        units=[BASE | {"pmin_mw": 80, "must_run": True}],
        imports=[{"name": "IN"}],
        exports=[{"name": "A", "mw": 30}, {"name": "B", "mw": 10}],
    )
    walked = walk(case)
    assert (walked.mw("A"), walked.mw("B")) == ([-15, 0, -30, -30], [-5, 0, -10, -10])
    assert (walked.mw("LOAD"), walked.mw("IN")) == ([-80, -100, -50, -30], [0, 0, 10, 0])
    assert walked.runs[0].schedule.spilled_mw.tolist() == [[0, 0, 0, 10]]
    assert walked.prices() == [9000, 10000, -9000, -10000]


def test_offers_a_fixed_part_and_an_outage_shape_a_priced_one():
    hours = [f"2026-06-01 0{hour}:00" for hour in range(4)]
    case = market(
        {"LOAD": [60] * 4, "IN": [40] * 4, "IN:min": [0, 15, None, 15], "NET": [-30] * 4},
        units=[BASE],
        imports=[{"name": "IN"}, {"name": "NET"}],
        offers=[{"agent": "IN", "price": 35}, {"agent": "IN", "price": 5, "start": hours[2]}],
        outages=[{"agent": name, "start": hours[3], "available_mw": 10} for name in ("IN", "NET")],
    )
    walked = walk(case)
    assert (walked.mw("IN"), walked.mw("NET")) == ([0, 15, 40, 10], [-30, -30, -30, -10])


def test_a_schedule_is_a_block_in_a_finer_dispatch():
    case = market(
        {"LOAD": [80] * 3, "IN": [10, 20, 30]},
        settings={"market": {"design": "nyiso"}},
        units=[BASE],
        imports=[{"name": "IN"}],
    )
    (day,) = walk(case).days
    assert day.delivered.mw[case.agent_index["IN"]].tolist() == [10] * 12 + [20] * 12 + [30] * 12


def test_an_island_that_is_cut_off_takes_what_it_needs_of_a_fixed_import():
    """B lives on, at no penalty. C has no load, and is dead."""
    trips = {"start": "2026-06-01 01:00", "known_at": "2026-06-01 01:00"}
    case = market(
        {"LOAD": [90, 90], "TOWN": [20, 20]},
        units=[BASE | {"bus": "A"}],
        loads=[{"name": "LOAD", "bus": "A"}, {"name": "TOWN", "bus": "B"}],
        imports=[{"name": "IN", "bus": "B", "mw": 50}],
        exports=[{"name": "OUT", "bus": "C", "mw": 10}],
        lines=[{"name": bus, "from_bus": "A", "to_bus": bus, "reactance": 1} for bus in "BC"],
        outages=[{"agent": bus, **trips} for bus in "BC"],
    )
    walked = walk(case)
    assert [walked.mw(name) for name in ("IN", "TOWN", "OUT")] == [[20], [-20], [0]]
    assert walked.prices(bus=1) == [0]


def test_a_change_of_schedule_calls_a_run_if_it_moves_net_load_enough():
    """The threshold is 3% of 100 MW. At 20:00 the two changes cancel out."""
    case = market(
        {"LOAD": [100], "IN": [20], "OUT": [20]},
        updates=[
            ("2026-05-31 20:00", {"IN": [30], "OUT": [30]}),
            ("2026-05-31 21:00", {"OUT": [32]}),
            ("2026-05-31 22:00", {"IN": [28]}),
        ],
        settings={"market": {"design": "on-update"}},
        units=[BASE, PEAK],
        imports=[{"name": "IN"}],
        exports=[{"name": "OUT"}],
    )
    day_ahead, later, *rest = case.design.processes
    processes = day_ahead, later.model_copy(update={"threshold_pct": 3}), *rest
    case = with_options(case, design=case.design.model_copy(update={"processes": processes}))
    times = [each.run.decided_at for each in walk(case).runs if each.run.kind == "commitment"]
    assert times == [case.first_minute - 120]


@pytest.mark.parametrize(("table", "sign"), [("exports", 1), ("imports", -1)])
def test_headroom_and_ramp_are_sized_as_if_it_were_load(table, sign):
    def required_mw(table, sign):
        errors = np.random.default_rng(1).uniform(-8, 8, 24)
        tables = {"loads": [{"name": "LOAD"}]}
        tables.setdefault(table, []).append({"name": "TIE"})
        products = [{"name": "room", "headroom": True}, {"name": "flex", "flexible_ramp": True}]
        case = market(
            {"LOAD": [50] * 24, "TIE": [sign * 20] * 24},
            actuals={"TIE": sign * (20 + errors)},
            settings={"reserve": [each | {"requirement": "history"} for each in products]},
            units=[BASE, PEAK],
            **tables,
        )
        hourly = {"step_minutes": 60, "every_minutes": 60, "look_ahead_minutes": 120}
        case = with_options(case, design=design(commitment(**hourly), dispatch(60, 120)))
        return np.hstack([each.schedule.requirement_mw for each in walk(case).runs])

    expected_mw = required_mw("loads", 1)
    assert expected_mw.max(axis=1).all()
    np.testing.assert_allclose(required_mw(table, sign), expected_mw)


def test_the_operator_starts_a_unit_for_an_export_that_peaks_within_the_hour():
    """The hour's mean of 20 MW would fit on BASE, but its second half does not."""
    case = market(
        {"LOAD": [70, 70], "OUT": [0, 40], "minutes": 30},
        updates=[("2026-05-31 20:00", {"LOAD": [75]})],
        units=[BASE, PEAK],
        exports=[{"name": "OUT"}],
    )
    first = Process(name="day-ahead", kind="day-ahead", step_minutes=60)
    hourly = commitment(step_minutes=60, every_minutes=60, secures_load=True)
    walked = walk(
        with_options(case, design=Design(name="x", processes=(first, hourly, dispatch(30))))
    )
    assert (walked.mw("OUT"), walked.mw("PEAK")) == ([-40], [15])


def test_a_constraint_limits_imports_together_and_may_cut_a_fixed_one():
    """At most 50 MW may come in, so the cheap import yields first."""
    case = market(
        {"LOAD": [90, 90], "FIRM": [30, 60]},
        settings={"market": {"overload_price": 9500}},
        units=[BASE],
        imports=[{"name": "FIRM"}, {"name": "SPOT", "mw": 40, "price": 5}],
        constraints=[{"name": "TTC", "member": name, "limit": 50} for name in ("FIRM", "SPOT")],
    )
    walked = walk(case)
    assert (walked.mw("FIRM"), walked.mw("SPOT")) == ([30, 50], [20, 0])
