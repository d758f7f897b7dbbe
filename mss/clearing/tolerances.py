"""The sizes below which a solver's figures are rounding, and no decision."""

from mss.market.noise import NOISE_DOLLARS

WHOLE = 1e-6
"""An integer column this near a whole number counts as whole."""
ZERO_DUAL = 1e-7
"""A dual or a reduced cost within this counts as zero."""


def noise_dollars(objective: float) -> float:
    """Two objectives that differ by no more than this are equal."""
    return NOISE_DOLLARS + 1e-10 * abs(objective)


def is_within_gap(objective: float, bound: float | None, gap: float) -> bool:
    return bound is not None and objective - bound <= (gap + 1e-7) * abs(objective) + 1e-4
