"""A script that is interrupted in a long solve, and says how the solver ended.

Its arguments are the solver, `mip` or `lp`, and whether to `leave` at once or `go-on`.
"""

import signal
import sys
import threading
import time
from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.solvers import Limits, load, solve
from mss.market.settings import SolverSettings


def split_in_half(rows, columns, integer):
    """Cornuéjols and Dawande's market split, which branching cannot shorten."""
    rng = np.random.default_rng(1)
    weight = rng.integers(0, 100, (rows, columns)).astype(float)
    row, column = np.indices(weight.shape).reshape(2, -1)
    half, zero = weight.sum(axis=1) // 2, np.zeros(columns)
    kinds = np.full(columns, integer)
    return Program(
        rng.random(columns), zero, zero + 1, kinds, half, half, row, column, weight.ravel()
    )


def solving():
    return [thread for thread in threading.enumerate() if thread.name == "mss-solver"]


def press_ctrl_c():
    while not solving():
        time.sleep(0.01)
    time.sleep(0.2)
    signal.raise_signal(signal.SIGINT)


if __name__ == "__main__":
    name, kind, then = sys.argv[1:]
    settings = SolverSettings(name=name)
    solver = load(
        split_in_half(*((7, 60, True) if kind == "mip" else (900, 1900, False))), settings
    )
    threading.Thread(target=press_ctrl_c, daemon=True).start()
    try:
        solver.solve(Limits(presolve=False))
    except KeyboardInterrupt:
        print("heard")
    if then == "go-on":
        small = replace(split_in_half(1, 3, True), cost=np.ones(3), row_lower=np.ones(1))
        print(solve(replace(small, row_upper=np.full(1, 999.0)), settings).objective)
        for thread in solving():
            thread.join()
        if name == "gurobi":
            print(solver._model.Status)
        else:
            print((solver._highs if name == "builtin" else solver)._highs.getModelStatus().name)
