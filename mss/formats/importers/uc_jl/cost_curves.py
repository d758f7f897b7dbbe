"""A thermal unit's cost curves, one for each step, as limits, a no-load cost and offers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.formats.faults import BadValueError, Place
from mss.formats.importers.curves import add_offer, split_curve
from mss.formats.importers.uc_jl import schema
from mss.formats.importers.uc_jl.draft import Draft, extent, is_constant
from mss.market.arrays import Floats

_Points = list[tuple[float, float]]
"""(MW, $/h), in rising order of MW."""


@dataclass(frozen=True)
class Curves:
    mw: Floats
    """[point, step]"""
    cost_per_h: Floats

    @classmethod
    def of(cls, unit: schema.Thermal, steps_per_h: int) -> "Curves":
        if len(unit.curve_mw) != len(unit.curve_cost):
            problem = f"Its cost curve has {len(unit.curve_mw)} MW and {len(unit.curve_cost)} costs"
            raise BadValueError(problem, "Give a cost for each output.")
        return cls(np.array(unit.curve_mw), steps_per_h * np.array(unit.curve_cost))

    @property
    def lowest_mw(self) -> Floats:
        """In the steps when it can produce, since in the others it is out."""
        able = self.mw[-1] > 0
        return self.mw[0, able] if able.any() else self.mw[0]

    @property
    def pmin_mw(self) -> float:
        return float(self.lowest_mw.min())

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
    spans = list(draft.spans(np.vstack([curves.mw, curves.cost_per_h])))
    spans = [span for span in spans if curves.mw[-1, span[0]] > 0] or spans[:1]
    convex, added = zip(*(curves.points(step) for step, _ in spans), strict=True)
    if max(added) > 0.005:
        text = "Where a curve's slope falls it is held level, as UnitCommitment.jl does"
        draft.note(text, name, f"adding up to {max(added):,.2f} $/h")
    if not is_constant(curves.lowest_mw):
        text = "A minimum output that varies is taken at its lowest, along the curve's first slope"
        draft.note(text, name, f"{extent(curves.lowest_mw)} MW")
    whole = [_stretched(points, curves.pmin_mw, curves.pmax_mw) for points in convex]
    if all(points == whole[0] for points in whole):
        return add_offer(draft.system, place, name, whole[0])

    no_load_costs = np.array([split_curve(points)[0] for points in whole])
    no_load_cost = float(no_load_costs.min())
    if curves.pmin_mw == 0 and not is_constant(no_load_costs):
        text = "A cost at 0 MW that varies is taken at its lowest"
        draft.note(text, name, f"{extent(no_load_costs)} $/h")
    for index, (points, (_, times)) in enumerate(zip(whole, spans, strict=True)):
        if index and points == whole[0]:
            continue
        # No-load cost cannot vary, so the step up to pmin carries the rest of the cost there.
        from_zero = [(0.0, no_load_cost), *points] if curves.pmin_mw else points
        for step in split_curve(from_zero)[1]:
            draft.system.add("offers", place, agent=name, **step, **(times if index else {}))
    return no_load_cost


def _stretched(points: _Points, pmin_mw: float, pmax_mw: float) -> _Points:
    """Every offer spans the unit's whole range. An outage keeps it off the part added above."""
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    (first_mw, first_cost), (last_mw, last_cost) = points[0], points[-1]
    slopes = slopes or [first_cost / first_mw if first_mw else 0]
    below = [(pmin_mw, first_cost - slopes[0] * (first_mw - pmin_mw))]
    above = [(pmax_mw, last_cost + slopes[-1] * (pmax_mw - last_mw))]
    return below * exceeds(first_mw, pmin_mw) + points + above * exceeds(pmax_mw, last_mw)
