"""Which settlement each run belongs to, and the trades of the days that are still open."""

from collections import defaultdict
from datetime import date

from mss.market.results import Run, RunResult, Trade


class Trades:
    def __init__(self) -> None:
        self._trades: dict[date, list[Trade]] = defaultdict(list)
        self._pools: dict[date, dict[str, str]] = defaultdict(dict)

    def settlement(self, run: Run) -> str | None:
        if run.kind != "commitment":
            return "DA" if run.kind == "day-ahead" else "RT"
        if run.settles_until == run.grid.start:
            return None
        so_far = {trade.settlement for trade in self._trades[run.trading_day]}
        return self._pools[run.trading_day].get(run.process, f"ID{len(so_far)}")

    def add(self, result: RunResult, *, pooled: bool) -> None:
        run = result.run
        if run.kind == "dispatch" or not result.settlement:
            return
        settled = run.grid.between(run.grid.start, run.settles_until)
        schedule, prices = result.schedule.on(settled), result.pricing.prices.on(settled)
        scarcity = tuple(each for each in result.pricing.scarcity if each.start < settled.end)
        is_given = result.outcome.status == "given"
        trade = Trade(
            result.settlement, schedule, prices, run.process, run.decided_at, scarcity, is_given
        )
        self._trades[run.trading_day].append(trade)
        if pooled:
            self._pools[run.trading_day][run.process] = result.settlement

    def close(self, day: date) -> tuple[Trade, ...]:
        self._pools.pop(day, None)
        return tuple(self._trades.pop(day))
