"""A source tool's bounds on a weighted sum of MW, which become a case's constraints."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mss.formats.faults import Place
from mss.market.arrays import Floats
from mss.market.constraints import Per

HELD_BY_CONSTRAINTS = "Constraints hold these to their set points, or to limits that vary"

Varying = Floats | float
"""By step, or one figure for all steps."""


@dataclass(frozen=True)
class Bounds:
    """least <= sum over members of weight * MW <= most"""

    place: Place
    name: str
    weights: Mapping[str, Varying]
    least: Varying = -math.inf
    most: Varying = math.inf
    per: Per = "interval"

    def sides(self) -> Iterator[tuple[str, int, Floats]]:
        """A constraint has only an upper limit, so each bound is one: its name, sign and limit."""
        for side, sign, bound in (("min", -1, self.least), ("max", 1, self.most)):
            if np.isfinite(bound).any():
                yield f"{self.name} {side}", sign, sign * np.atleast_1d(bound)

    def scale(self, least_weight: float) -> float:
        """The power of ten, from 1 up, that brings its heaviest weight to `least_weight`."""
        heaviest = max(float(np.abs(weight).max()) for weight in self.weights.values())
        if not 0 < heaviest < least_weight:
            return 1
        return 10.0 ** math.ceil(math.log10(least_weight) - math.log10(max(heaviest, 1e-30)))
