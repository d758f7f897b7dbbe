"""Solve a pglib-uc file with Egret and HiGHS. Arguments: the file and the gap."""

import json
import sys
import time

import highspy
from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData

facts: dict[str, float] = {}
solve = highspy.Highs.run


def watched(highs: highspy.Highs) -> object:
    facts.setdefault("handed_at", time.time())
    status = solve(highs)
    info = highs.getInfo()
    facts.update(objective=info.objective_function_value, gap=info.mip_gap)
    return status


highspy.Highs.run = watched
# Egret does not pass its `mipgap` argument to HiGHS, so set the solver's own option.
options = {"mip_rel_gap": float(sys.argv[2]), "threads": 1}
data = create_ModelData(sys.argv[1])
solve_unit_commitment(data, "highs", solver_options=options, solver_tee=False)
print(json.dumps(facts))
