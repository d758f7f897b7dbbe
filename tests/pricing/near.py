"""The tolerances at which the published examples are met."""

import numpy as np
from pytest import approx


def mw(*values):
    return approx(np.squeeze(values), abs=1e-3)


def price(*values):
    return approx(np.squeeze(values), abs=0.01)


def dollars(*values):
    return approx(np.squeeze(values), abs=0.05)


def within(value, low, high):
    return bool(np.all((low - 0.01 <= value) & (value <= high + 0.01)))
