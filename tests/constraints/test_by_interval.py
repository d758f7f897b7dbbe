"""Constraints by interval, against hand calculation."""

import pytest

from mss.formats import with_options
from tests.markets import walk
from tests.network.grids import ON, by, line, mean, replayed, two_units
from tests.random_markets import ONTARIO
from tests.sequence.cases import case, delivered, design, dispatch, unit

approx = pytest.approx
COAL, GAS = unit("COAL", 10, 200, **ON), unit("GAS", 40, 200, **ON)
LOCAL = unit("LOCAL", 70, 100, 20, startup_cost=600, initial_status_h=-9)


def rows(name, limit, **weights):
    return [{"name": name, "member": m, "weight": w, "limit": limit} for m, w in weights.items()]


def during(start, end, **row):
    return row | {"start": f"2026-06-01 {start}", "end": f"2026-06-01 {end}"}


def priced(walked, run=-1):
    """Each constraint's prices, by name and interval."""
    further = walked.runs[run].pricing.prices.further
    names = [walked.case.element_names[element] for element in further.limits.element]
    keys = zip(names, further.limits.step.tolist(), strict=True)
    return approx(dict(zip(keys, further.price, strict=True)), abs=0.05)


def setters(walked, run=-1):
    agents = walked.case.agents
    return {
        (None if each.agent is None else agents[each.agent].name, each.set_by)
        for each in walked.runs[run].pricing.setters
    }


def test_a_capped_unit_keeps_the_price_less_its_offer(any_db):
    market = case([50, 150], COAL, GAS, constraints=rows("cap", 160, COAL=2))
    walked = walk(market)
    assert walked.mw("COAL") == approx([50, 80])
    assert walked.prices() == [10, 40]
    assert priced(walked) == {("cap", 1): 15}
    result = replayed(market, any_db)
    assert result.binding_limits[["line", "mw", "limit_mw", "price"]].values.tolist() == [
        ["cap", 160, 160, 15]
    ]
    paid = {"COAL": 500 + 80 * 40, "GAS": 70 * 40, "LOAD": -500 - 150 * 40}
    assert by(result.view("charges", system="two"), "agent", "amount") == paid
    assert result.lost_opportunity.amount.abs().max() < 0.01


def test_a_floor_starts_a_unit_that_uplift_makes_whole(tmp_path):
    """It is paid COAL's $10 for 50 MW that cost $70 and a start."""
    market = case([150], COAL, LOCAL, constraints=rows("need", -50, LOCAL=-1))
    assert priced(walk(market)) == {("need", 0): 60}
    charges = replayed(market, tmp_path / "test.db").view("charges", system="two", agent="LOCAL")
    assert by(charges, "charge_type", "amount") == {"energy": 500, "uplift_credit": 3600}


@pytest.mark.parametrize(
    ("rule", "need_price"), [("lmp", 60), ("elmp", 66), ("chp", 66), ("aic", 72), ("aic-all", 72)]
)
def test_a_start_for_a_floor_is_in_its_price_and_not_in_the_buses(rule, need_price):
    """The start is spread over 100 MW of capacity, or over the 50 that are made."""
    need = rows("need", -50, LOCAL=-1)
    walked = walk(case([150], COAL, LOCAL, constraints=need, rules={"pricing": rule}))
    assert walked.prices() == approx([10])
    assert priced(walked) == {("need", 0): need_price}
    # What the need's price leaves unpaid of the start. Above $66, all 100 MW would gain.
    lost = walked.runs[0].lost_opportunity
    gain = max(0, 100 * (need_price - 66)) - (50 * (need_price - 60) - 600)
    assert lost == approx([0, gain, 0, 0], abs=0.5)


def test_rows_with_times_replace_the_standing_ones():
    constraints = [
        {"name": "cap", "member": "COAL"},
        during("00:00", "01:00", name="cap", limit=60),
        during("01:00", "02:00", name="cap", member="COAL", weight=2, limit=60),
        during("03:00", "04:00", name="cap", member="COAL", limit=90),
    ]
    assert walk(case([150] * 4, COAL, GAS, constraints=constraints)).mw("COAL") == [60, 30, 150, 90]


def test_an_interval_takes_the_lowest_limit_that_touches_it(tmp_path):
    cap = [*rows("cap", 100, COAL=1), during("00:20", "00:40", name="cap", limit=70)]
    market = case([150], COAL, GAS, constraints=cap, design=design(dispatch(15)))
    walked = walk(market)
    assert walked.mw("COAL", run=0) == [70]
    assert delivered(walked, "COAL") == [100, 70, 70, 100]
    replayed(market, tmp_path / "test.db")


