"""Check that energy and status carry across every midnight, and so every seam between blocks.

This reads no run. It follows each unit and storage from the case's initial state through the
delivered days, so it catches a day that opens in a state that the day before did not leave.
"""

from datetime import date

import numpy as np

from mss.audit.findings import TOTAL_DOLLARS, Finding, Notes
from mss.audit.levels import Storing
from mss.audit.offer_history import OfferHistory
from mss.audit.parameters import ResourceParameters, previous
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.results import Schedule, State
from mss.market.settled import SettledDay


class Continuity:
    """Give it every settled day in turn."""

    def __init__(self, case: Case) -> None:
        self._parameters = ResourceParameters(case)
        self._book = OfferHistory(self._parameters, true_costs=True)
        self._eve: State | None = None
        """The state in which the day before ended."""
        self.found: list[Finding] = []

    def add(self, day: date, stored: SettledDay) -> None:
        parameters, delivered = self._parameters, stored.delivered
        notes = Notes(delivered.grid, day, found=self.found)
        eve = self._eve or parameters.initial_state(delivered)
        switches = delivered.committed != previous(eve.on, delivered.committed)
        _check_energy(notes, parameters, delivered, eve)
        _check_minimum_times(notes, parameters, delivered, eve, switches)
        _check_ramps(notes, parameters, delivered, eve)

        # Each start must be costed hot or cold by the time that the unit had really been off.
        error = stored.cost - self._book.known(delivered.grid).total_cost(delivered, eve)
        # The first run chose any blank status, and a later one may have switched it at once.
        error = error[delivered.rows["unit"]] * (switches.any(axis=1) & ~eve.undecided)
        problem = "its cost is ${} from what its starts and stops since the eve call for"
        notes.zero("continuity", problem, parameters.units, error, TOTAL_DOLLARS)
        self._eve = parameters.state_after(delivered, eve)


def _check_energy(notes: Notes, parameters: ResourceParameters, day: Schedule, eve: State) -> None:
    storing = Storing(parameters.case, day.grid.hours)
    added_mwh = storing.counted_h * (storing.gain_mw(day) - day.overflow_mw)
    # The share of the eve's level, and then of each interval's gain, that lasts to the day's end.
    kept = np.column_stack([storing.kept, np.ones(len(added_mwh))])
    lasts = np.fliplr(np.fliplr(kept).cumprod(axis=1))
    left_mwh = (lasts * np.column_stack([eve.level_mwh, added_mwh])).sum(axis=1)
    appeared_mwh = day.level_mwh[:, -1] - left_mwh
    for problem, mwh in (("gains", appeared_mwh), ("loses", -appeared_mwh)):
        text = f"it {problem} {{}} MWh since the eve that no flow accounts for"
        notes.at_most("continuity", text, parameters.storage, mwh)


def _check_minimum_times(
    notes: Notes, parameters: ResourceParameters, day: Schedule, eve: State, switches: Bools
) -> None:
    """The status that a day opens in must last its minimum time, unless the unit trips."""
    ends = switches & (switches.cumsum(axis=1) == 1)
    lasted = eve.status_minutes[:, None] + (day.grid.starts - day.grid.start)
    stops = ends & ~day.committed & ~parameters.out_of_service(day)
    starts = ends & day.committed
    for what, at, least in (
        ("stops {} minutes before the minimum up", stops, parameters.min_up_minutes),
        ("starts {} minutes before the minimum down", starts, parameters.min_down_minutes),
    ):
        early = np.where(at, least - lasted, 0).round(2)
        problem = f"it {what} time that it brought in"
        notes.at_most("continuity", problem, parameters.units, early, 0)


def _check_ramps(notes: Notes, parameters: ResourceParameters, day: Schedule, eve: State) -> None:
    """From the eve's last interval into the day's first."""
    first = day.during(slice(1))
    on, mw, hours = first.committed, first.instructed_mw, first.grid.hours
    was_on, was_mw = eve.on[:, None], eve.output_mw[:, None]
    limits = parameters.switching(day.grid)
    # An outage takes effect at once, whatever the ramp rate.
    derated = first.unit_available_mw < parameters.pmax_mw
    excess_mw: Floats = np.select(
        [was_on & on & (mw > was_mw), was_on & derated, was_on & on, was_on, on],
        [
            mw - was_mw - parameters.up_mw_per_h * hours,
            0,
            was_mw - mw - parameters.down_mw_per_h * hours,
            was_mw - limits.stop_mw,
            mw - limits.start_mw,
        ],
    )
    problem = "it moves {} MW more at midnight than it can"
    notes.at_most("continuity", problem, parameters.units, np.nan_to_num(excess_mw))
