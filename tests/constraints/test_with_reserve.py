"""Reserve that a constraint would keep from being delivered. Figures are worked out by hand."""

import pytest

import mss
from mss.clearing.agent_terms import AgentTerms
from mss.formats import with_options
from tests.constraints.test_by_interval import priced, rows
from tests.markets import market, walk
from tests.network.grids import ON, by, replayed
from tests.sequence.cases import unit

FLEET = [unit("A", 10, 200, **ON), unit("B", 20, 200, **ON), unit("GAS", 40, 300, **ON)]
CONNECTION = rows("connection", 300, A=1, B=1)


def holding(offers, constraints, load_mw=400, product=None, **parts):
    return market(
        {"LOAD": [load_mw], "spin": [50]},
        settings={"reserve": [{"name": "spin"} | (product or {})]},
        reserve_offers=[{"agent": a, "product": "spin", "price": p} for a, p in offers.items()],
        constraints=constraints,
        **{"units": FLEET} | parts,
    )


def test_a_full_connection_leaves_reserve_to_a_unit_that_can_deliver_it(tmp_path):
    result = replayed(holding({"B": 0, "GAS": 5}, CONNECTION), tmp_path / "a.db")
    assert by(result.reserve_awards, "agent", "mw") == {"GAS": 50}


@pytest.mark.parametrize("pricing", ["lmp", "aic", "elmp", "chp"])
def test_reserve_is_priced_at_the_energy_that_makes_room_for_it(tmp_path, pricing):
    """B gives up 50 MW at $20, which GAS replaces at $40."""
    case = with_options(holding({"B": 1}, CONNECTION), pricing=pricing)
    walked = walk(case)
    assert [walked.mw(name) for name in ("A", "B", "GAS")] == [[200], [50], [150]]
    assert walked.runs[0].pricing.prices.reserve.item() == pytest.approx(21, abs=0.05)
    assert priced(walked) == {("connection", 0): 20}
    result = replayed(case, tmp_path / "a.db")
    assert result.binding_limits[["mw", "limit_mw"]].values.tolist() == [[300, 300]]
    rents = result.view("constraint_rents", system="two")
    assert by(rents, "agent", "quantity_mwh") == {"A": 200, "B": 100}
    assert result.lost_opportunity.amount.abs().max() < 0.1


def test_a_floor_counts_down_reserve(tmp_path):
    """GAS makes 50 MW above its floor, each at $30 more than A."""
    case = holding({"GAS": 0}, rows("need", -60, GAS=-1), 200, {"direction": "down"})
    walked = walk(case)
    assert (walked.mw("GAS"), walked.runs[0].marginal.reserve.item()) == ([110], 30)
    replayed(case, tmp_path / "a.db")


def test_a_battery_takes_room_from_the_plant_that_shares_its_connection(tmp_path):
    battery = {"name": "S", "capacity_mwh": 100, "discharge_mw": 50, "initial_mwh": 100}
    case = holding({"S": 0}, rows("connection", 200, A=1, S=1), 300, storage=[battery])
    walked = walk(case)
    assert (walked.mw("A"), walked.runs[0].marginal.reserve.item()) == ([150], 10)
    replayed(case, tmp_path / "a.db")


def test_a_unit_that_is_off_needs_room_too(tmp_path):
    idle = unit("B", 90, 200, 20, initial_status_h=-9, notice_h=0, startup_cost=900)
    parts = {"product": {"offline": True}, "units": [FLEET[0], idle, FLEET[2]]}
    case = holding({"B": 0}, rows("connection", 220, A=1, B=1), **parts)
    assert walk(case).mw("A") == [170]
    replayed(case, tmp_path / "a.db")


def test_the_audit_finds_reserve_that_could_not_be_delivered(tmp_path, monkeypatch):
    with monkeypatch.context() as faulty:
        faulty.setattr(AgentTerms, "connect_reserve", lambda *_: None)
        result = mss.replay(holding({"B": 0, "GAS": 5}, CONNECTION), db=tmp_path / "a.db")
    assert "its overload is 50" in result.audit().to_string()
