"""Check lines, contingencies, interfaces and outages against each other."""

from collections.abc import Iterable, Sequence
from typing import Any

from mss.formats.cases.records import Row, grouped
from mss.market.constraints import Constraint
from mss.market.resources import Outage
from mss.market.transmission import InterfaceLine, Line

_USUAL_LOSS_PCT = 0.1, 50


def check_lines(rows: Iterable[Row[Line]]) -> None:
    for row in rows:
        line = row.record
        if line.from_bus and line.from_bus == line.to_bus:
            row.refuse("to_bus", f"{line.name!r} begins and ends at one bus", "Name the other end.")
        if line.reactance == 0 and abs(line.phase_shift_deg) > 0:
            problem = f"{line.name!r} shifts phase, but has no reactance"
            row.refuse("reactance", problem, "Give it the transformer's.")
        if line.emergency_limit_mw is not None and line.emergency_limit_mw < (line.limit_mw or 0):
            problem = f"It is below the limit_mw of {line.name!r}"
            row.place.warn("emergency_limit_mw", problem, "Check that they are not swapped.")
        if line.is_link:
            _check_hurdles(row)
        if line.loss_pct > 0 and not _USUAL_LOSS_PCT[0] <= line.loss_pct <= _USUAL_LOSS_PCT[1]:
            problem = f"{line.name!r} loses {line.loss_pct:g}% of what it sends"
            row.place.warn("loss_pct", problem, "If 4% is lost and 96% arrives, write 4.")


def _check_hurdles(row: Row[Line]) -> None:
    """A rate below zero pays a link to carry power, so something must stop it."""
    link = row.record
    rate, reverse_rate = link.hurdle_rate, link.reverse_hurdle_rate
    if rate + (rate if reverse_rate is None else reverse_rate) < 0:
        problem = f"{link.name!r} would be paid to send power there and back"
        remedy = "Make hurdle_rate and reverse_hurdle_rate add up to zero or more."
        row.refuse("hurdle_rate" if rate < 0 else "reverse_hurdle_rate", problem, remedy)
    elif link.limit_mw is None and (
        rate < 0 or ((reverse_rate or 0) < 0 and link.reverse_limit_mw is None)
    ):
        row.refuse("limit_mw", f"{link.name!r} has a negative hurdle rate", "Give it a limit.")


def checked_interfaces(rows: Sequence[Row[InterfaceLine]]) -> list[Constraint]:
    """Any of an interface's rows may give its limits."""
    by_name = grouped(rows, "name")
    by_name.pop("", None)  # Those rows have their fault already.
    checked = []
    for name, own in by_name.items():
        limits: dict[str, float] = {}
        for row in own:
            for column in ("limit_mw", "reverse_limit_mw"):
                mw = getattr(row.record, column)
                if mw is not None and abs(mw - limits.setdefault(column, mw)) > 0:
                    problem = f"An earlier row gives {name!r} {limits[column]:g} MW"
                    row.refuse(column, problem, "Give it once, or the same in each.")
        if not limits:
            problem = f"The interface {name!r} has no limit"
            own[0].refuse("limit_mw", problem, "Give it in one of its rows.")
        if not own[0].faults:  # A refused figure is NaN, which no record takes.
            terms = [row.record.model_copy(update=limits) for row in own]
            checked.append(Constraint.of_interface(terms))
    return checked


def check_outages(rows: Iterable[Row[Outage]], agents: Sequence[Row[Any]]) -> None:
    """`agents` are those that can have an outage."""
    records = {row.record.name: row.record for row in agents}
    for row in rows:
        outage = row.record
        if outage.known_at > outage.start:
            remedy = "An outage is known by its start at the latest."
            row.refuse("known_at", "It is after the outage's start", remedy)
        if outage.end is not None and outage.end <= outage.start:
            remedy = "Give a later time, or a blank if it never ends."
            row.refuse("end", "It is not after the outage's start", remedy)
        if getattr(records.get(outage.agent), "discharge_mw", None) == 0:
            problem = f"{outage.agent!r} has no discharge_mw, of which an outage leaves a share"
            row.refuse("agent", problem, "Give it one, or make it a load with a bid.")
