"""Run an `mss` command until the solver has its first model."""

import json
import os
import time

from mss.clearing.solvers import Solver
from mss.cli import main


def stop(*_: object) -> None:
    print(json.dumps({"handed_at": time.time()}), flush=True)
    os._exit(0)


Solver.solve = stop  # type: ignore[method-assign, assignment]
main()
