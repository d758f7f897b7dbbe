"""Replay a case, and note the seconds and peak MB so far as each day is settled.

Arguments: the case, the database and the design.
"""

import json
import resource
import sys
import time
from typing import Any

import mss
from mss.market import timing
from mss.store import StoredReplay

facts: dict[str, list[float]] = {"wall_s": [], "solving_s": [], "peak_mb": []}
began, add_day = time.perf_counter(), StoredReplay.add_day


def noted(*arguments: Any) -> bool:
    added = add_day(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    facts["wall_s"].append(time.perf_counter() - began)
    facts["solving_s"].append(timing.seconds["solving"])
    facts["peak_mb"].append(peak / (2**20 if sys.platform == "darwin" else 2**10))
    return added


StoredReplay.add_day = noted  # type: ignore[method-assign, assignment]
mss.replay(sys.argv[1], db=sys.argv[2], design=sys.argv[3], name="unbroken")
print(json.dumps(facts))
