"""What each unit would do if it committed itself at given prices, by dynamic programming.

It keeps minimum times, start costs, the limits of a cycle's first and last interval, and what a
unit can ramp to from the window's opening. It leaves out the other ramp limits, which can only add
to a unit's cost, so that cost is a lower bound.
"""
