"""Polishing: try a commitment without the cycles that the aic pricing LP turns wholly off.

A search that stops within its gap can leave such a cycle in, though the day is cheaper without it.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.commit import Cleared, clear
from mss.pricing.aic import Cycles, shrink
from mss.pricing.inputs import Dispatched


def polish(cleared: Cleared) -> Cleared:
    """Commit again without the dropped cycles, for as long as that is cheaper."""
    while True:
        window, commitment_bounds = cleared.window, cleared.window.commitment_bounds
        assert commitment_bounds is not None
        run = Dispatched(window, cleared.schedule, cleared.marginal)
        cycles, on = Cycles(run), cleared.schedule.committed
        losing = cycles.losing(run.marginal)
        none = np.zeros_like(on)
        solved = shrink(cleared.dispatch.model, run, capped=losing, pinned=none, whole=none)
        needed = (solved.model.units["on"].value(solved.x) > 1e-6) | commitment_bounds.must_be_on
        needed[:, 0] |= window.opening.on & ~commitment_bounds.may_stop[:, 0]
        dropped = losing & (cycles.total(needed & on) == 0)[cycles.label]
        if not dropped.any():
            return cleared
        without = replace(commitment_bounds, may_be_on=commitment_bounds.may_be_on & ~dropped)
        again = clear(replace(window, commitment=on & ~dropped, commitment_bounds=without))
        if again.dispatch.objective >= cleared.dispatch.objective:
            return cleared
        # Only the first search's bound holds for the whole problem.
        cleared = replace(again, bound=cleared.bound, timed_out=cleared.timed_out)
