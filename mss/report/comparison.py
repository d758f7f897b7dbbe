"""What a replay came to under each system, in the figures by which replays are compared."""

import pandas as pd

from mss.report.reader import ReplayReader

MONEY = {
    "load_pays": "Load pays",
    "unit_profit": "Units' profit",
    "renewable_profit": "Renewables' profit",
    "storage_profit": "Storage's profit",
    "virtual_profit": "Virtuals' profit",
    "import_profit": "Imports' profit",
    "export_profit": "Exports' profit",
    "congestion_rent": "Congestion rent",
    "operator_other": "Operator's other lines",
    "uplift": "Uplift",
    "cmsc": "Congestion management credits",
}
"""These differ between the systems."""

PORTFOLIO = {"energy": "Energy", "uplift_charge": "Deviation charges", "net": "Net to all agents"}
"""In their place, with published prices."""

SHARED = {
    "lost_opportunity": "Day-ahead lost opportunity cost, $",
    "offered_cost": "Offered cost, $",
    "true_cost": "True cost, $",
    "system_cost": "With unserved load and imbalance, $",
    "emissions_t": "Emissions, t CO2",
    "curtailed_mwh": "Curtailed, MWh",
    "unserved_mwh": "Unserved, MWh",
    "imbalance_mwh": "Imbalance, MWh",
    "widest_gap_pct": "Widest solver gap, %",
}

ALWAYS_SHOWN = ("net", "load_pays", "unit_profit", "uplift", "congestion_rent", "lost_opportunity")

SETTINGS = ("case_name", "first_day", "days", "design", "pricing", "cost_basis")
_RULES = ("uplift_allocation", "deviation_charge", "netting")
_PRICE_LIMITS = ("price_cap", "price_floor", "value_of_lost_load")
_SELLERS = ("unit", "renewable", "storage", "virtual", "import", "export")
_LATER_COLUMNS = ("virtual_profit", "true_cost", "imbalance_mwh")
_LAST_COLUMNS = ("import_profit", "export_profit")
"""Both sets come after the others, which so keep their places in a CSV file."""


def outcome(replay: ReplayReader) -> pd.DataFrame:
    """A row for each system. Load pays the true cost, the profits and the operator's lines."""
    if replay.case.is_published:
        return _of_portfolio(replay)
    days = replay.view("day_totals")
    shared = {
        **replay.about[[*SETTINGS, "uplift_allocation"]],
        **days[[name for name in SHARED if name in days]].sum(),
        "true_cost": replay.totals.cost[replay.totals.system == "two"].sum(),
        "lost_opportunity": round(replay.view("lost_opportunity").amount.sum(), 2) + 0.0,
        "widest_gap_pct": 100 * replay.runs.gap.max(skipna=False),
    }
    rows = []
    for system in replay.case.system_names:
        totals = replay.totals[replay.totals.system == system]
        kinds = totals.groupby("agent_kind")[["net", "profit"]].sum()
        money = {
            "load_pays": -kinds.net.get("load", 0.0),
            **{f"{k}_profit": kinds.profit.get(k, 0.0) for k in _SELLERS},
            "congestion_rent": totals.congestion_rent.sum(),
            "operator_other": kinds.profit["operator"] - totals.congestion_rent.sum(),
            "uplift": totals.uplift_credit.sum(),
            "cmsc": totals.cmsc_credit.sum(),
        }
        money = {name: round(dollars, 2) + 0.0 for name, dollars in money.items()}
        rows.append({"replay": replay.name, "system": system, **money, **shared})
    columns = ["replay", "system", *SETTINGS, *MONEY, *SHARED, "uplift_allocation"]
    table, market = pd.DataFrame(rows), replay.case.market
    limits = market.price_cap, market.price_floor, replay.case.value_of_lost_load
    return table[[name for name in columns if name not in _LATER_COLUMNS + _LAST_COLUMNS]].assign(
        netting=market.netting,
        currency=market.currency,
        **table[list(_LATER_COLUMNS)],
        **pd.Series(limits, _PRICE_LIMITS, dtype=float),
        **table[list(_LAST_COLUMNS)],
        carbon_price=market.carbon_price,
    )


def _of_portfolio(replay: ReplayReader) -> pd.DataFrame:
    market, totals = replay.case.market, replay.totals
    sums = totals[totals.agent_kind != "operator"].groupby("system")[[*PORTFOLIO, "energy_mwh"]]
    table = sums.sum().round(dict.fromkeys(PORTFOLIO, 2)).loc[list(replay.case.system_names)]
    about = replay.about[["replay", "case_name", "first_day", "days", "design"]]
    rules = {"deviation_charge": market.deviation_charge, "netting": market.netting}
    table = table.reset_index().assign(**about, **rules, currency=market.currency)
    return table[
        ["replay", "system", *about.index[1:], *rules, *PORTFOLIO, "energy_mwh", "currency"]
    ]


def settings_of(table: pd.DataFrame) -> pd.DataFrame:
    """Its columns that say what was replayed, and under which rules."""
    names = [name for name in ("replay", *SETTINGS, *_RULES) if name in table]
    names += [name for name in _PRICE_LIMITS[:2] if name in table and table[name].notna().any()]
    if_they_differ = (*_PRICE_LIMITS[2:], "carbon_price")
    names += [name for name in if_they_differ if name in table and table[name].nunique() > 1]
    return table[names]


def bills(totals: pd.DataFrame, most: int) -> pd.DataFrame:
    """From one system's `agent_totals`: the net of each agent, with a column for each replay.

    Only the agents whose net differs are kept, the widest difference first.
    """
    nets = totals.pivot_table("net", "agent", "replay", "sum", sort=False).round(2)
    spread = nets.fillna(0).max(axis=1) - nets.fillna(0).min(axis=1)
    return nets.loc[spread[spread > 0].nlargest(most).index].rename_axis(columns=None)


def worth_showing(table: pd.DataFrame, measures: dict[str, str]) -> list[str]:
    """Not those that are zero throughout, nor a true cost that is always the one offered."""

    def tells(name: str) -> bool:
        beside = table.offered_cost if name == "true_cost" else 0
        return name in ALWAYS_SHOWN or bool(((table[name] - beside).abs() > 1e-6).any())

    return list(filter(tells, measures))
