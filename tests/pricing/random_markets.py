"""Seeded markets that mix the engine's features."""

import numpy as np

from tests.markets import market

BUSES = ("1", "2", "3")


def random_unit(rng, name):
    """A row of units.csv."""
    pmax = int(rng.integers(40, 120))
    pmin = int(rng.integers(0, pmax * 0.6))
    on = rng.random() < 0.4

    def sometimes(low, high):
        return int(rng.integers(low, high + 1)) if rng.random() < 0.5 else None

    return {
        "name": name,
        "pmin_mw": pmin,
        "pmax_mw": pmax,
        "variable_cost": round(rng.uniform(10, 60), 2),
        "no_load_cost": sometimes(0, 300) or 0,
        "startup_cost": sometimes(0, 1500) or 0,
        "shutdown_cost": sometimes(0, 100) or 0,
        "min_up_h": sometimes(2, 3) or 1,
        "min_down_h": sometimes(2, 3) or 1,
        "ramp_up_mw_per_h": sometimes(10, 40),
        "ramp_down_mw_per_h": sometimes(10, 40),
        "startup_limit_mw": sometimes(pmin + 1, pmax),
        "shutdown_limit_mw": sometimes(pmin + 1, pmax),
        "initial_status_h": 24 if on else -24,
        "initial_mw": pmin if on else None,
    }


def tiny_market(seed, hours=4):
    """One bus and three units; few enough commitments to list them all."""
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"G{number}") for number in range(3)]
    load_mw = rng.uniform(0.15, 0.7, hours) * sum(unit["pmax_mw"] for unit in units)
    settings = {"value_of_lost_load": 500}
    return market({"LOAD": load_mw.round(1).tolist()}, units=units, settings=settings)


def mixed_market(seed, hours=6, news=False):
    """Stepped offers, start tiers, reserves, a network and storage, each in some markets.

    With `news` the wind's forecast is revised, and half-hourly actuals differ from both.
    """
    rng = np.random.default_rng(seed)
    units = [random_unit(rng, f"G{number}") for number in range(rng.integers(4, 7))]
    capacity_mw = sum(unit["pmax_mw"] for unit in units)

    def draw(low, high, count=hours):
        return (rng.uniform(low, high, count) * capacity_mw).round(1).tolist()

    series = {"LOAD": draw(0.3, 0.65), "WIND": draw(0, 0.15)}
    settings = {"value_of_lost_load": 2000}
    tables = {"loads": [{"name": "LOAD"}], "renewables": [{"name": "WIND"}]}
    units[0] |= {"must_run": rng.random() < 0.3, "initial_status_h": 1, "initial_mw": None}
    cost, pmax = units[1].pop("variable_cost"), units[1]["pmax_mw"]
    tables["offers"] = [
        {"agent": "G1", "up_to_mw": 0.7 * pmax, "price": cost},
        {"agent": "G1", "up_to_mw": pmax, "price": cost + 15},
    ]
    cost = units[2].pop("startup_cost")
    tables["start_costs"] = [
        {"agent": "G2", "offline_h": hours_off, "cost": cost + 100 * hours_off}
        for hours_off in (1, 4)
    ]
    if rng.random() < 0.6:
        series |= {"up": draw(0.02, 0.06), "down": draw(0.01, 0.03)}
        settings["reserve"] = [
            {"name": way, "direction": way, "uses_ramp": bool(rng.random() < 0.5)}
            for way in ("up", "down")
        ]
        tables["reserve_offers"] = [
            {"agent": unit["name"], "product": "up", "price": round(rng.uniform(0, 5), 2)}
            for unit in units
        ]
    if rng.random() < 0.5:
        store = {"capacity_mwh": 40, "discharge_mw": 20, "initial_mwh": 10}
        tables["storage"] = [{"name": "STORE", "charge_efficiency": 0.9, **store}]
    if rng.random() < 0.5:
        tables["lines"] = [
            {"name": a + b, "from_bus": a, "to_bus": b, "reactance": 1, "limit_mw": limit_mw}
            for a, b, limit_mw in [
                ("1", "2", 0.12 * capacity_mw),
                ("1", "3", None),
                ("2", "3", None),
            ]
        ]
        for agent in (*units, *tables["renewables"], *tables.get("storage", ())):
            agent["bus"] = rng.choice(BUSES)
        tables["loads"][0]["bus"] = "2"
    if news:
        tables["updates"] = [("2026-06-01 00:30", {"WIND": [None, *draw(0, 0.15, hours - 1)]})]
        tables["actuals"] = {"minutes": 30, "WIND": draw(0, 0.15, 2 * hours)}
    return market(series, units=units, settings=settings, **tables)
