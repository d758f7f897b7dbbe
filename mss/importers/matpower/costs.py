"""Read cost functions, and cut curved ones into steps whose error has a known bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mss.formats import limits
from mss.importers.matpower.matrices import MatrixRow
from mss.market.arrays import Floats

TOLERANCE = 1e-4
"""The most by which steps may overstate the optimum, as a share of it."""
_PIECEWISE, _POLYNOMIAL = 1, 2
_MOST_STEPS = 500
_MOST_STEPS_IN_ALL = 200_000
_TRIAL_STEPS = 64
_SLIVER_MW = 1e-4


@dataclass(frozen=True)
class Cost:
    """A convex cost in $/h between two outputs. Below 0 MW it is a buyer's benefit, negated."""

    corners_mw: Floats
    """From the lowest output to the highest. One is at 0 MW if that lies between."""
    at_corners: Floats
    coefficients: Sequence[float] = ()
    """Of a cubic, highest order first; none if it is piecewise linear."""
    curvature: float = 0
    """The most that half its second derivative reaches, in $/h per MW squared."""

    @property
    def range_mw(self) -> float:
        return float(self.corners_mw[-1] - self.corners_mw[0])

    def points(self, steps: int) -> tuple[Floats, Floats]:
        """MW and $/h. A curve gets that many equal steps, and straight pieces stay as they are."""
        if not self.curvature:
            return self.corners_mw, self.at_corners
        inner = np.linspace(self.corners_mw[0], self.corners_mw[-1], steps + 1)[1:-1]
        mw = _corners(self.corners_mw[0], self.corners_mw[-1], inner)
        return mw, np.polyval(self.coefficients, mw).astype(float)

    def error_per_h(self, steps: int) -> float:
        """How far a chord can lie above the curve: f'' w^2 / 8, for a step of width w."""
        return self.curvature * (self.range_mw / steps) ** 2 / 4

    def error_per_mwh(self, steps: int) -> float:
        """How far a step's price can be from the marginal cost along it: f'' w / 2."""
        return self.curvature * self.range_mw / steps


def read_cost(entry: MatrixRow, low_mw: float, high_mw: float) -> Cost:
    figures = parameters(entry)
    read = _piecewise if entry["MODEL"] == _PIECEWISE else _polynomial
    cost = read(entry, figures, low_mw, high_mw)
    if np.abs(cost.at_corners).max() > limits.MAGNITUDE:
        problem = f"The cost goes beyond {limits.MAGNITUDE:g} $/h between PMIN and PMAX"
        raise entry.refusal("COST", problem, "Check its units, which are MW and $/h.")
    return cost


def parameters(entry: MatrixRow) -> list[float]:
    """The points or coefficients of a cost row, without what pads it, which MATPOWER ignores."""
    model, count = entry["MODEL"], entry["NCOST"]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        remedy = "Write 1 for piecewise linear, or 2 for a polynomial."
        raise entry.refusal("MODEL", f"There is no cost model {model:g}", remedy)
    given, needed = entry.cells[4:], count * (2 if model == _PIECEWISE else 1)
    if not count.is_integer() or not 0 <= needed <= len(given):
        problem = f"{count:g} calls for {needed:g} figures, which is not what the row has"
        raise entry.refusal("NCOST", problem, "Count its points or coefficients.")
    if not all(abs(figure) <= limits.MAGNITUDE for figure in given[: int(needed)]):
        raise entry.refusal("COST", "A figure is NaN, infinite or too large", "Give finite ones.")
    return given[: int(needed)]


def straight_line(entry: MatrixRow) -> tuple[float, float]:
    """A DC line's cost, as $/MWh and as $/h at 0 MW."""
    figures = parameters(entry)
    if entry["MODEL"] == _POLYNOMIAL:
        *higher, price, per_h = 0.0, 0.0, *figures
        is_straight = not any(higher)
    elif any(figures[1::2]):
        mw, at_points = np.reshape(figures, (-1, 2)).T
        if len(mw) < 2 or (np.diff(mw) < 1e-9).any():
            remedy = "Give two or more as MW, $/h, in rising order of MW."
            raise entry.refusal("COST", "The points of the cost do not rise in MW", remedy)
        prices = np.diff(at_points) / np.diff(mw)
        price, per_h = float(prices[0]), float(at_points[0] - prices[0] * mw[0])
        is_straight = np.allclose(prices, price, rtol=1e-9, atol=0)
    else:
        return 0.0, 0.0
    if not is_straight:
        problem = "A link in mss has one price for all of its flow, but this cost bends"
        raise entry.refusal("COST", problem, "Give a straight line, or a DC line for each piece.")
    return price, per_h


