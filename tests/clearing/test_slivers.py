"""An overload of a fraction of a MW is within any gap, but its price would be paid on every MW."""

from tests.markets import market, walk


def test_a_peaker_covers_what_the_relaxation_left_to_a_sliver_of_a_large_unit():
    """An overload of 0.05 MW costs $250. SLOW would lose $12,000 on its start, and PEAK $140."""
    base = {"bus": "MAIN", "pmax_mw": 100, "pmin_mw": 50, "startup_cost": 1000, "min_up_h": 4}
    units = [base | {"name": f"BASE{n}", "variable_cost": 20 + n / 10} for n in range(40)]
    slow = {"pmax_mw": 400, "pmin_mw": 100, "variable_cost": 40, "startup_cost": 12_000}
    peak = {"pmax_mw": 2, "pmin_mw": 0.5, "variable_cost": 200, "startup_cost": 50}
    units += [slow | {"name": "SLOW", "bus": "POCKET", "min_up_h": 8}]
    units += [peak | {"name": "PEAK", "bus": "POCKET"}]
    line = {"name": "L", "from_bus": "MAIN", "to_bus": "POCKET", "reactance": 0.1, "limit_mw": 500}
    case = market(
        {"CITY": [2550] * 24, "TOWN": [400] * 12 + [500.05] + [400] * 11},
        units=units,
        loads=[{"name": "CITY", "bus": "MAIN"}, {"name": "TOWN", "bus": "POCKET"}],
        lines=[line],
        settings={"solver": {"gap": 0.01}},
    )
    walked = walk(case)
    assert walked.mw("PEAK")[12] == 0.5
    assert max(walked.prices(bus=1)) < 24  # The dearest of BASE offers $23.90.
