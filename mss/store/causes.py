"""A settled day's forecasts, and the cost that their revisions caused."""

from datetime import date

import numpy as np

from mss.market.case import Case
from mss.market.causes import Causes
from mss.market.clock import Grid
from mss.market.issues import ORIGINS, origins
from mss.market.ledger import SIDE_PAYMENTS
from mss.market.remembered import once_per_case
from mss.store import schema
from mss.store.ledger_sums import postings
from mss.store.parent import Parent
from mss.store.settled import rows_of_day


def write_causes(replay: Parent, case: Case, day: date, causes: Causes) -> None:
    """The day must be stored first. The operator's row holds the cost traced to no agent."""
    rows = rows_of_day(replay, day)
    at_offers = rows.fetch(schema.agent_day, "offered_cost", "unserved_cost")
    rest = at_offers.sum() - causes.day_ahead_cost - causes.cost.sum()
    agents = np.arange(len(case.agents) + 1)
    rows.insert(
        schema.cause,
        agent=agents,
        cost=np.append(causes.cost, rest).round(6),
        costliest_run=np.append(causes.costliest_run, 0),
        costliest_cost=np.append(causes.costliest_cost, 0).round(6),
        origin=_origin_codes(case),
    )
    net, side_payments = np.zeros((2, len(case.system_names), len(agents)), dtype=np.int64)
    for posting, lines in postings(rows, schema.settlement.c.name == "DA"):
        system = case.system_names.index(posting.system)
        np.add.at(net[system], lines["agent"], lines["cents"])
        if posting.charge_type in SIDE_PAYMENTS:
            np.add.at(side_payments[system], lines["agent"], lines["cents"])
    rows.insert(
        schema.day_ahead_total,
        system=np.arange(len(net))[:, None],
        agent=agents,
        net=net,
        side_payments=side_payments,
    )
    write_issues(replay, case, day)


@once_per_case
def _origin_codes(case: Case) -> list[int]:
    """[agent and operator]. Finding them takes a look at every day's forecasts."""
    return [*map(ORIGINS.index, origins(case)), 0]


def write_issues(replay: Parent, case: Case, day: date) -> None:
    """Store the given forecasts of the day's intervals, but none issued after its interval."""
    series, span = case.forecasts, Grid(case.day_span(day))
    rows = series.rows_in(span.start, span.end)
    rows = rows[series.issued_at[rows] < series.start[rows] + series.minutes[rows]]
    rows = rows[(series.start[rows] >= span.start) | (span.start == case.first_minute)]
    names = [agent.name for agent in case.forecasters if agent.name in series.position]
    mw = series.mw[rows][:, [series.position[name] for name in names]].T
    agent, row = np.nonzero(~np.isnan(mw))
    rows_of_day(replay, day).insert(
        schema.issue,
        agent=np.array([case.agent_index[name] for name in names], dtype=np.int64)[agent],
        ordinal=row,
        issued_at=series.issued_at[rows][row],
        start=series.start[rows][row],
        minutes=series.minutes[rows][row],
        mw=mw[agent, row],
    )