def _polynomial(entry: MatrixRow, coefficients: list[float], low_mw: float, high_mw: float) -> Cost:
    *higher, cubic, square, linear, constant = 0.0, 0.0, 0.0, 0.0, *coefficients
    if any(higher):
        remedy = "Give a cubic at most, or points with MODEL 1."
        raise entry.refusal("NCOST", "The cost is of fourth order or higher", remedy)
    coefficients, mw = [cubic, square, linear, constant], _corners(low_mw, high_mw, np.empty(0))
    curvatures = [3 * cubic * end + square for end in (low_mw, high_mw) if low_mw < high_mw]
    if min(curvatures, default=0) < 0:
        remedy = "An offer's price cannot fall. Give a convex cost, such as a straight line."
        raise entry.refusal("COST", "The marginal cost falls between PMIN and PMAX", remedy)
    per_h = np.polyval(coefficients, mw).astype(float)
    return Cost(mw, per_h, coefficients, max(curvatures, default=0))


def _piecewise(entry: MatrixRow, figures: list[float], low_mw: float, high_mw: float) -> Cost:
    points = list(dict.fromkeys(zip(figures[::2], figures[1::2], strict=True)))
    mw, per_h = np.array(points).reshape(-1, 2).T
    if len(points) == 1 and low_mw == high_mw == mw[0]:
        return Cost(mw, per_h)
    if len(points) < 2 or (np.diff(mw) < 1e-9).any():
        remedy = "Give two or more as MW, $/h, in rising order of MW."
        raise entry.refusal("COST", "The points of the cost do not rise in MW", remedy)
    given = np.diff(per_h) / np.diff(mw)
    prices = np.maximum.accumulate(given)
    # Points that were rounded can make a price fall by a hair.
    drift_per_h = np.cumsum((prices - given) * np.diff(mw))
    if drift_per_h[-1] > TOLERANCE / 10 * np.abs(per_h).max():
        problem = f"The marginal cost falls at {mw[np.argmax(prices - given)]:g} MW"
        remedy = "An offer's price cannot fall. Remove or lower that point."
        raise entry.refusal("COST", problem, remedy)
    corners = _corners(low_mw, high_mw, mw)
    # As in MATPOWER, the first and last pieces run on beyond their points.
    piece = np.searchsorted(mw[1:-1], corners)
    at_points = per_h + np.append(0, drift_per_h)
    return Cost(corners, at_points[piece] + prices[piece] * (corners - mw[piece]))


def _corners(low_mw: float, high_mw: float, inner_mw: Floats) -> Floats:
    fixed = [low_mw, high_mw, *([0.0] if low_mw < 0 < high_mw else [])]
    is_apart = np.abs(inner_mw[:, None] - fixed).min(axis=1) > _SLIVER_MW
    return np.union1d(fixed, inner_mw[is_apart & (low_mw < inner_mw) & (inner_mw < high_mw)])


def step_counts(costs: Sequence[Cost], demand_mw: float) -> tuple[list[int], float]:
    """How many steps each cost needs, and the $/h that the tolerance is a share of.

    Steps overstate the optimum by at most the sum of their errors, and the optimum is at least
    that of one bus. So the curves share the tolerance of the latter equally.
    """
    curved = sum(cost.curvature > 0 for cost in costs)
    if not curved:
        return [1] * len(costs), 0
    scale_per_h = abs(_one_bus_floor_per_h(costs, demand_mw))
    allowed_per_h = max(TOLERANCE * scale_per_h / curved, 1e-9)
    needed = np.sqrt([cost.error_per_h(1) / allowed_per_h for cost in costs]).clip(1, _MOST_STEPS)
    needed *= min(_MOST_STEPS_IN_ALL / needed.sum(), 1)
    return [math.ceil(steps) for steps in needed], scale_per_h


def _one_bus_floor_per_h(costs: Sequence[Cost], demand_mw: float) -> float:
    """A lower bound on the optimum: the merit order of trial steps, less their greatest error."""
    curves = [cost.points(_TRIAL_STEPS) for cost in costs]
    widths_mw = np.concatenate([np.diff(mw) for mw, _ in curves])
    rises_per_h = np.concatenate([np.diff(per_h) for _, per_h in curves])
    order = np.argsort(rises_per_h / widths_mw)
    supply_mw = np.cumsum(np.append(sum(mw[0] for mw, _ in curves), widths_mw[order]))
    total_per_h = np.cumsum(np.append(sum(per_h[0] for _, per_h in curves), rises_per_h[order]))
    overstated_per_h = sum(cost.error_per_h(_TRIAL_STEPS) for cost in costs)
    return float(np.interp(demand_mw, supply_mw, total_per_h)) - overstated_per_h
