"""Where one pass leaves a loss, and the options of average incremental cost pricing."""

from dataclasses import replace

import numpy as np
import pytest

import mss
from mss.clearing.commit import Cleared
from mss.clearing.dispatch import dispatch
from mss.formats import with_options
from mss.market.errors import InputError
from tests.markets import market
from tests.pricing import examples
from tests.pricing.examples import one_bus, unit
from tests.pricing.near import dollars, mw, price


@pytest.mark.parametrize(
    ("case", "output", "marginal", "single", "single_loss", "per_cycle", "profit"),
    [
        (examples.initially_on, (100, 20), [50], [50], 200, [60], (5000, 0)),
        (
            examples.two_starts,
            ([100, 50, 100], [50, 0, 20], [20, 0, 0]),
            (100, 10, 50),
            (100, 10, 54),
            120,
            (100, 10, 60),
            (14000, 2300, 0),
        ),
        (
            examples.new_loser_by_ramp,
            ([0, 40], [30, 20]),
            (30, 30),
            (0, 60),
            300,
            (30, 60),
            (0, 600),
        ),
        (
            examples.new_loser_by_network,
            (50, 140, 140),
            (20, 80, 50),
            (18.571, 88.571, 53.571),
            21.43,
            (19, 88.571, 53.786),
            (0, 0, 30),
        ),
    ],
)
def test_cycles_are_made_whole_where_a_single_pass_fails(
    day_ahead, case, output, marginal, single, single_loss, per_cycle, profit
):
    published = day_ahead(case(), "aic", aic_single_pass=True)
    assert published.energy == price(*single)
    assert published.residual == dollars(single_loss)
    run = day_ahead(case(), "aic")
    assert run.mw.squeeze() == mw(*output)
    assert run.run.marginal.energy.squeeze() == price(*marginal)
    assert run.energy == price(*per_cycle)
    assert run.profit == dollars(*profit)
    assert run.residual == dollars(0)


@pytest.mark.parametrize(
    ("rule", "single_pass", "energy", "residual"),
    [("aic", True, 10, 800), ("aic", False, 10, 800), ("aic-all", False, 50, 0)],
)
def test_a_unit_that_is_held_on(day_ahead, rule, single_pass, energy, residual):
    run = day_ahead(examples.held_on(), rule, aic_single_pass=single_pass)
    assert run.mw.ravel() == mw(60, 20)
    assert run.energy == price(energy)
    assert run.residual == dollars(residual)


def test_residual_uplift_is_stored_and_paid(tmp_path):
    replay = mss.replay(examples.held_on(), db=tmp_path / "mss.db", pricing="aic")
    assert replay.runs.residual_uplift.item() == dollars(800)
    assert replay.view("agent_totals", system="two", agent="B").uplift_credit.item() == 800


@pytest.mark.parametrize("epsilon", [1e-5, 0.01, 1])
def test_epsilon_spreads_fixed_cost_over_that_much_more_output(day_ahead, epsilon):
    run = day_ahead(examples.initially_on(), "aic", aic_epsilon_mw=epsilon)
    assert run.energy == pytest.approx(50 + 200 / (20 + epsilon), abs=1e-6)
    assert run.residual == pytest.approx(200 * epsilon / (20 + epsilon), abs=1e-4)


def test_an_epsilon_of_zero_is_refused():
    with pytest.raises(InputError, match="aic_epsilon_mw"):
        with_options(examples.initially_on(), aic_epsilon_mw=0)


def test_a_cycle_recovers_its_stop_cost(day_ahead):
    b = unit("B", 10, 50, 50, startup_cost=200, shutdown_cost=100)
    run = day_ahead(one_bus([120, 50], unit("A", 0, 100, 10), b), "aic")
    assert run.energy == price(50 + 300 / 20, 10)


def test_a_stop_at_the_opening_is_a_residual_that_no_price_repays(day_ahead):
    b = unit("B", 10, 50, 50, shutdown_cost=100, **examples.ON)
    run = day_ahead(one_bus([50], unit("A", 0, 100, 10), b), "aic-all")
    assert run.energy == price(10)
    assert run.residual == dollars(100)


def test_curtailed_wind_does_not_replace_a_unit_when_all_are_capped(day_ahead):
    case = market(
        {"LOAD": [80], "WIND": [100]},
        units=[unit("B", 20, 50, 50, must_run=True, **examples.ON)],
        renewables=[{"name": "WIND"}],
    )
    assert day_ahead(case, "aic").residual == dollars(1000)
    assert day_ahead(case, "aic-all").energy == price(50)


@pytest.mark.parametrize("rule", ["aic", "aic-all"])
def test_a_start_is_repaid_before_the_day_ends(tmp_path, rule):
    # B starts at 23:00 and runs on into the look-ahead, whose prices are not settled.
    b = unit("B", 10, 50, 50, startup_cost=200)
    case = one_bus([50] * 23 + [120, 140], unit("A", 0, 100, 10), b)
    replay = mss.replay(case, db=tmp_path / "mss.db", pricing=rule)
    assert replay.prices.sort_values("interval_start").price.to_numpy()[-3:] == price(10, 60, 50)
    assert replay.agent_totals.uplift_credit.max() == dollars(0)


@pytest.fixture
def both_on(monkeypatch):
    """The polishing example, as a search that stopped early with both units on would leave it."""

    def stop_early(window):
        on = replace(window, commitment=np.ones_like(window.commitment))
        return Cleared(on, dispatch(on), bound=0.0)

    monkeypatch.setattr("mss.sequence.operator.clear", stop_early)
    g1, g2 = unit("G1", 0, 100, 0, startup_cost=1e-8), unit("G2", 20, 20, 50, startup_cost=100)
    return one_bus([90], g1, g2, bid=500)


@pytest.mark.parametrize(
    ("rule", "energy", "g2_profit"), [("lmp", 0, -1100), ("aic", 0, -1100), ("aic-all", 55, 0)]
)
def test_the_polishing_example_before_polishing(day_ahead, both_on, rule, energy, g2_profit):
    run = day_ahead(both_on, rule)
    assert run.mw.ravel() == mw(70, 20)
    assert run.surplus == dollars(43900)
    assert run.energy == price(energy)
    assert run.profit[1] == dollars(g2_profit)


def test_polishing_drops_the_unit_that_is_not_needed(day_ahead, both_on):
    run = day_ahead(both_on, "aic", polish=True)
    assert run.mw.ravel() == mw(90, 0)
    assert run.surplus == dollars(45000)


def test_polishing_keeps_a_unit_that_must_run(day_ahead):
    assert day_ahead(examples.held_on(), "aic", polish=True).mw.ravel() == mw(60, 20)


def test_polishing_keeps_the_schedule_if_the_other_is_dearer(day_ahead):
    # A can serve 30 MW only by shrinking below its minimum, so the pricing LP drops B.
    a, b = unit("A", 40, 100, 10), unit("B", 0, 30, 50, startup_cost=10)
    case = one_bus([30], a, b)
    assert day_ahead(case, "aic", polish=True).mw.ravel() == mw(0, 30)
