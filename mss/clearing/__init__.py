"""Unit commitment and dispatch: the Pyomo formulation, and the solvers behind it."""
