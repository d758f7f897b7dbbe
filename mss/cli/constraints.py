"""Constraints in the terminal: as a case states them, and as a replay priced them."""

from typing import TYPE_CHECKING

import numpy as np

from mss.cli.terminal import say, show
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.constraints import Constraint, TimedLookup

if TYPE_CHECKING:
    from mss.report.reader import ReplayReader

_MOST_CONSTRAINTS, _MOST_TERMS = 6, 4


def describe_constraints(case: Case) -> None:
    """Each as an inequality over the days to replay, so that a wrong sign stands out."""
    for constraint in case.constraints[:_MOST_CONSTRAINTS]:
        say(f"{constraint.name}: {_inequality(case, constraint)}.")
    if (more := len(case.constraints) - _MOST_CONSTRAINTS) > 0:
        say(f"And {more:,} more.")


def show_constraint_prices(replay: "ReplayReader", day: str | None = None) -> None:
    from mss.report.constraints import priced

    if not replay.case.constraints or (rows := priced(replay, day)).empty:
        return
    names = rows.constraint.unique()
    title = f"Constraints with a price, {replay.currency}/MWh: the saving from one more of limit"
    if len(names) > _MOST_CONSTRAINTS:
        title += f"\n(the {_MOST_CONSTRAINTS} of {len(names)} whose prices add up to most)"
    show(rows[rows.constraint.isin(names[:_MOST_CONSTRAINTS])], title=title)


def _inequality(case: Case, constraint: Constraint) -> str:
    members = constraint.agents | constraint.lines
    names = list(members)[:_MOST_TERMS]
    figures = TimedLookup([constraint.limit, *(members[name] for name in names)], np.nan)
    at = figures.changes.clip(case.first_minute, case.day_span(case.last_day)[1] - 1)
    limits, *weights = figures.at(at)
    has_limit, back_mw = ~np.isnan(limits), constraint.reverse_limit
    bounds = [] if back_mw is None else [f"at least {_range([0.0 - back_mw])}"]
    if has_limit.any():
        bounds.append(f"at most {_range(limits[has_limit])}")
        weights = [own[has_limit] for own in weights]
    if not bounds:
        return "no limit on these days"
    total = " ".join(map(_term, names, np.nan_to_num(weights))).removeprefix("+ ")
    total += f" + {len(members) - len(names):,} more" * (len(members) > len(names))
    unit = "MWh a day" if constraint.per == "day" else "MW"
    has_gaps = bool(has_limit.any() and not has_limit.all())
    return f"{total} is {' and '.join(bounds)} {unit}" + ", at some times only" * has_gaps


def _term(name: str, weights: Floats) -> str:
    if np.ptp(weights):
        return f"+ ({_range(weights)}) x {name}"
    size = "" if abs(weights[0]) == 1 else f"{_range(abs(weights))} x "
    return f"{'-' if weights[0] < 0 else '+'} {size}{name}"


def _range(figures: Floats | list[float]) -> str:
    return " to ".join(f"{each:,.10g}" for each in sorted({min(figures), max(figures)}))
