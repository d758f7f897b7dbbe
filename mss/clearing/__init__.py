"""Unit commitment and dispatch: the Pyomo formulation, and the solvers behind it."""

import importlib
import sys

import numpy as np
import scipy

# If Pyomo finds SciPy loaded, it imports most of it at once, which takes a second that we have no
# use for. If not, it waits until it needs it.
del sys.modules["scipy"]
try:
    importlib.import_module("pyomo.common.dependencies")
finally:
    sys.modules["scipy"] = scipy

# glibc returns freed memory to the system, and every run's arrays would then be faulted in anew.
# Once it has seen a block this large freed, it keeps up to twice as much for reuse.
np.empty(31 << 20, dtype=np.uint8)
