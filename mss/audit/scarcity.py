"""Each slack in an interval that a run may deliver is explained, with the right figures."""

import numpy as np

from mss.audit.findings import TOLERANCE_MW, Notes
from mss.audit.parameters import ResourceParameters
from mss.market.results import SCARCITY_CAUSES, RunResult


def check_scarcity(notes: Notes, parameters: ResourceParameters, result: RunResult) -> None:
    case, schedule, stored = parameters.case, result.schedule, result.scarcity
    shed_mw = schedule.firm_mw + schedule.mw[case.rows["load"]]
    slack_mw = {
        "unserved_mw": np.vstack([shed_mw, -schedule.surplus_mw]).clip(0),
        "reserve_short_mw": schedule.reserve_short_mw,
        "surplus_mw": schedule.surplus_mw.clip(0),
        "overload_mw": schedule.overload_mw,
    }
    largest_mw = np.vstack(list(slack_mw.values())).max(axis=0)
    unexplained = largest_mw * (schedule.grid.starts < result.run.settles_until)
    if stored is not None:
        unexplained[stored.step] = 0
    notes.at_most("scarcity", "{} MW of slack has no cause", [], [unexplained])
    if stored is None:
        return
    if not (largest_mw.max() > 0 or result.storage_short_mwh is not None):
        notes.add("scarcity", "it gives a cause, although the run uses no slack")

    off = ~schedule.committed & ~parameters.out_of_service(schedule)
    idle_mw = schedule.available_mw[: len(off)] * off
    error = np.zeros((len(slack_mw) + 1, len(schedule.grid)))
    figures = slack_mw | {"idle_mw": idle_mw}
    for row, (name, mw) in enumerate(figures.items()):
        error[row, stored.step] = getattr(stored, name) - mw.sum(axis=0)[stored.step]
    notes.zero("scarcity", "it is {} MW from the schedule", list(figures), error, 10 * TOLERANCE_MW)

    cause = np.array(SCARCITY_CAUSES)[stored.cause]
    own = largest_mw[stored.step] > TOLERANCE_MW
    joined = not case.lines and len(case.buses) == 1
    impossible = np.zeros(len(schedule.grid), dtype=bool)
    impossible[stored.step] = own & (
        ((cause == "notice") & (stored.idle_mw == 0))
        | ((cause == "line") & (not case.lines))
        | (
            (cause == "capacity")
            & joined
            & (stored.unserved_mw > 0)
            & (stored.unserved_mw + stored.storage_short_mw < stored.idle_mw - TOLERANCE_MW)
        )
    )
    notes.never("scarcity", "its figures rule out its cause", [], [impossible])
