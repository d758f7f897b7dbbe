"""The two-unit system of Zhao, Guo, Lin and Xu, "Curtail Renewables to Enhance Flexibility"."""

from mss.formats import with_options
from mss.market.design import Design, Process
from tests.markets import market

TWO_INTERVALS = Design(
    name="two-intervals",
    processes=(
        Process(name="day-ahead", kind="day-ahead"),
        Process(name="dispatch", kind="dispatch", look_ahead_minutes=10),
    ),
)
PRINTED_UP_MW, PRINTED_DOWN_MW = 5.6451, 5.7503


def system(series, margin_mw=None, *, g1_mw=60, product=None, plant=None, actuals=None, **options):
    """`margin_mw` is each plant's under regulated dispatch, and None for the forecast-based."""

    def unit(name, cost, pmax_mw, ramp_mw, t_per_mwh, initial_mw):
        return {
            "name": name,
            "variable_cost": cost,
            "pmax_mw": pmax_mw,
            "ramp_up_mw_per_h": 12 * ramp_mw,
            "ramp_down_mw_per_h": 12 * ramp_mw,
            "emission_t_per_mwh": t_per_mwh,
            "must_run": True,
            "initial_status_h": 24,
            "initial_mw": initial_mw,
        }

    flat = [20] * len(series["LOAD"])
    reserves = [
        {"name": way, "direction": way, "flexible_ramp": True, **(product or {})}
        for way in ("down", "up")
    ]
    case = market(
        {"V1": flat, "V2": flat} | series,
        minutes=5,
        actuals=actuals,
        updates=options.pop("updates", ()),
        units=[unit("G1", 20, 100, 15, 0.214, g1_mw), unit("G2", 50, 500, 50, 0.428, 0)],
        renewables=[
            {"name": name, "must_take": True, "error_sd_mw": 2, **(plant or {})}
            for name in ("V1", "V2")
        ],
        settings={"value_of_lost_load": 200, "derived_forecasts": False, "reserve": reserves},
    )
    mode = "forecast" if margin_mw is None else "regulated"
    options |= {"renewable_mode": mode, "cap_margin_mw": margin_mw}
    return with_options(case, design=TWO_INTERVALS, **options)


def published(margin_mw=None, down_mw=PRINTED_DOWN_MW, **parts):
    """With the requirements that the paper prints."""
    total_mw = 2 * (margin_mw or 0)
    series = {
        "LOAD": [100, 85, 85],
        "up": [PRINTED_UP_MW - total_mw] * 3,
        "down": [down_mw if margin_mw is None else 0] * 3,
    }
    return system(series, margin_mw, g1_mw=60 + total_mw, **parts)
