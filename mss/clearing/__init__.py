"""Unit commitment and dispatch: the Pyomo formulation, and the solvers behind it."""

import importlib
import sys

import scipy

# If Pyomo finds SciPy loaded, it imports most of it at once, which takes a second that we have no
# use for. If not, it waits until it needs it.
del sys.modules["scipy"]
try:
    importlib.import_module("pyomo.common.dependencies")
finally:
    sys.modules["scipy"] = scipy
