"""Limits of lines and constraints, and their prices. Few of a network's millions ever matter."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mss.market.arrays import Bools, Floats, Ints

BASE_CASE = -1
"""In place of a contingency: the network as it is."""

_STEP_BITS, _ELEMENT_BITS = 16, 23
_STEP = (1 << _STEP_BITS) - 1


@dataclass(frozen=True, eq=False)
class LimitSet:
    """Each limit is on one line or constraint, one way, in one interval and one contingency."""

    codes: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Each limit packed into one number, so that sets are quick to compare."""

    @classmethod
    def of(cls, contingency: ArrayLike, element: Ints, sign: ArrayLike, step: Ints) -> Self:
        code = (np.asarray(contingency, dtype=np.int64) - BASE_CASE) << _ELEMENT_BITS | element
        return cls((code << 1 | np.less(sign, 0)) << _STEP_BITS | step)

    @property
    def contingency(self) -> Ints:
        """A position in `case.secured`, or BASE_CASE."""
        return (self.codes >> _STEP_BITS + 1 + _ELEMENT_BITS) + BASE_CASE

    @property
    def element(self) -> Ints:
        """A position in `case.element_names`."""
        return self.codes >> _STEP_BITS + 1 & (1 << _ELEMENT_BITS) - 1

    @property
    def sign(self) -> Ints:
        """1 if it limits flow from from_bus, and -1 toward it."""
        return 1 - 2 * (self.codes >> _STEP_BITS & 1)

    @property
    def step(self) -> Ints:
        return self.codes & _STEP

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "LimitSet":
        return LimitSet(self.codes[chosen])

    def __or__(self, other: "LimitSet") -> "LimitSet":
        return LimitSet(np.union1d(self.codes, other.codes))

    def __sub__(self, other: "LimitSet") -> "LimitSet":
        return self[~np.isin(self.codes, other.codes)] if len(self) else self

    def at(self, step: ArrayLike) -> "LimitSet":
        """The same limits in other intervals."""
        return LimitSet(self.codes & ~_STEP | np.asarray(step))

    def throughout(self, steps: int) -> "LimitSet":
        return LimitSet((np.unique(self.at(0).codes)[:, None] | np.arange(steps)).ravel())

    def resampled(self, source: Ints) -> tuple["LimitSet", Ints]:
        """The limits on a new grid, and each one's origin. `source` is each new step's old one."""
        origin, step = np.nonzero(self.step[:, None] == source)
        return self[origin].at(step), origin


@dataclass(frozen=True, eq=False)
class LimitPrices:
    limits: LimitSet = field(default_factory=LimitSet)
    price: Floats = field(default_factory=lambda: np.zeros(0))
    """[limit]: the saving in $/MWh from one more MW."""

    @classmethod
    def of_lines(cls, line_price: Floats) -> Self:
        """From [line, interval], signed like the flow."""
        line, step = np.nonzero(line_price)
        price = line_price[line, step]
        return cls(LimitSet.of(BASE_CASE, line, price, step), np.abs(price))

    def __len__(self) -> int:
        return len(self.price)

    def __getitem__(self, chosen: Bools | Ints) -> "LimitPrices":
        return LimitPrices(self.limits[chosen], self.price[chosen])

    def of(self, limits: LimitSet) -> Floats:
        """[limit]: its price, or zero."""
        priced = dict(zip(self.limits.codes.tolist(), self.price.tolist(), strict=True))
        return np.array([priced.get(code, 0.0) for code in limits.codes.tolist()])

    def by_element(self, elements: int, steps: int) -> Floats:
        """[element, interval]: below zero at a reverse limit."""
        limits, price = self.limits, np.zeros((elements, steps))
        np.add.at(price, (limits.element, limits.step), limits.sign * self.price)
        return price

    def __add__(self, other: "LimitPrices") -> "LimitPrices":
        """Sorted by limit. The prices of a limit that is in both are added."""
        codes, at = np.unique(np.append(self.limits.codes, other.limits.codes), return_inverse=True)
        price = np.bincount(at, np.append(self.price, other.price)).astype(float)
        return LimitPrices(LimitSet(codes), price)

    def __sub__(self, other: "LimitPrices") -> "LimitPrices":
        return self + LimitPrices(other.limits, -other.price)

    def resampled(self, source: Ints) -> "LimitPrices":
        if not self:
            return self
        limits, origin = self.limits.resampled(source)
        return LimitPrices(limits, self.price[origin])

    def with_part(self, span: slice, part: "LimitPrices") -> "LimitPrices":
        """With these steps replaced by those of `part`, which counts its own from zero."""
        if not (self or part):
            return self
        kept = self[(self.limits.step < span.start) | (self.limits.step >= span.stop)]
        return kept + LimitPrices(part.limits.at(part.limits.step + span.start), part.price)