def test_an_interface_whose_limit_changes_earns_each_hours_rent(any_db):
    east = [{"name": "east", "member": "AC", "weight": 0.5}]
    east += [during(f"0{t}:00", f"0{t + 1}:00", name="east", limit=20 + 10 * t) for t in range(2)]
    result = replayed(two_units([100] * 3, [line("AC")], constraints=east), any_db)
    assert result.view("delivered", agent="FAR").mw.tolist() == [40, 60, 100]
    assert by(result.view("congestion_rents", system="two"), "line", "rent") == {"east": 3000}


def test_only_the_lines_part_of_a_nomogram_is_congestion_rent(tmp_path):
    """FAR + AC <= 120 holds both at 60, for $15. The prices collect $900, as FAR does."""
    market = two_units([100], [line("AC")], constraints=rows("both", 120, FAR=1, AC=1))
    assert setters(walk(market)) == {("NEAR", "offer"), ("FAR", "constraint")}
    result = replayed(market, tmp_path / "test.db")
    assert by(result.real_time_prices, "location", "price") == {"A": 25, "C": 40}
    assert by(result.agent_totals, "system", "congestion_rent") == {"two": 900, "multi": 900}
    assert by(result.view("congestion_rents", system="two"), "line", "rent") == {"both": 900}


def test_two_units_under_one_emission_cap_both_set_the_price():
    """10 + p = 40 + 0.4 p, so a tonne is worth $50."""
    walked = walk(case([100], COAL, GAS, constraints=rows("co2", 70, COAL=1, GAS=0.4)))
    assert (walked.mw("COAL"), walked.prices()) == (approx([50]), approx([60]))
    assert priced(walked) == {("co2", 0): 50}
    assert setters(walked) == {("COAL", "constraint"), ("GAS", "constraint")}


@pytest.mark.parametrize("tie", ["last", "next"])
@pytest.mark.parametrize("solver", ["builtin", "highs"])
def test_a_constraint_that_is_met_anyway_has_no_price(tie, solver):
    held = unit("HELD", 70, 100, 20, **ON)
    constraints = rows("cap", 200, COAL=1) + rows("need", -20, HELD=-1)
    rules = {"price_tie": tie, "solver": solver}
    walked = walk(case([300], COAL, GAS, held, constraints=constraints, rules=rules))
    assert walked.prices() == [40]
    assert priced(walked) == {}


def test_only_plants_that_are_weighed_alike_share_curtailment():
    plants = [{"name": name} for name in ("W1", "W2", "W3")]
    series = {"LOAD": [300], "W1": [90], "W2": [30], "W3": [50]}
    walked = walk(case(series, GAS, renewables=plants, constraints=rows("tie", 60, W1=1, W2=1)))
    assert [walked.mw(each["name"])[0] for each in plants] == approx([45, 15, 50])


def test_a_load_counts_below_zero_and_a_storage_either_way():
    """The feeder carries 30 MW at most, so the store covers 10 and the bid is cut to 40."""
    loads = [{"name": "LOAD"}, {"name": "MILL", "bid": 90, "min_mw": 15}]
    store = {"name": "STORE", "capacity_mwh": 10, "discharge_mw": 20, "initial_mwh": 10}
    feeder = rows("feeder", 30, MILL=-1, STORE=-1)
    parts = {"loads": loads, "storage": [store | {"final_mwh": 0}], "constraints": feeder}
    walked = walk(case({"LOAD": [50], "MILL": [60]}, COAL, **parts))
    assert (walked.mw("MILL"), walked.mw("STORE")) == (approx([-40]), approx([10]))
    assert priced(walked) == {("feeder", 0): 80}


def test_others_make_room_for_a_meter_until_they_have_none(tmp_path):
    units = COAL, unit("TWIN", 12, 200, **ON), GAS
    actuals = {"minutes": 30, "TWIN": [30, 110]}
    market = case([150], *units, constraints=rows("plant", 100, COAL=1, TWIN=1), actuals=actuals)
    assert delivered(walk(market), "COAL") == [70, 0]
    result = replayed(market, tmp_path / "test.db")
    assert result.slacks[["kind", "name", "mw"]].values.tolist() == [["overload", "plant", 10]]
    assert result.view("real_time_prices", product="energy").price.tolist() == [40, 40]
    assert result.scarcity[["cause", "overload_mw"]].values.tolist() == [["constraint", 10]]


