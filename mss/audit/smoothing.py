"""The shape of one coarse interval at a finer step, by the piecewise parabolic method."""

import numpy as np

from mss.market.arrays import Floats


def smoothed(around_mw: Floats, parts: int, most_mw: Floats) -> Floats:
    """[column, part], for the middle one of five intervals. NaN is beyond the series' ends."""
    mw = around_mw.T.copy()
    for missing, inward in ((1, 1), (3, -1), (0, 1), (4, -1)):
        if not np.isnan(mw[missing]).any():
            continue
        near, middle, far = (mw[missing + inward * away] for away in (1, 2, 3))
        slopes = near - middle, middle - far
        trend = np.clip(0, np.minimum(*slopes), np.maximum(*slopes))
        most = np.fmax.reduce([most_mw, mw[2], near])
        least = np.fmin(np.fmin(mw[2], near), 0)
        carried = np.clip(near + np.nan_to_num(trend), least, most)
        np.copyto(mw[missing], carried, where=np.isnan(mw[missing]))
    before, after = np.diff(mw, axis=0)[:-1], np.diff(mw, axis=0)[1:]
    smaller = np.minimum(np.abs(before), np.abs(after))
    steady = (before * after > 0) & (smaller > 1e-9)
    slope = np.sign(after) * np.minimum(np.abs(before + after) / 2, 2 * smaller) * steady
    first = np.where(steady[0], (mw[1] + mw[2]) / 2 + (slope[0] - slope[1]) / 6, mw[1])
    last = np.where(steady[2], (mw[2] + mw[3]) / 2 + (slope[1] - slope[2]) / 6, mw[3])

    fine = np.repeat(mw[2][:, None], parts, axis=1)
    moves = steady[1]
    mean, first, last = (figure[moves, None] for figure in (mw[2], first, last))
    # The interval rests at the edge value that is nearer its mean, and ramps for the rest.
    rests_first = np.abs(mean - first) <= np.abs(mean - last)
    rest, other = np.where(rests_first, first, last), np.where(rests_first, last, first)
    ramping = (2 * (mean - rest) / (other - rest)).clip(1e-300)
    into_ramp = (np.linspace(0, 1, parts + 1) - (1 - ramping)).clip(0)
    away = rest + (other - rest) * np.diff(into_ramp**2) * parts / (2 * ramping)
    away[np.abs(away) <= 1e-9] = 0
    fine[moves] = np.where(rests_first, away, away[:, ::-1])
    return fine
