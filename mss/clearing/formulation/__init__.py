"""The Pyomo formulation, one module per constraint family.

Each module's `declare` writes its variables and rows for a single unit, bus or line, `m`, over the
intervals `m.T`. Its `values` gives the parameters for all of them, and says where a row applies.
"""
