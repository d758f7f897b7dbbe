"""Tell a marker of missing data, such as 9999, from a figure that happens to equal one."""

import numpy as np

from mss.formats.faults import Doubt, Place
from mss.market.arrays import Bools, Floats

_NINES = [
    float("9" * digits + decimals)
    for digits in range(2, 11)
    for decimals in ("", ".9", ".99", ".999")
]
_LIMITS_OF_INTEGERS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SIZES = np.array(_NINES + _LIMITS_OF_INTEGERS)
# 99 is an everyday figure, but -99 is not.
_MARKERS = np.sort(np.append(-_SIZES, _SIZES[_SIZES > 100]))
_ALIKE = 1.5
_SPIKE = 3


def may_be_marker(figures: Floats) -> Bools:
    return np.equal(_MARKERS.take(np.searchsorted(_MARKERS, figures), mode="clip"), figures)


def lone_markers(figures: Floats, is_suspect: Bools, forecast: Floats | None = None) -> Bools:
    """Which suspects are markers. `figures` are in order of time.

    A suspect is a marker if no other figure or forecast is within a factor of 1.5, or if it is a
    spike: 3 times above or below both its neighbours. A series that is 999 throughout has none.
    """
    plain = np.flatnonzero(~is_suspect & np.isfinite(figures))
    others = np.append(figures[plain], [] if forecast is None else forecast[np.isfinite(forecast)])
    is_lone = np.zeros(len(figures), dtype=bool)
    for value in np.unique(figures[is_suspect]):
        rows, ratios = np.flatnonzero(is_suspect & (figures == value)), others / value
        if not ((ratios > 1 / _ALIKE) & (ratios < _ALIKE)).any():
            is_lone[rows] = len(others) > 0 or value < 0
        elif len(plain):
            # A wind farm may reach 9,999 MW, but not from 2,000 and straight back.
            after = np.searchsorted(plain, rows)
            sides = figures[plain[np.clip([after - 1, after], 0, len(plain) - 1)]] / value
            is_spike = (sides < 1 / _SPIKE).all(axis=0) | (sides > _SPIKE).all(axis=0)
            is_lone[rows] = is_spike & (after > 0) & (after < len(plain))
    return is_lone


def marker_doubt(
    name: str, place: Place, column: str, marker: float, count: int, remedy: str
) -> Doubt:
    problem = f"{marker:.10g} is likely a marker of missing data"
    problem += f", here and in {count - 1:,} more row{'s' * (count > 2)}" * (count > 1)
    return Doubt(name, place, column, problem, remedy)
