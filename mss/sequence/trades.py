"""Which settlement each run belongs to, and the trades of the days that are still open."""

from collections import defaultdict
from datetime import date

from mss.market.results import RunResult, Trade
from mss.sequence.timeline import Step


class Trades:
    def __init__(self) -> None:
        self._trades: dict[date, list[Trade]] = defaultdict(list)

    def settlement(self, step: Step) -> str | None:
        run = step.run
        if run.kind != "commitment":
            return "DA" if run.kind == "day-ahead" else "RT"
        if run.settles_until == run.grid.start:
            return None
        so_far = self._trades[run.trading_day]
        own = [trade.settlement for trade in so_far if trade.process == run.process]
        if own and step.process.pooled:
            return own[-1]
        return f"ID{len({trade.settlement for trade in so_far})}"

    def add(self, result: RunResult) -> None:
        run = result.run
        if run.kind == "dispatch" or not result.settlement:
            return
        settled = run.grid.between(run.grid.start, run.settles_until)
        schedule, prices = result.schedule.on(settled), result.pricing.prices.on(settled)
        scarcity = tuple(each for each in result.pricing.scarcity if each.start < settled.end)
        trade = Trade(result.settlement, schedule, prices, run.process, run.decided_at, scarcity)
        self._trades[run.trading_day].append(trade)

    def close(self, day: date) -> tuple[Trade, ...]:
        return tuple(self._trades.pop(day))
