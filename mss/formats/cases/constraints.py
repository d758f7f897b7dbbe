"""The rows of constraints.csv and interfaces.csv as constraints, and back again."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from unicodedata import normalize

import numpy as np

from mss.formats.cases.records import Row, grouped
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Minute, local_text, to_datetime
from mss.market.constraints import Constraint, ConstraintRow, Timed, TimedLookup
from mss.market.resources import Agent

_Rows = Sequence[Row[ConstraintRow]]


def checked_constraints(
    rows: _Rows, agents: Mapping[str, Agent], lines: Collection[str]
) -> list[Constraint]:
    """Those whose rows could all be read."""
    checked, by_name = [], grouped(rows, "name")
    if not _has_one_spelling(by_name):
        return []
    for own in by_name.values():
        if sum(map(_is_sound, own)) == len(own):
            _check_members(own, agents, lines)
            _check_limits(own)
            checked.append(Constraint.of([row.record for row in own], agents))
    return checked


def _has_one_spelling(by_name: Mapping[str, _Rows]) -> bool:
    """A slip in a name would split a constraint into two, each of them easier to meet."""
    firsts: dict[str, Row[ConstraintRow]] = {}
    for name, (row, *_) in by_name.items():
        plain = "".join(normalize("NFKC", name).casefold().split()).rstrip(".,;")
        if (first := firsts.setdefault(plain, row)) is not row:
            problem = f"{name!r} is nearly the name in row {first.place.row}, {first.record.name!r}"
            row.refuse("name", problem, "Spell them alike, or if they differ, plainly apart.")
    return len(firsts) == len(by_name)


def _is_sound(row: Row[ConstraintRow]) -> bool:
    record, (start, end) = row.record, _span(row)
    if any(value == "" or value != value for value in vars(record).values()):
        return False  # It has its fault already.
    if record.member is None and "weight" in record.model_fields_set:
        remedy = "Name one, or leave the weight blank."
        row.refuse("member", "The row has a weight, but no member", remedy)
    elif record.member is None and record.limit is None:
        remedy = "Give either or both. Where there is to be no limit, leave the row out."
        row.refuse("limit", "The row has neither a member nor a limit", remedy)
    elif end <= start:
        remedy = "A date is its first midnight, so a day ends on the next date."
        row.refuse("end", "It is not after the row's start", remedy)
    else:
        return True
    return False


def _check_members(rows: _Rows, agents: Mapping[str, Agent], lines: Collection[str]) -> None:
    members, name = grouped(rows, "member"), rows[0].record.name
    members.pop(None, None)
    if not members:
        remedy = "Name an agent, a line or a link in one of its rows."
        rows[0].refuse("member", f"The constraint {name!r} has no member", remedy)
    for member, own in members.items():
        if member in agents and member in lines:
            own[0].refuse("member", f"{member!r} is both an agent and a line", "Rename one.")
        elif member in agents and "physical" not in agents[member].traits:
            problem = f"{member!r} is a {agents[member].kind}, and delivers nothing"
            own[0].refuse("member", problem, "Remove it. Its trades still count in lines' flows.")
        _check_agreement(own, "weight", f"{member!r} a weight")


def _check_limits(rows: _Rows) -> None:
    name, stated = rows[0].record.name, [row for row in rows if row.record.per]
    for row in [row for row in stated if row.record.per != stated[0].record.per][:1]:
        problem = f"Row {stated[0].place.row} makes {name!r} per {stated[0].record.per}"
        row.refuse("per", problem, "For a limit of each kind, make two constraints.")
        return
    if not (limits := [row for row in rows if row.record.limit is not None]):
        problem = f"The constraint {name!r} has no limit"
        rows[0].refuse("limit", problem, "Give it in one of its rows.")
    _check_agreement(limits, "limit", f"{name!r} a limit")


def _check_agreement(rows: _Rows, column: str, what: str) -> None:
    """Rows for the same time must agree. But one with times replaces one that has none."""
    longest: dict[bool, Row[ConstraintRow]] = {}
    for row in sorted(rows, key=_span):
        start, end = span = _span(row)
        stands = span == (ALWAYS, NEVER)
        other = longest.setdefault(stands, row)
        figure, until = getattr(other.record, column), _span(other)[1]
        if start < until and getattr(row.record, column) != figure:
            problem = f"Row {other.place.row} gives {what} of {figure:.12g} for the same time"
            remedy = "Give it once, or give the rows starts and ends that do not overlap."
            row.refuse(column, problem, remedy)
        if end > until:
            longest[stands] = row


def _span(row: Row[ConstraintRow]) -> tuple[Minute, Minute]:
    start, end = row.record.start, row.record.end
    return ALWAYS if start is None else start, NEVER if end is None else end


def check_times(case: Case, rows: _Rows) -> None:
    """The checks that need the case's clock and days."""
    by_name = grouped(rows, "name")
    for constraint in case.constraints:
        limits = [row for row in by_name[constraint.name] if row.record.limit is not None]
        if limits and (constraint.per != "day" or _changes_at_midnight(case, constraint, limits)):
            _check_in_force(case, constraint, limits)
            _warn_of_skipped_day(case, constraint, limits)
            _warn_of_signs(case, constraint, limits)
        if limits and not any(row.record.per for row in by_name[constraint.name]):
            _warn_of_mwh(case, constraint, limits)


