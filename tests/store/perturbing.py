"""Who really moves when demand does: each run is dispatched again with a kilowatt less."""

from dataclasses import replace
from datetime import date
from unittest.mock import patch

import numpy as np

from mss.clearing.dispatch import dispatch
from mss.clearing.model import Model
from mss.sequence.prices import as_cleared
from mss.sequence.simulation import Simulation

NUDGE_MW = 1e-3
SIGNS = {"last": -1, "next": 1}


def priced_windows(case):
    """Each run's result, and the problem that was priced."""
    simulation = Simulation(case)
    for step in simulation:
        if isinstance(step, date):
            simulation.close(step)
            continue
        result = simulation.clear(step)
        window = simulation._operator.reopen(step, simulation.plan, result.schedule)
        yield result, replace(as_cleared(window, result.schedule), standing=result.schedule)
        simulation.accept(step, result)


def movers(window, step):
    """The agents whose MW follow demand at any bus in that interval, and whether a slack's do."""
    case, before, build = window.case, dispatch(window).schedule, Model.__init__
    agents, slack = set(), False
    for bus in range(len(case.buses)):

        def nudged(model, *given, bus=bus):
            build(model, *given)
            program, mw = model.program, np.zeros(len(model.program.row_lower))
            mw[model.buses.rows("balance")[bus, step]] = NUDGE_MW * SIGNS[case.market.price_tie]
            bounds = {"row_lower": program.row_lower + mw, "row_upper": program.row_upper + mw}
            model.program = replace(program, **bounds)

        with patch.object(Model, "__init__", nudged):
            after = dispatch(window).schedule

        def moved(name, after=after):
            return abs(getattr(after, name) - getattr(before, name))[:, step] > NUDGE_MW / 200

        agents |= set(np.flatnonzero(moved("mw")).tolist())
        slack |= any(moved(name).any() for name in ("surplus_mw", "imbalance_mw", "overload_mw"))
        slack |= (moved("shed_mw") & (before.shed_mw[:, step] > 0)).any()
    return agents, slack
