"""The cases that the report's tests replay."""

import tempfile
from datetime import date
from pathlib import Path

import tomli_w

from tests.markets import market

HTML_NAME = "<img src=x onerror=alert(1)></script><b>&amp;"
FORMULA_NAME = "=SUM(1+1)"


def design(folder, *processes):
    path = Path(folder) / "design.toml"
    first = {"name": "day-ahead", "kind": "day-ahead"}
    path.write_text(tomli_w.dumps({"process": [first, *processes]}))
    return str(path)


def triangle():
    """Three buses over two Toronto days. The second has 25 hours, and a cut in the wind.

    Runs of the pooled process come both before and after the one that the cut sets off.
    """
    hours = range(49)
    wind = [30 + 5 * (hour % 4) for hour in hours]
    series = {"LOAD": [170 + 10 * (hour % 6) for hour in hours], HTML_NAME: wind, "spin": [10] * 49}
    cut = {HTML_NAME: [None] * 25 + [10] * 24}
    again = {HTML_NAME: [None] * 40 + [20] * 9}
    pooled = {"name": "pool", "kind": "commitment", "every_minutes": 720, "pooled": True}
    news = {"name": "news", "kind": "commitment", "on_update": True}
    dispatch = {"name": "rt", "kind": "dispatch", "step_minutes": 30, "every_minutes": 360}
    with tempfile.TemporaryDirectory() as folder:
        path = design(folder, pooled, news, dispatch | {"look_ahead_minutes": 360})
        return market(
            series,
            updates=[("2026-11-01 00:30", cut), ("2026-11-01 12:00", again)],
            actuals={"minutes": 30, HTML_NAME: [30 + 4 * (i % 3) for i in range(50)] + [14] * 48},
            settings={
                "name": "triangle",
                "start": date(2026, 10, 31),
                "days": 2,
                "timezone": "America/Toronto",
                "derived_forecasts": False,
                "market": {"design": path, "day_ahead_hours": 24},
                "reserve": [{"name": "spin"}],
            },
            units=[
                {"name": "CHEAP", "bus": "1", "pmax_mw": 300, "variable_cost": 10}
                | {"emission_t_per_mwh": 1},
                {"name": FORMULA_NAME, "bus": "2", "pmax_mw": 150, "variable_cost": 30}
                | {"no_load_cost": 50},
                {"name": "PEAK", "bus": "3", "pmin_mw": 20, "pmax_mw": 60, "variable_cost": 45}
                | {"startup_cost": 100, "initial_status_h": -5},
            ],
            reserve_offers=[{"agent": "CHEAP", "product": "spin", "price": 2}],
            renewables=[{"name": HTML_NAME, "bus": "3"}],
            loads=[{"name": "LOAD", "bus": "3"}],
            lines=[
                {"name": f"{a}-{b}", "from_bus": a, "to_bus": b, "reactance": 1, "limit_mw": limit}
                for a, b, limit in [("1", "2", None), ("2", "3", None), ("1", "3", 80)]
            ],
        )


def five_minutes():
    """Four hours of a load that wavers every five minutes, met by one unit at $20."""
    with tempfile.TemporaryDirectory() as folder:
        dispatch = {"name": "rt", "kind": "dispatch", "every_minutes": 60}
        return market(
            {"LOAD": [100] * 4},
            actuals={"minutes": 5, "LOAD": [103, 99, 106] * 16},
            settings={"market": {"design": design(folder, dispatch)}},
            units=[{"name": "G", "pmax_mw": 200, "variable_cost": 20}],
        )
