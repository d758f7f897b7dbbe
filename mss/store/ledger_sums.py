"""Sums over a whole ledger. They are quicker than the `charges` view, which dates every line."""

from datetime import date
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Date, bindparam, text

if TYPE_CHECKING:
    import pandas as pd

_CENTS = "(x.cents + (x.odd_cents >> k.later & 1))"
_LINES = """
FROM mss_day d CROSS JOIN mss_settlement e CROSS JOIN mss_posting g CROSS JOIN mss_ledger x
CROSS JOIN mss_repeat k
WHERE d.replay_id = :replay AND d.trading_day = :day AND e.schedule_id = d.schedule_id
  AND g.settlement_id = e.id AND x.posting_id = g.id AND k.repeats = x.repeats
"""
_BY_AGENT = f"""
SELECT e.system, e.name AS settlement, g.charge_type, x.agent, SUM({_CENTS}) AS cents
{_LINES} AND x.agent >= :first AND x.agent < :end
GROUP BY e.system, e.name, g.charge_type, x.agent
"""
_PAID = f"""
SELECT p.system, p.day_ahead, i.start, p.cents FROM (
  SELECT d.schedule_id, e.system, e.name = 'DA' AS day_ahead, x.step + k.later AS step,
    SUM({_CENTS}) AS cents
  {_LINES} AND g.charge_type IN ('energy', 'reserve') AND x.cents >= 0 AND x.cents + x.odd_cents > 0
  GROUP BY 1, 2, 3, 4
) p JOIN mss_interval i ON i.schedule_id = p.schedule_id AND i.step = p.step
"""


def by_agent(connection: Connection, replay_id: int, day: date, agents: slice) -> "pd.DataFrame":
    """`system, settlement, charge_type, agent, cents`, for the agents at these positions."""
    return _frame(connection, _BY_AGENT, replay_id, day, first=agents.start, end=agents.stop)


def paid_by_interval(connection: Connection, replay_id: int, day: date) -> "pd.DataFrame":
    """`system, day_ahead, start, cents`: what was paid out for energy and reserve."""
    return _frame(connection, _PAID, replay_id, day)


def _frame(connection: Connection, sql: str, replay: int, day: date, **more: int) -> "pd.DataFrame":
    import pandas as pd

    query = text(sql).bindparams(bindparam("day", day, Date), replay=replay, **more)
    rows = connection.execute(query)
    return pd.DataFrame(rows.all(), columns=list(rows.keys())).astype({"cents": "int64"})
