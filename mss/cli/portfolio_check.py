"""What `mss check` says of a case with published prices, so that a misread file shows."""

import numpy as np
import pandas as pd

from mss.cli.terminal import say, show
from mss.formats.cases.published import extent, metered_days
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.design import Process
from mss.market.series import Series
from mss.sequence.market_processes import active_processes

_MOST_AGENTS_LISTED = 30


def describe(case: Case) -> None:
    meters, market = case.actuals or Series.empty(), case.market
    first, count = metered_days(meters, case.timezone)
    if count > case.days:
        say(
            f"The meters run from {extent(meters, case.timezone)}. For all their days, "
            f"set start = {first} and days = {count}."
        )
    if market.deviation_charge:
        netted = ", netted within each owner" * (market.netting == "owner")
        rate = case.currency.amount(market.deviation_charge, 2)
        say(f"Deviations are charged {rate}/MWh{netted}.")
    steps = {process.name: process.step_minutes for process in active_processes(case)}
    markets = pd.DataFrame(_market(case, each, steps[each.name]) for each in case.processes)
    show(markets, title=f"Published prices, in {case.currency}/MWh")
    agents = pd.DataFrame(_agent(case, row, meters) for row in range(len(case.agents)))
    title = (
        f"Agents: the first {_MOST_AGENTS_LISTED}"
        if len(agents) > _MOST_AGENTS_LISTED
        else "Agents"
    )
    show(agents.head(_MOST_AGENTS_LISTED), title=title)


def _market(case: Case, process: Process, step_minutes: int | None) -> dict[str, object]:
    prices = case.prices[process.name]
    hours = np.broadcast_to(_hours_replayed(case, prices)[:, None], prices.mw.shape)
    counts = (hours > 0) & ~np.isnan(prices.mw)
    price, weight = pd.Series(prices.mw[counts]), pd.Series(hours[counts])
    return {
        "process": process.name,
        "closes": _gate(case, process),
        "minutes": step_minutes,
        "lowest": price.min(),
        "mean": (price * weight / weight.sum()).sum(min_count=1),
        "highest": price.max(),
    }


def _gate(case: Case, process: Process) -> str:
    if process.kind == "dispatch":
        return "at delivery, on the meter"
    if process.kind == "day-ahead":
        return f"at {case.day_ahead_time:%H:%M} the day before"
    times = ", ".join(f"{at:%H:%M}" for at in process.at) + " the day before" * process.day_before
    parts = (
        process.every_minutes and f"every {process.every_minutes} min",
        times and f"at {times}",
        process.on_update and "on each update",
        process.lead_minutes is not None and f"{process.lead_minutes} min before delivery",
    )
    return "; ".join(str(part) for part in parts if part)


def _agent(case: Case, row: int, meters: Series) -> dict[str, object]:
    agent, forecasts = case.agents[row], case.forecasts
    sources = [f"{name} awards" for name, own in case.awards.items() if agent.name in own.position]
    if agent.name in forecasts.position:
        given = (_hours_replayed(case, forecasts) > 0) & ~np.isnan(forecasts.mw_of(agent.name))
        count = len(np.unique(forecasts.issued_at[given]))
        sources.append(f"{count:,} forecast issue{'s' * (count != 1)}")
    elif getattr(agent, "self_schedule_mw", None) is not None:
        sources.append("its self-schedule")
    return {
        "agent": agent.name,
        "kind": agent.kind,
        "owner": agent.owner or agent.name,
        "bus": agent.bus,
        "positions_from": ", ".join(sources) or "none: it trades in real time only",
        "metered_mwh": np.nansum(meters.mw_of(agent.name) * _hours_replayed(case, meters)),
    }


def _hours_replayed(case: Case, series: Series) -> Floats:
    """[row]: how much of it lies within the case's days."""
    edges = np.array([series.start, series.start + series.minutes])
    start, end = edges.clip(case.first_minute, case.day_span(case.last_day)[1])
    return (end - start) / 60
