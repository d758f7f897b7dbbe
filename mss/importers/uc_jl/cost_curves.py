"""A thermal unit's cost curves, one for each step, as limits, a no-load cost and offers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import BadValueError, Place
from mss.importers.curves import add_offer, split_curve
from mss.importers.draft import Draft
from mss.importers.uc_jl import schema
from mss.market.arrays import Floats

_Points = list[tuple[float, float]]
"""(MW, $/h), in rising order of MW."""


@dataclass(frozen=True)
class Curves:
    mw: Floats
    """[point, step]"""
    cost_per_h: Floats

    @classmethod
    def of(cls, unit: schema.Thermal) -> "Curves":
        if len(unit.curve_mw) != len(unit.curve_cost):
            problem = f"Its cost curve has {len(unit.curve_mw)} MW and {len(unit.curve_cost)} costs"
            raise BadValueError(problem, "Give a cost for each output.")
        return cls(np.array(unit.curve_mw), unit.steps_per_h * np.array(unit.curve_cost))

    @property
    def pmin_mw(self) -> float:
        return float(self.mw[0].min())

    @property
    def pmax_mw(self) -> float:
        return float(self.mw[-1].max())

    def flat_prices(self) -> Floats | None:
        """[step]: its $/MWh, if its cost is in proportion to its output."""
        prices = self.cost_per_h[-1] / self.mw[-1].clip(1e-9)
        return prices if np.allclose(self.cost_per_h, prices * self.mw, 0, 1e-6) else None

    def points(self, step: int) -> tuple[_Points, float]:
        """One step's curve, made convex as UnitCommitment.jl does, and the $/h which that adds."""
        given = list(zip(self.mw[:, step].tolist(), self.cost_per_h[:, step].tolist(), strict=True))
        points, added, steepest = given[:1], 0.0, -np.inf
        for (mw_before, cost_before), (mw, cost) in pairwise(given):
            if not exceeds(mw, points[-1][0]):
                if exceeds(mw_before, mw) or exceeds(abs(cost - cost_before), 0):
                    problem = f"Its cost curve does not rise in MW after {mw_before:g} MW"
                    raise BadValueError(problem, "List its points in order, each once.")
                continue
            width_mw = mw - points[-1][0]
            slope = (cost + added - points[-1][1]) / width_mw
            steepest = max(steepest, slope)
            added += (steepest - slope) * width_mw
            points.append((mw, cost + added))
        return points, added


def add_offers(draft: Draft, place: Place, name: str, curves: Curves) -> float:
    """Add the unit's standing offer and any timed ones, and return its no-load cost."""
    spans = list(draft.spells(np.vstack([curves.mw, curves.cost_per_h])))
    spans = [span for span in spans if curves.mw[-1, span[0]] > 0] or spans[:1]
    convex, added = zip(*(curves.points(step) for step, _ in spans), strict=True)
    if max(added) > 0.005:
        text = "Where a curve's slope falls it is held level, as UnitCommitment.jl does"
        draft.note(text, name, figures=f"adding up to {max(added):,.2f} $/h")
    whole = [_lowered(_stretched(points, curves.pmax_mw), curves.pmin_mw) for points in convex]
    idle_costs = [*curves.cost_per_h[0, curves.mw[0] == 0], *(points[0][1] for points in whole)]
    if curves.pmin_mw == 0 and exceeds(np.ptp(idle_costs), 0):
        problem = "'Production cost curve ($)' varies at 0 MW, but a unit has one no-load cost"
        raise BadValueError(problem, "Give one figure for the first point.")
    if all(points == whole[0] for points in whole):
        return add_offer(draft, place, name, whole[0])

    no_load_cost = min(split_curve(points)[0] for points in whole)
    for index, (points, (_, times)) in enumerate(zip(whole, spans, strict=True)):
        if index and points == whole[0]:
            continue
        # A unit has one no-load cost, so the first step carries the rest of the cost at pmin.
        from_zero = [(0.0, no_load_cost), *points] if curves.pmin_mw else points
        for step in split_curve(from_zero)[1]:
            draft.add("offers", place, agent=name, **step, **(times if index else {}))
    return no_load_cost


def _lowered(points: _Points, pmin_mw: float) -> _Points:
    """Extend a curve down to the lowest of its minimums. A constraint blocks the extension."""
    first_mw, first_cost = points[0]
    if first_mw == pmin_mw:
        return points
    mw_after, cost_after = points[1] if points[1:] else (0, 0)
    slope = (cost_after - first_cost) / (mw_after - first_mw)
    return [(pmin_mw, first_cost - slope * (first_mw - pmin_mw)), *points]


def _stretched(points: _Points, pmax_mw: float) -> _Points:
    """Extend a curve to pmax, where every offer must end. An outage blocks the extension."""
    last_mw, last_cost = points[-1]
    if not exceeds(pmax_mw, last_mw):
        return points
    mw_before, cost_before = points[-2] if points[1:] else (0, 0)
    slope = (last_cost - cost_before) / (last_mw - mw_before) if last_mw else 0
    return [*points, (pmax_mw, last_cost + slope * (pmax_mw - last_mw))]
