"""What a run may change in the standing plan: start notice, and the classes that it commits."""

from mss.audit.findings import StackedNotes
from mss.audit.parameters import ROUNDING_MINUTES
from mss.audit.stack import Runs
from mss.audit.standing import Planned


def check_commitment_changes(notes: StackedNotes, runs: Runs, plan: Planned) -> None:
    parameters, windows, case = runs.parameters, runs.windows, runs.parameters.case
    on, was_on = runs.schedule.committed, runs.was_on
    planned = plan.committed | parameters.must_run
    was_planned = windows.previous(runs.opening.on, planned)
    # A repair only delays a switch, so any switch must be toward the plan, or a trip.
    delayed = windows.spread(runs.repaired | parameters.must_run)
    delayed |= windows.ends > windows.spread(plan.end)
    departs = (on != planned) & ~(delayed & ((on == was_on) | runs.out_of_service))

    may = runs.process.permissions([unit.speed for unit in case.units])
    added = on & (may.plan_on[:, None] | (was_on & may.keep_on[:, None]))
    broken = departs & ~added & ~may.commit[:, None]
    problem = "its status changed in a run that may not commit it"
    notes.never("commitment_class", problem, parameters.units, broken)

    too_soon = runs.lead_minutes.clip(0) + ROUNDING_MINUTES < parameters.notice_minutes
    if case.market.notice_rule == "status":
        problem = "its status changed inside its notice"
        notes.never("notice", problem, parameters.units, departs & too_soon)
    else:
        announced = planned & (~was_planned | delayed)
        if runs.is_residual:
            before = plan.before_day_ahead
            announced |= before & ~windows.previous(runs.opening.on, before)
        starts = on & ~was_on & ~announced
        notes.never("notice", "starts without enough notice", parameters.units, starts & too_soon)
