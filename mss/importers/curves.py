"""Turn a curve of total hourly cost into a no-load cost and offer steps."""

import math
from collections.abc import Sequence
from itertools import pairwise

from mss.formats.faults import Place
from mss.importers.draft import Draft


def add_offer(
    draft: Draft, place: Place, name: str, points: Sequence[tuple[float, float]]
) -> float:
    """Add a unit's offer steps, and return its no-load cost."""
    for (mw_before, cost_before), (mw, cost) in pairwise(points):
        if mw < mw_before or (mw == mw_before and abs(cost - cost_before) > 1e-5):
            problem = f"The cost curve of {name!r} does not rise in MW after {mw_before:g} MW"
            draft.faults.add(place, None, problem, "List its points in order, each once.")
            return math.nan
    no_load_cost, steps = split_curve(points)
    for step in steps:
        draft.add("offers", place, agent=name, **step)
    return no_load_cost


def split_curve(points: Sequence[tuple[float, float]]) -> tuple[float, list[dict[str, float]]]:
    """The no-load cost and steps that give exactly these (MW, $/h), which rise in MW.

    The first slope is carried back to 0 MW, and what remains is the no-load cost. Where that
    would be negative, or there is one point only, the first step is at the average cost.
    """
    first_mw, first_cost = points[0]
    steps = [
        {"up_to_mw": mw, "price": (cost - cost_before) / (mw - mw_before)}
        for (mw_before, cost_before), (mw, cost) in pairwise(points)
        if mw != mw_before
    ]
    if first_mw == 0:
        return first_cost, steps
    no_load_cost = first_cost - steps[0]["price"] * first_mw if steps else -1
    if no_load_cost < 0:
        return 0, [{"up_to_mw": first_mw, "price": first_cost / first_mw}, *steps]
    return no_load_cost, [{"up_to_mw": first_mw, "price": steps[0]["price"]}, *steps]
