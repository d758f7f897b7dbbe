"""Ctrl-C in a user's script: it is raised, the solver stops, and Python ends in good order."""

from pathlib import Path

import pytest

from mss.clearing.solvers.interrupts import run_interruptibly
from tests.commands import started

SCRIPT = Path(__file__).with_name("interrupted.py")
INTERRUPTED = {"builtin": "kInterrupt", "highs": "kInterrupt", "gurobi": "11"}

RESUMING = """
import itertools, signal, sys, threading, mss
from mss.clearing.solvers import Solver

turns, solve, interrupts = itertools.count(), Solver.solve, 0

def until_interrupted(self, *arguments):
    if next(turns) in (1, 6, 11):
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        while True:
            solve(self, *arguments)
    return solve(self, *arguments)

Solver.solve = until_interrupted
while True:
    try:
        result = mss.replay("four-hours", design="hourly", solver=sys.argv[1], db=sys.argv[2])
        break
    except KeyboardInterrupt:
        interrupts += 1
print(interrupts, result.runs.plan_cost.iloc[-1], len(result.audit()))
"""

UNSTOPPABLE = """
import signal, threading
from mss.clearing.solvers.interrupts import run_interruptibly

def solve():
    signal.raise_signal(signal.SIGINT)
    threading.Event().wait()

asked = []

def stop():
    asked.append(1)
    if len(asked) == 3:
        signal.raise_signal(signal.SIGINT)

try:
    run_interruptibly(solve, stop, wait=False)
except KeyboardInterrupt:
    print("heard")
"""


def output(*arguments):
    with started(*arguments) as process:
        out, err = process.communicate(timeout=120)
    return process.returncode, out.split(), err


@pytest.mark.parametrize("kind", ["mip", "lp"])
def test_a_long_solve_is_stopped_and_the_next_one_works(solver, kind):
    assert output(SCRIPT, solver, kind, "go-on") == (0, ["heard", "1.0", INTERRUPTED[solver]], "")


def test_python_does_not_abort_when_it_ends_right_after_ctrl_c():
    assert output(SCRIPT, "highs", "mip", "leave")[:2] == (0, ["heard"])


def test_a_second_ctrl_c_leaves_a_solver_that_does_not_stop():
    assert output("-c", UNSTOPPABLE)[:2] == (130, ["heard"])


def test_a_solvers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0, print, wait=True)


def test_an_interrupted_replay_resumes_in_the_same_process(solver, tmp_path):
    status, (interrupts, cost, faults), _ = output("-c", RESUMING, solver, tmp_path / "a.db")
    assert (status, interrupts, float(cost), faults) == (0, "3", pytest.approx(20_600), "0")
