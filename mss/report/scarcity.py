"""How much of a replay's money changed hands where a penalty or a demand curve set the price."""

from dataclasses import dataclass

import pandas as pd

from mss.market.ledger import system_title
from mss.report.blocks import counted, dollars
from mss.report.source import Source

CAUSES = {
    "capacity": "too little capacity",
    "notice": "capacity that could not start in time",
    "ramp": "ramp limits",
    "line": "a line",
    "cost": "a start or a move that was dearer than the shortage",
    "surplus": "more output than could be turned down",
}

_PLANNED = """
SELECT s.run, s.mw * s.minutes / 60.0 AS mwh FROM slacks s
JOIN runs r ON r.replay = s.replay AND r.run = s.run
WHERE s.replay = :replay AND s.kind = 'unserved' AND r.kind <> 'dispatch'
  AND s.interval_start < r.settles_until
"""


@dataclass(frozen=True, eq=False)
class ScarceMoney:
    intervals: pd.DataFrame
    """The rows of the `scarcity` view."""
    delivered: int
    paid: pd.DataFrame
    """By system, dollars for energy and reserve: `scarce`, `later`, `scarce_later`, `all`."""

    def sentences(self) -> list[str]:
        causes = self.intervals.cause.value_counts()
        why = "; ".join(f"{CAUSES[cause]}, {count:,}" for cause, count in causes.items())
        shares = " and ".join(
            f"{dollars(row.scarce)} under {system_title(system)} ({_share(row)})"
            for system, row in self.paid.iterrows()
        )
        return [
            f"Scarcity set the price in {len(self.intervals):,} of "
            f"{counted(self.delivered, 'delivered interval')}: {why}.",
            f"Energy and reserve in those intervals were paid {shares}.",
        ]


def _share(paid: pd.Series) -> str:
    whole = f"{paid.scarce / (paid['all'] or 1):.1%} of all such payments"
    if not paid.later or paid.scarce_later != paid.scarce:
        return whole
    return f"{whole}, and {paid.scarce / paid.later:.1%} of those after the day-ahead market"


def planned_shedding(source: Source) -> list[str]:
    """A run settles the shortage that it plans, whether or not a later run finds a way out."""
    if not source.case.dispatches or (rows := source.query(_PLANNED)).empty:
        return []
    return [
        f"{counted(rows.run.nunique(), 'run')} before real time planned to shed load, "
        f"{rows.mwh.sum():,.3f} MWh in all, and settled at that scarcity price. The slacks view "
        "has them."
    ]


def scarce_money(source: Source) -> ScarceMoney | None:
    """None if there was no scarcity."""
    intervals = source.view("scarcity")
    if intervals.empty:
        return None
    # Each trade has a buyer and a seller, so only what is paid out counts.
    days = map(source.stored.paid_by_interval, source.case.trading_days())
    paid = pd.concat(days, ignore_index=True)
    starts = pd.to_datetime(paid.start, unit="m", utc=True)
    scarce = starts.isin(intervals.interval_start)
    # Where no later run covers an interval, the day-ahead run's own price is the scarce one.
    by_day_ahead = intervals.run.isin(source.runs.run[source.runs.kind == "day-ahead"])
    own = starts.isin(intervals.interval_start[by_day_ahead])
    later = ~paid.day_ahead
    parts = {
        "scarce": scarce & later | own,
        "scarce_later": scarce & later,
        "later": later,
        "all": True,
    }
    table = pd.DataFrame({name: paid.cents * kept for name, kept in parts.items()})
    delivered = source.query(
        "SELECT COUNT(*) AS count FROM real_time_prices "
        "WHERE replay = :replay AND product = 'energy' AND location = :bus",
        bus=source.case.buses[0].name,
    )["count"][0]
    totals = (
        table.groupby(paid.system).sum().reindex(list(source.case.system_names), fill_value=0) / 100
    )
    return ScarceMoney(intervals, int(delivered), totals)
