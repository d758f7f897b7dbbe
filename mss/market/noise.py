"""How small a figure must be to count as a solver's noise."""

import numpy as np

from mss.market.arrays import Floats

NOISE_MW = 1e-6
"""Solvers meet their constraints no more closely than this."""

NOISE_DOLLARS = 1e-6
"""Of a cost, and of a price in $/MWh."""


def without_noise(values: Floats, noise: float = NOISE_MW) -> Floats:
    return np.where(np.abs(values) < noise, 0.0, values)