def test_a_self_schedule_counts_and_is_not_cut():
    own = unit("OWN", 90, 100, self_schedule_mw=70)
    walked = walk(case([150], COAL, GAS, own, constraints=rows("plant", 100, COAL=1, OWN=1)))
    assert (walked.mw("OWN"), walked.mw("COAL")) == ([70], [30])


def test_a_cap_is_broken_before_load_is_shed():
    walked = walk(case([150], COAL, constraints=rows("cap", 100, COAL=1)))
    assert (walked.mw("COAL"), walked.prices()) == ([150], [5010])
    (scarce,) = walked.runs[0].pricing.scarcity
    assert (scarce.cause, scarce.overload_mw, scarce.buses) == ("constraint", 50, (0,))
    assert [each.penalty for each in walked.runs[0].pricing.setters] == ["overload cap"]


def test_a_price_cap_takes_its_part_of_a_capped_units_rent(tmp_path):
    """COAL is paid $25 in place of $40, so each of its MW keeps $15 and not $30."""
    cap = rows("cap", 160, COAL=2)
    result = replayed(
        case([150], COAL, GAS, constraints=cap, rules={"price_cap": 25}), tmp_path / "a.db"
    )
    assert result.binding_limits[["price", "marginal_price"]].values.tolist() == [[7.5, 15]]
    assert by(result.view("constraint_rents", system="two"), "agent", "rent") == {"COAL": 80 * 15}
    assert by(result.view("lost_opportunity", agent="COAL"), "agent", "amount") == {"COAL": 0}


def test_a_fixed_import_leaves_the_rest_of_a_tie_to_a_priced_one():
    imports = [{"name": "FIRM"}, {"name": "SPOT", "price": 20}]
    series, tie = {"LOAD": [200], "FIRM": [50], "SPOT": [90]}, rows("tie", 80, FIRM=1, SPOT=1)
    walked = walk(case(series, GAS, imports=imports, constraints=tie))
    assert (walked.mw("FIRM"), walked.mw("SPOT")) == ([50], [30])
    assert priced(walked) == {("tie", 0): 20}


def test_a_cap_that_leaves_load_unserved_is_its_cause():
    walked = walk(case([150], COAL, constraints=rows("cap", 300, COAL=3)))
    (scarce,) = walked.runs[0].pricing.scarcity
    assert (scarce.cause, scarce.unserved_mw, scarce.overload_mw) == ("constraint", 50, 0)


def test_a_floor_in_a_dead_island_is_broken_and_moves_no_price(tmp_path):
    units = unit("FAR", 10, 300, bus="A", **ON), unit("NEAR", 40, 30, bus="C", **ON)
    loads = [{"name": "LOAD", "bus": "A"}, {"name": "TOWN", "bus": "C"}]
    parts = {"loads": loads, "lines": [line("AC")], "constraints": rows("need", -20, NEAR=-1)}
    outages = [{"agent": "AC", "start": "2026-06-01 00:00"}]
    market = case({"LOAD": [100], "TOWN": [50]}, *units, outages=outages, **parts)
    result = replayed(market, tmp_path / "test.db")
    assert mean(result.slacks, "name", "mw") == {"TOWN": 50, "need": 20}
    assert mean(result.real_time_prices, "location", "price") == {"A": 10, "C": 10}


@pytest.mark.parametrize("rule", ONTARIO)
@pytest.mark.parametrize(("member", "price", "credit"), [("FAR", 40, 0), ("AC", 10, 1200)])
def test_ontario_lifts_a_limit_on_lines_and_keeps_one_on_agents(
    rule, member, price, credit, tmp_path
):
    """Without the line's limit FAR would serve all, so NEAR's 40 MW are constrained on."""
    cap = rows("cap", 60, **{member: 1})
    market = two_units([100], [line("AC")], constraints=cap, design=design(dispatch(30, 60)))
    result = replayed(with_options(market, pricing=rule), tmp_path / "test.db")
    assert set(result.real_time_prices.price) == {price}
    credits = result.view("charges", system="two", charge_type="cmsc_credit")
    assert credits.amount.sum() == approx(credit)


def test_a_unit_that_a_floor_holds_up_is_no_high_slice():
    need, rules = rows("need", -50, GAS=-1), {"pricing": "ontario-high-slice"}
    market = case([150], COAL, GAS, constraints=need, design=design(dispatch(60)), rules=rules)
    assert walk(market).prices() == [10]
