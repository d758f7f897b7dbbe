"""Find a commitment within the gap, and a bound on the full problem that proves it.

The relaxation of a tight formulation is close to the optimum, so the hard part is a first good
schedule. Small searches around the relaxation come first, and the full one only if they fall short.
"""
