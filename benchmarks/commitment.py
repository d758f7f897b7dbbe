"""The pglib-uc instances to a proven 1% gap, beside Egret."""

import sys
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import mss
from benchmarks import public
from benchmarks.processes import HERE, WORK, Row, median, peer, phases, replay, run

GAP = 0.01
BRACKETS = {
    "rts_gmlc/2020-01-27": (1_228_274.67, 1_232_809.27),
    "rts_gmlc/2020-04-03": (2_040_903.06, 2_042_856.80),
    "rts_gmlc/2020-07-06": (3_728_521.88, 3_729_240.37),
    "ca/2014-09-01_reserves_3": (48_404.54, 48_408.83),
    "ferc/2015-01-01_lw": (84_786_191.00, 84_802_490.45),
    "ca/2015-06-01_reserves_5": (41_898.10, 41_901.14),
}
"""Known bounds on each optimum. The last instance was never tuned on, and has Egret's."""


def measure(repeats: int, peers: bool) -> Iterator[Row]:
    ratios, db = [], WORK / "commitment.db"
    for instance, (lowest, highest) in BRACKETS.items():
        case = public.pglib_case(instance)
        ours = median(repeats, partial(replay, case, db, "--gap", GAP))
        result = mss.open_replay(db=db)
        solved = result.runs.iloc[0]
        in_bracket = solved.objective >= lowest and solved.bound <= highest and solved.gap <= GAP
        script = HERE / "scripts/mss_handover.py"
        options = "--db", db, "--name", "handover"
        handover = run(sys.executable, script, "replay", case, *options)
        yield {
            "instance": instance,
            "tool": "mss",
            "processor s": ours.cpu_s,
            "to solver s": handover.facts["handed_at"] - handover.began,
            "peak MB": ours.peak_mb,
            "objective": solved.objective,
            "gap %": 100 * solved.gap,
            "valid": bool(in_bracket and result.slacks.empty and result.audit().empty),
            **phases(ours),
        }
        if peers:
            file = public.pglib_file(instance)
            egret = median(repeats, partial(peer, "egret_commitment.py", file, GAP))
            ratios.append(egret.cpu_s / ours.cpu_s)
            yield {
                "instance": instance,
                "tool": "Egret",
                "processor s": egret.cpu_s,
                "to solver s": egret.facts["handed_at"] - egret.began,
                "peak MB": egret.peak_mb,
                "objective": egret.facts["objective"],
                "gap %": 100 * egret.facts["gap"],
                "times ours": ratios[-1],
            }
    if ratios:
        yield {"instance": "geometric mean", "tool": "Egret", "times ours": geometric_mean(ratios)}