def _changes_at_midnight(case: Case, constraint: Constraint, limits: _Rows) -> bool:
    for at in constraint.limit.since[1:]:
        before, after = (to_datetime(minute, case.timezone) for minute in (at - 1, at))
        if before.date() == after.date():
            row = next(row for row in limits if at in _span(row))
            problem = f"{constraint.name!r} is per day, but its limit changes at {after:%H:%M}"
            remedy = (
                f"Give it from midnight to midnight in {case.timezone}. To count only some hours, "
                "give those times to its members, in rows with no limit."
            )
            row.refuse("start" if row.record.start == at else "end", problem, remedy)
            return False
    return True


def _check_in_force(case: Case, constraint: Constraint, limits: _Rows) -> None:
    """A limit needs a member at its time, unless it always stands and a sum of zero meets it."""
    figures = TimedLookup(
        [constraint.limit, *constraint.agents.values(), *constraint.lines.values()], np.nan
    )
    midnights = [case.day_span(day)[0] for day in case.trading_days()]
    at = np.union1d(midnights, figures.changes)
    at = at[(case.first_minute <= at) & (at < case.day_span(case.last_day)[1])]
    limit, *weights = figures.at(at)
    has_member = ~np.isnan(weights).all(axis=0)
    if constraint.per == "day":
        day = np.searchsorted(midnights, at, side="right")
        has_member = np.isin(day, day[has_member])
    if np.isnan(limit).all():
        problem = f"{constraint.name!r} has no limit on the days to replay"
        limits[0].place.warn("start", problem, "Check its dates.")
    standing = [row.record.limit for row in limits if _span(row) == (ALWAYS, NEVER)]
    needs_member = (limit < 0) | (~np.isnan(limit) & ~np.isin(limit, np.array(standing)))
    for first in at[needs_member & ~has_member][:1].tolist():
        row = max((row for row in limits if _span(row)[0] <= first < _span(row)[1]), key=_span)
        when = local_text(first, case.timezone)
        remedy = "State its members in rows with no times, or give the limit the same times."
        row.refuse("limit", f"{constraint.name!r} has a limit at {when}, but no member", remedy)


