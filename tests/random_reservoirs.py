"""Random markets with reservoirs: inflows that flood and fail, leakage, and lowest levels."""

from dataclasses import replace

import numpy as np

from mss.market.resources import Outage, Storage
from mss.market.series import Series
from tests.random_markets import Draw


def reservoir(draw, name="DAM"):
    """A row of storage.csv. It often begins full, or at its lowest level."""
    capacity_mwh = draw.choice([20, 60, 150])
    min_mwh = draw.choice([0, 0.2, 0.5]) * capacity_mwh
    levels = [min_mwh, 0.7 * capacity_mwh, 0.95 * capacity_mwh, capacity_mwh]
    return {
        "name": name,
        "capacity_mwh": capacity_mwh,
        "min_mwh": min_mwh,
        "initial_mwh": draw.choice(levels),
        "final_mwh": draw.choice([0, 0, *levels]),
        "discharge_mw": draw.choice([15, 40]),
        "charge_mw": draw.choice([0, 0, 10, 30]),
        "charge_efficiency": draw.choice([1, 0.8]),
        "discharge_efficiency": draw.choice([1, 0.9]),
        "inflow_mw": draw.choice([0, 5, 25]),
        "leakage_pct_per_h": draw.choice([0, 0, 0.1, 8]),
        "variable_cost": draw.choice([0, 0, 3]),
    }


def with_reservoirs(case, seed):
    draw = Draw(f"reservoirs {seed}")
    rows = [reservoir(draw, f"DAM{number}") for number in range(draw.randint(1, 2))]
    for row in rows:
        row["final_max_mwh"] = draw.maybe(0.15, max(row["final_mwh"], row["min_mwh"]))
    dams = [Storage(**row, bus=draw.choice(case.buses).name) for row in rows]

    def with_inflows(series):
        names = [dam.inflow_column for dam in dams if draw.chance(0.6)]
        mw = [[draw.choice([0, 0, 4, 12.5, 60, np.nan]) for _ in names] for _ in series.start]
        mw = np.hstack([series.mw, np.reshape(mw, (len(series.start), len(names)))])
        times = series.issued_at, series.start, series.minutes
        return Series.of((*series.columns, *names), *times, mw)

    offers = [
        offer.model_copy(update={"agent": dam.name})
        for dam in dams
        for offer in {each.product: each for each in case.reserve_offers}.values()
    ]
    start = case.first_minute + draw.choice([0, 60, 70])
    outage = Outage(agent="DAM0", start=start, end=start + 60, known_at=start)
    return replace(
        case,
        storage=(*case.storage, *dams),
        reserve_offers=(*case.reserve_offers, *offers),
        outages=case.outages + (outage,) * draw.chance(0.3),
        forecasts=with_inflows(case.forecasts),
        actuals=case.actuals and with_inflows(case.actuals),
    )
