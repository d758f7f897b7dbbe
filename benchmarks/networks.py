"""Networks with contingencies and losses, against published optima and beside PyPSA."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import mss
from benchmarks import public
from benchmarks.processes import OURS, WORK, Measured, Row, median, pypsa, replay, run

BRACKETS = {
    "case118": (5_765_741, 5_766_284),
    "case300": (19_779_492, 19_779_492),
    "case1354pegase": (19_112_530, 19_112_530),
    "case1888rte": (26_383_388, 26_398_413),
    "case3375wp": (17_610_788, 17_616_646),
    "case6468rte": (66_339_905, 66_465_556),
}
"""UnitCommitment.jl's published bounds for 2017-02-01, to the dollar."""
_DROPPED_FACTORS = 0.002
"""Its model drops small shift factors and ours does not, so we may miss its bounds by this much."""
DC_OPTIMA_PER_H = {"case5_pjm": 17_480, "case30_ieee": 7_504.44, "case300_ieee": 517_585.53}
_DB, _DAY_AHEAD = WORK / "networks.db", ("--design", "day-ahead")


def security(repeats: int, peers: bool) -> Iterator[Row]:
    for name, (lowest, highest) in BRACKETS.items():
        case, _ = _imported("uc-jl", f"unitcommitment-jl/{name}/2017-02-01.json.gz")
        ours = median(repeats, partial(replay, case, _DB, *_DAY_AHEAD))
        result = mss.open_replay(db=_DB)
        solved = result.runs.iloc[0]
        outside = max(1 - solved.objective / lowest, solved.bound / highest - 1, 0)
        agrees = outside <= _DROPPED_FACTORS
        yield {
            "instance": name,
            "processor s": ours.cpu_s,
            "peak MB": ours.peak_mb,
            "objective": solved.objective,
            "bound": solved.bound,
            "outside %": 100 * outside,
            "valid": bool(agrees and solved.status == "optimal" and result.audit().empty),
        }


def power_flow(repeats: int, peers: bool) -> Iterator[Row]:
    for name, optimum in DC_OPTIMA_PER_H.items():
        case, _ = _imported("matpower", f"pglib-opf/pglib_opf_{name}.m")
        ours = replay(case, _DB, *_DAY_AHEAD)
        result = mss.open_replay(db=_DB)
        per_h = result.runs.objective[0] / 24
        valid = abs(per_h / optimum - 1) <= 1e-4 and result.audit().empty
        yield {"case": name, "processor s": ours.cpu_s, "objective": per_h, "valid": bool(valid)}

    case, importing = _imported("pypsa", "pypsa-scigrid-de")
    ours = median(repeats, partial(replay, case, _DB, *_DAY_AHEAD))
    result = mss.open_replay(db=_DB)
    objective = result.runs.objective[0]
    row = {"case": "SciGRID", "import s": importing.cpu_s, "processor s": ours.cpu_s}
    row |= {"peak MB": ours.peak_mb, "objective": objective, "valid": result.audit().empty}
    if peers:
        file = WORK / "pypsa-prices.csv"
        theirs = median(repeats, partial(pypsa, public.folder() / "pypsa-scigrid-de", file))
        prices = result.prices.pivot(index="interval_start", columns="location", values="price")
        apart = abs(pd.read_csv(file)[prices.columns].to_numpy() - prices.to_numpy()).max()
        row["valid"] &= abs(objective / theirs.facts["objective"] - 1) <= 1e-4
        row |= {"PyPSA s": theirs.cpu_s, "PyPSA MB": theirs.peak_mb, "prices apart": apart}
    yield row


def rts_network(repeats: int, peers: bool) -> Iterator[Row]:
    for design, day in ("caiso", "2020-07-15"), ("ercot", "2020-01-15"):
        case = public.rts_case(day)
        for setting in ("security=none", "security=n-1", "losses=true"):
            ours = median(repeats, partial(replay, case, _DB, "--design", design, "--set", setting))
            result = mss.open_replay(db=_DB)
            totals = result.view("agent_totals", system="multi")
            yield {
                "design": design,
                "setting": setting,
                "processor s": ours.cpu_s,
                "mean price": result.view("real_time_prices", product="energy").price.mean(),
                "scarce": int(result.scarcity.delivered.sum()),
                "unproven": int((result.runs.status != "optimal").sum()),
                **totals[["cost", "uplift_credit", "congestion_rent", "loss_surplus"]].sum(),
                "valid": result.audit().empty,
            }


def _imported(form: str, source: str) -> tuple[Path, Measured]:
    target = WORK / "cases" / form
    shutil.rmtree(target, ignore_errors=True)
    return target, run(*OURS, "import", form, public.folder() / source, target)