def _warn_of_skipped_day(case: Case, constraint: Constraint, limits: _Rows) -> None:
    """People end a month on its last date, and begin the next on the date after."""
    limit, days = constraint.limit, {case.day_span(day)[0]: day for day in case.trading_days()}
    for (start, end), figure in zip(pairwise(limit.since), limit.figures, strict=False):
        if figure is None and start in days and 23 * 60 <= end - start <= 25 * 60:
            row = next(row for row in limits if row.record.end == start)
            problem = f"{constraint.name!r} has no limit on {days[start]}, between two that it has"
            remedy = "A date is its first midnight, so to include that day, end on the next date."
            row.place.warn("end", problem, remedy)
            return


def _warn_of_signs(case: Case, constraint: Constraint, limits: _Rows) -> None:
    """A sum that keeps to one side of zero makes no sense with a limit on the other."""
    sign_of = (
        {each.name: 1 for each in (*case.units, *case.renewables)}
        | {each.name: -1 for each in case.loads}
        | {each.name: each.sign for each in case.border if not each.is_fixed}
    )
    if constraint.lines or not constraint.agents.keys() <= sign_of.keys():
        return
    signs = {
        sign_of[name] * np.sign(weight)
        for name, weights in constraint.agents.items()
        for weight in filter(None, weights.figures)
    }
    if signs in ({1}, {-1}) and {-np.sign(row.record.limit or 0) for row in limits} == signs:
        outcome = "cannot be met" if signs == {1} else "limits nothing"
        problem = f"With these signs, {constraint.name!r} {outcome}"
        remedy = (
            "For a floor on output, make both the weights and the limit negative. A load's or an "
            "export's MW are negative, so to cap one, give it a negative weight."
        )
        limits[0].place.warn("limit", problem, remedy)


def _warn_of_mwh(case: Case, constraint: Constraint, limits: _Rows) -> None:
    """A daily budget whose `per` is left out would be a limit in MW, and never bind."""
    rating_mw = {each.name: each.rating_mw or 0 for each in (*case.units, *case.storage)}
    if constraint.lines or not constraint.agents.keys() <= rating_mw.keys():
        return
    most_mw = sum(
        rating_mw[name] * max(abs(weight or 0) for weight in weights.figures)
        for name, weights in constraint.agents.items()
    )
    if all(abs(row.record.limit or 0) > most_mw for row in limits):
        problem = f"{constraint.name!r} is read in MW, but its members sum to at most {most_mw:,g}"
        limits[0].place.warn("limit", problem, "If it is in MWh, set per to day.")


def constraint_tables(case: Case) -> dict[str, list[dict[str, Any]]]:
    """Rows that read back as the case's constraints. Only an interface has a reverse limit."""
    interfaces = [each for each in case.constraints if each.reverse_limit is not None]
    others = [each for each in case.constraints if each.reverse_limit is None]
    return {
        "interfaces": [row for each in interfaces for row in _interface_rows(each)],
        "constraints": [row for each in others for row in _constraint_rows(each)],
    }


def _interface_rows(interface: Constraint) -> Iterator[dict[str, Any]]:
    (forward_mw,), back_mw = interface.limit.figures, interface.reverse_limit
    limits = {
        "limit_mw": forward_mw,
        "reverse_limit_mw": None if back_mw == forward_mw else back_mw,
    }
    for line, weight in interface.lines.items():
        yield {"name": interface.name, "line": line, "weight": weight.figures[0], **limits}


def _constraint_rows(constraint: Constraint) -> Iterator[dict[str, Any]]:
    blank = dict.fromkeys(ConstraintRow.model_fields) | {"name": constraint.name}
    for member, weights in (constraint.agents | constraint.lines).items():
        yield from (blank | {"member": member} | span for span in _spans(weights, "weight"))
    yield from (
        blank | {"per": constraint.per} | span for span in _spans(constraint.limit, "limit")
    )


def _spans(timed: Timed, column: str) -> Iterator[dict[str, Any]]:
    for start, end, figure in zip(
        timed.since, (*timed.since[1:], None), timed.figures, strict=True
    ):
        if figure is not None:
            yield {column: figure, "start": start, "end": end}
