"""Check that nobody delivers more than an outage leaves, however late it became known."""

import numpy as np

from mss.audit.findings import Notes
from mss.market.case import Case
from mss.market.clock import NEVER
from mss.market.results import Schedule


def check_availability(notes: Notes, case: Case, delivered: Schedule) -> None:
    grid, units = delivered.grid, case.rows["unit"]
    # A meter may read anything, so a unit is judged by its instruction.
    mw = delivered.mw.copy()
    mw[units] = delivered.instructed_mw
    held_mw = case.rows.spread(case.rows.having("holds_reserve"), delivered.reserve_mw.sum(axis=1))
    for kind, outages in case.outages_of.items():
        for outage in outages:
            if outage.start >= grid.end or (end := outage.end or NEVER) <= grid.start:
                continue
            during = (grid.ends > outage.start) & (grid.starts < end)
            if kind == "line":
                row = case.line_index[outage.agent]
                used_mw = np.abs(delivered.flow_mw[row]) - delivered.overload_mw[row]
            else:
                row = case.agent_index[outage.agent]
                used_mw = np.abs(mw[row]) if case.rows.mask("at_border")[row] else mw[row]
                if not outage.available_mw:
                    used_mw = (np.abs(used_mw) if kind == "storage" else used_mw) + held_mw[row]
            problem = "it delivers {} MW more than its outage leaves"
            excess_mw = (used_mw - outage.available_mw) * during
            notes.at_most("availability", problem, [outage.agent], [excess_mw])
