"""Units, designs and readings that the tests of the sequence share."""

from mss.formats import with_options
from mss.market.clock import local_text
from mss.market.design import Design, Process
from tests.markets import market


def unit(name, price, pmax=100, pmin=0, **more):
    return {"name": name, "variable_cost": price, "pmax_mw": pmax, "pmin_mw": pmin, **more}


BACKUP = unit("BACKUP", 100, 1000, must_run=True)
"""Dear, and always there."""


def commitment(name="intraday", **settings):
    return Process(name=name, kind="commitment", **settings)


def dispatch(step, look_ahead=None, every=None):
    lengths = {"step_minutes": step, "look_ahead_minutes": look_ahead, "every_minutes": every}
    return Process(name="dispatch", kind="dispatch", **lengths)


def design(*later):
    return Design(name="own", processes=(Process(name="day-ahead", kind="day-ahead"), *later))


def case(load, *units, design=None, rules=None, **parts):
    """`load` is MW by interval, or a whole series. `rules` are market options."""
    series = load if isinstance(load, dict) else {"LOAD": load}
    return with_options(market(series, units=list(units), **parts), design=design, **(rules or {}))


def delivered(walked, agent, figure="mw"):
    """Over all the days. `committed` is for a unit."""
    row = [each.name for each in walked.case.agents].index(agent)
    values = [getattr(day.delivered, figure)[row].tolist() for day in walked.days]
    return [round(value, 6) for day in values for value in day]


def clock(case, minute):
    return local_text(minute, case.timezone)[-5:]
