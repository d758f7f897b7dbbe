"""Optimise a network with PyPSA and HiGHS. Arguments: its CSV folder, and a CSV for bus prices."""

import json
import sys
import time

import highspy
import pypsa

facts: dict[str, float] = {}
solve = highspy.Highs.run


def watched(highs: highspy.Highs) -> object:
    facts.setdefault("handed_at", time.time())
    return solve(highs)


highspy.Highs.run = watched
# Loading a network would otherwise look online for a newer release.
pypsa.options.general.allow_network_requests = False
folder, prices = sys.argv[1:]
network = pypsa.Network(folder)
# Give PyPSA its fastest interface. Its default writes an LP file.
status, condition = network.optimize(
    solver_name="highs", io_api="direct", solver_options={"threads": 1, "output_flag": False}
)
if status != "ok":
    sys.exit(f"PyPSA ended with {condition}.")
network.buses_t.marginal_price.to_csv(prices)
print(json.dumps(facts | {"objective": network.objective}))
