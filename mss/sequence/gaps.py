"""What a case with published prices lacks. A gap is refused or left out, and never filled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from mss.forecasting.stated import means
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid, local_minute, local_text
from mss.market.errors import Fault, InputError
from mss.market.remembered import once_per_case
from mss.market.resources import SYSTEM
from mss.sequence.published import Market, Portfolio

LEFT_OUT = "Left out"
"""In place of a file, on the warnings about what is not settled."""
_MOST_LISTED, _MOST_FAULTS = 4, 8


@once_per_case
def left_out(case: Case) -> list[Fault]:
    """The warnings about what is not settled. Gaps are refused, unless the case allows them."""
    gaps = _Gaps(case)
    if case.market.gaps == "refuse":
        gaps.refuse()
    return gaps.warnings()


def left_out_summary(case: Case) -> Fault | None:
    """The first of the case's stored warnings about what is not settled, which sums up any gaps."""
    return next((each for each in case.warnings if each.file == LEFT_OUT), None)


class _Gaps:
    def __init__(self, case: Case) -> None:
        self._case = case
        if faults := [*_beyond_data(case), *_off_the_grid(case)] or [*_untraded_awards(case)]:
            raise InputError(faults)
        self._missing: dict[str, list[Ints]] = defaultdict(list)
        """By what is missing, in words: [start and end, interval]."""
        self._hours = self._unmetered_hours = 0.0
        self._left_out_mwh, self._all_mwh = np.zeros((2, len(case.agents)))
        portfolio = Portfolio(case)
        for day in case.trading_days():
            markets = portfolio.markets(portfolio.runs(day))
            self._find(markets)
            begun = markets[0].run.grid.ends > case.data_start
            self._weigh(markets, portfolio.left_out(markets) & begun)

    def refuse(self) -> None:
        if self._missing:
            remedy = (
                'Mend the files, change start and days, or set gaps = "leave-out" under [market]. '
                f"That leaves out {self._energy()}."
            )
            *first, last = self._problems()
            raise InputError([*map(Fault, first), Fault(last, remedy)])

    def warnings(self) -> list[Fault]:
        total = [f"No market settles {self._energy()}"] if self._missing else []
        problems = *total, *self._problems(), *_cut_short(self._case)
        return [Fault(problem, file=LEFT_OUT) for problem in problems]

    def _find(self, markets: Sequence[Market]) -> None:
        case = self._case
        for market in markets:
            run = market.run
            for bus in np.unique(case.agent_bus):
                place = f" at {case.buses[bus].name}" * (case.buses[bus].name != SYSTEM)
                self._note(f"{run.process} has no price{place}", run.grid, market.price[bus])
            if run.kind == "commitment":  # With nothing to go by, an agent holds its position.
                continue
            lacks = "meter" if run.kind == "dispatch" else "award or forecast by the day-ahead gate"
            for agent, mw in zip(case.agents, market.mw, strict=True):
                self._note(f"{agent.name} has no {lacks}", run.grid, mw)

    def _note(self, what: str, grid: Grid, figures: Floats) -> None:
        if (missing := np.isnan(figures) & (grid.ends > self._case.data_start)).any():
            self._missing[what].append(np.array([grid.starts[missing], grid.ends[missing]]))

    def _weigh(self, markets: Sequence[Market], is_left_out: Bools) -> None:
        whole, meter = markets[0].run.grid, markets[-1]
        mwh = np.abs(meter.mw) * meter.run.grid.hours
        hit = is_left_out[:, whole.locate(meter.run.grid.starts)]
        self._all_mwh += np.nansum(mwh, axis=1)
        self._left_out_mwh += np.nansum(mwh * hit, axis=1)
        self._hours += float(whole.hours @ is_left_out.any(axis=0))
        self._unmetered_hours += float(meter.run.grid.hours @ (np.isnan(mwh) & hit).any(axis=0))

    def _energy(self) -> str:
        mwh = self._left_out_mwh.sum()
        share = f" ({mwh / self._all_mwh.sum():.2%} of all)" if mwh else ""
        unmetered = ", and whatever was not metered" * bool(self._unmetered_hours)
        return f"{self._hours:,g} h, with {mwh:,.1f} MWh as metered{share}{unmetered}"

    def _problems(self) -> list[str]:
        problems = [
            f"{what} for {_spans_text(np.hstack(parts), self._case.timezone)}"
            for what, parts in self._missing.items()
        ]
        if (more := len(problems) - _MOST_FAULTS) > 1:
            problems[_MOST_FAULTS:] = [f"{more} more prices, meters or forecasts have gaps"]
        return problems


def _cut_short(case: Case) -> Iterator[str]:
    if case.data_start > case.first_minute:
        start = local_text(case.data_start, case.timezone)
        yield f"The forecasts and meters begin at {start}, so that day is settled only from then"
    if case.data_end < local_minute(case.last_day + timedelta(days=1), case.timezone):
        end = local_text(case.data_end, case.timezone)
        yield f"The forecasts and meters end at {end}, so the rest of that day is not settled"


def _untraded_awards(case: Case) -> Iterator[Fault]:
    """An award in an interval that its process does not trade would be ignored in silence."""
    portfolio = Portfolio(case)
    for process, awards in case.awards.items():
        for day in case.trading_days():
            runs = portfolio.runs(day)
            grid = runs[-1].grid
            held = means(awards, awards.columns, 0.0, grid) != 0
            for run in (run for run in runs if run.process == process):
                held[:, grid.span(run.grid.start, run.grid.end)] = False
            if held.any():
                step, column = np.argwhere(held.T)[0]
                when = local_text(grid.edges[step], case.timezone)
                yield Fault(
                    f"{awards.columns[column]} has an award in {process} for {when}, "
                    "which that process does not trade",
                    "Mend the award's time, or the process's times and lead_minutes.",
                )
                break


def _beyond_data(case: Case) -> Iterator[Fault]:
    if case.data_start >= local_minute(case.start + timedelta(days=1), case.timezone):
        yield Fault(
            f"The forecasts, awards and meters all begin after {case.start}", "Check start."
        )
    if case.data_end <= local_minute(case.last_day, case.timezone):
        yield Fault(
            f"The forecasts, awards and meters all end before {case.last_day}",
            "Check start and days.",
        )


def _off_the_grid(case: Case) -> Iterator[Fault]:
    for process, prices in case.prices.items():
        if prices.tick_minutes(case.first_minute) < prices.step_minutes:
            first = local_text(prices.start[0], case.timezone)
            yield Fault(
                f"The {prices.step_minutes}-minute prices of {process} begin at {first}, "
                f"so they do not line up with midnight in {case.timezone}",
                "Check the time zones of the case and of that file.",
            )


def _spans_text(intervals: Ints, timezone: str) -> str:
    starts, ends = intervals
    begins = np.append(True, starts[1:] != ends[:-1])
    spans = list(zip(starts[begins], ends[np.roll(begins, -1)], strict=True))
    texts = []
    for span in spans[:_MOST_LISTED]:
        start, end = (local_text(minute, timezone) for minute in span)
        texts.append(f"{start} to {end.removeprefix(start[:11])}")
    more = len(spans) - _MOST_LISTED
    return ", ".join(texts) + f" and {more:,} more" * (more > 0)
