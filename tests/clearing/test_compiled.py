"""Kernels are compiled once, again after any edit beside them, and on nobody's clock."""

import os
import subprocess
import sys

KERNEL = """
from mss.clearing.compiled import kernel
from mss.market import timing
from part import times

@kernel
def scaled(x):
    return times(x)

began_s, clock_s = timing.perf_counter(), timing.clock_s()
with timing.phase("solving"):
    value = scaled(1.0)
left_out_s = (timing.perf_counter() - began_s) - (timing.clock_s() - clock_s)
compiling_s = timing.seconds.get("compiling", 0)
print(value, compiling_s > 0, left_out_s > compiling_s / 2 > 0)
"""
ROUTINE = """
from mss.clearing.compiled import routine

@routine
def times(x):
    return {} * x
"""


def test_an_edit_to_a_routine_reaches_the_kernel_that_calls_it(tmp_path):
    def printed(factor):
        (tmp_path / "part.py").write_text(ROUTINE.format(factor))
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, tmp_path / "whole.py"]
        return subprocess.check_output(command, env=settings, text=True).split()

    (tmp_path / "whole.py").write_text(KERNEL)
    assert printed(2) == ["2.0", "True", "True"]
    assert printed(2) == ["2.0", "False", "False"]
    assert printed(3) == ["3.0", "True", "True"]
