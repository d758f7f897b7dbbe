"""A coarse series at a finer step, with each interval's mean kept and no new peak or trough.

Edge values are those of the piecewise parabolic method (Colella and Woodward, 1984). Two changes
spare units from ramps that the data does not call for: an interval meets a flat neighbour without a
jump, and it goes from edge to edge by the gentlest straight ramp that keeps its mean.
"""

import numpy as np

from mss.market.arrays import Floats

REACH = 2
"""How many intervals on each side decide an interval's shape."""

_SAME_MW = 1e-9


def refined(mean_mw: Floats, parts: int, most_mw: Floats) -> Floats:
    """[column, interval, part], for all but the first and last REACH intervals of `mean_mw`.

    NaN marks where the series ends. It is extrapolated from there, but not above `most_mw`,
    [column], nor further below zero than it already is.
    """
    count = mean_mw.shape[1] - 2 * REACH
    far_left, left, own, right, far_right = (
        mean_mw[:, shift : shift + count] for shift in range(2 * REACH + 1)
    )
    floor, ceiling = np.fmin(0, own), np.fmax(most_mw[:, None], own)

    def carried(given: Floats, near: Floats, middle: Floats, far: Floats) -> Floats:
        """`given` or, where it is NaN, `near` extrapolated by the lesser of two agreeing slopes."""
        onward = near + _minmod(near - middle, middle - far)
        onward = onward.clip(np.fmin(floor, near), np.fmax(ceiling, near))
        return np.where(np.isnan(given), onward, given)

    left, right = carried(left, own, right, far_right), carried(right, own, left, far_left)
    far_left, far_right = carried(far_left, left, own, right), carried(far_right, right, own, left)
    slope = _slope(left, own, right)

    def edge(neighbour: Floats, its_slope: Floats, side: int) -> Floats:
        between = (own + neighbour) / 2 - side * (its_slope - slope) / 6
        return np.where(its_slope == 0, neighbour, between)

    first = edge(left, _slope(far_left, left, own), -1)
    last = edge(right, _slope(own, right, far_right), 1)
    moves = slope != 0
    rise = np.where(moves, last - first, 1.0)
    height = np.where(moves, (own - first) / rise, 0.5)
    shape = first[..., None] + rise[..., None] * _ramp(height, parts)
    # Remove rounding noise, since later code treats any figure above zero as output.
    shape = shape.clip(np.minimum(left, right).clip(max=0)[..., None])
    shape[np.abs(shape) <= _SAME_MW] = 0
    return np.where(moves[..., None], shape, own[..., None])


def _minmod(one: Floats, other: Floats) -> Floats:
    """The smaller in size if they agree in sign, and otherwise zero."""
    smaller = np.minimum(np.abs(one), np.abs(other))
    return np.where((one * other > 0) & (smaller > _SAME_MW), np.sign(one) * smaller, 0.0)


def _slope(before: Floats, own: Floats, after: Floats) -> Floats:
    """Van Leer's limited slope, which is zero at a peak, at a trough and beside an equal."""
    return _minmod((after - before) / 2, 2 * _minmod(own - before, after - own))


def _ramp(mean: Floats, parts: int) -> Floats:
    """[..., part]: each part's mean of a straight rise from 0 to 1 whose overall mean is `mean`.

    For a mean below a half, the shape stays at 0 and then rises. Above, it rises and stays at 1.
    """
    begins, ends = (1 - 2 * mean).clip(0)[..., None], (2 - 2 * mean).clip(max=1)[..., None]
    edges = np.linspace(0, 1, parts + 1)
    climbed = edges.clip(begins, ends) - begins
    area = climbed**2 / (2 * (ends - begins).clip(1e-300)) + (edges - ends).clip(0)
    return np.diff(area) * parts
