"""Portfolios with published prices, built in memory so that no reader is involved."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from mss.market.case import Case
from mss.market.clock import ALWAYS, local_minute, to_minute
from mss.market.design import Design, Process
from mss.market.resources import Renewable
from mss.market.series import Series
from mss.market.settings import MarketSettings
from mss.market.transmission import Bus

START = date(2026, 6, 1)
INTRADAY = Process(name="intraday", kind="commitment", lead_minutes=60)


def series(*issues, start=START, timezone="UTC"):
    """Each issue is (issued_at, columns), and may set its own "minutes". None is a blank.

    The figures run from the first midnight. `issued_at` is None, or local, as "2026-06-01 10:30".
    """
    names = sorted({name for _, columns in issues for name in columns} - {"minutes"})
    midnight, rows = local_minute(start, timezone), []
    for at, columns in issues:
        zoned = at and datetime.fromisoformat(at).replace(tzinfo=ZoneInfo(timezone))
        minutes, figures = columns.get("minutes", 60), [columns.get(name, []) for name in names]
        for index in range(max(map(len, figures))):
            row = [each[index] if index < len(each) else None for each in figures]
            if any(figure is not None for figure in row):
                issued = to_minute(zoned) if at else ALWAYS
                rows.append(((issued, midnight + minutes * index, minutes), row))
    times = np.array([times for times, _ in rows], dtype=np.int64).T
    return Series.of(tuple(names), *times, np.array([row for _, row in rows], dtype=float))


def portfolio(
    forecasts,
    meters,
    prices,
    *,
    updates=(),
    awards=None,
    intraday=(INTRADAY,),
    market=None,
    start=START,
    timezone="UTC",
    **fields,
):
    """`prices` and `awards` are by process: day-ahead, real-time and any of `intraday`.

    A process's prices are a list for the one bus, or columns by bus. Unless `fields` lists the
    agents, each meter is a renewable's.
    """

    def of(*issues):
        return series(*issues, start=start, timezone=timezone)

    prices = {p: own if isinstance(own, dict) else {"system": own} for p, own in prices.items()}
    tables = [fields[table] for table in Case.agent_tables() if table in fields]
    if not tables:
        names = [name for name in meters if name != "minutes"]
        tables = [fields.setdefault("renewables", tuple(Renewable(name=name) for name in names))]
    processes = (
        Process(name="day-ahead", kind="day-ahead"),
        *(process for process in intraday if process.name in prices),
        Process(name="real-time", kind="dispatch"),
    )
    return Case(
        name="portfolio",
        start=start,
        timezone=timezone,
        design=Design(name="published", processes=processes),
        market=MarketSettings(**market or {}),
        buses=tuple(Bus(name=bus) for bus in {each.bus for table in tables for each in table}),
        forecasts=of((None, forecasts), *updates) if forecasts else Series.empty(),
        actuals=of((None, meters)),
        prices={process: of((None, own)) for process, own in prices.items()},
        awards={process: of((None, own)) for process, own in (awards or {}).items()},
        **fields,
    )


def at_noon(figure, otherwise=0):
    return [otherwise] * 12 + [figure] + [otherwise] * 11


def by_hand(first="10:30", second="11:30", **parts):
    """W is forecast at 100 MW from noon, then says 70 and 50, and delivers 40."""
    updates = [
        (f"{START} {at}", {"W": at_noon(mw, None)}) for at, mw in ((first, 70), (second, 50))
    ]
    prices = {"day-ahead": [30] * 24, "intraday": [50] * 24, "real-time": [100] * 24}
    return portfolio({"W": at_noon(100)}, {"W": at_noon(40)}, prices, updates=updates, **parts)
