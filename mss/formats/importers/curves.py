"""Turn a curve of total hourly cost into a no-load cost and offer steps."""

from collections.abc import Sequence
from itertools import pairwise


def split_curve(points: Sequence[tuple[float, float]]) -> tuple[float, list[dict[str, float]]]:
    """From (MW, $/h) in rising order of MW. The total at every point stays exact.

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
