"""For `explain` on published prices: where each position came from, and what it was charged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from math import gcd

import numpy as np
import pandas as pd

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import ALWAYS, Grid
from mss.market.issues import origins
from mss.market.noise import NOISE_MW, without_noise
from mss.market.results import Run, RunResult
from mss.market.series import Series
from mss.market.settings import MarketSettings
from mss.report.reader import ReplayReader
from mss.report.rollup import LineItems
from mss.report.selection import runs_settled
from mss.settlement.price_takers import shortfall_mw

_BASES = (
    *("award", "meter", "position held", "forecast", "forecast less outage", "self-schedule"),
    *("derived forecast", "synthetic forecast"),
)
_LEDGER = {"energy": ("amount", "mwh"), "uplift_charge": ("charge", "own_mwh")}
"""By charge type: the columns for its money and its quantity."""

_IN_TURN = ("settlement_number",)

_Arrays = dict[str, Floats]


class PublishedLines:
    """Some agents' positions in every market, as [agent, column] arrays.

    A column is one run's part of an interval of the ledger. Columns are in the order of the runs.
    """

    def __init__(self, replay: ReplayReader, agents: Sequence[str], days: Sequence[date]) -> None:
        self._replay, self._agents, case = replay, list(agents), replay.case
        self._rows = [case.agent_index[name] for name in agents]
        self._sources = _Sources(case, self._rows)
        self._runs = replay.runs[replay.runs.trading_day.isin(days)].set_index("run")
        self._days: dict[date, list[RunResult]] = defaultdict(list)
        for result in replay.stored.runs_numbered(self._runs.index.tolist()):
            self._days[result.run.trading_day].append(result)

    def tables(self, system: str, settlement: str | None) -> Iterator[dict[str, LineItems]]:
        """Each agent's in turn, so that only one's rows are in memory."""
        replay = self._replay
        settled = set(runs_settled(replay, system).run)
        parts = [part for day in self._days for part in self._settled(day, system, settled)]
        arrays = {name: np.hstack([part.pop(name) for part in parts]) for name in list(parts[0])}
        runs = self._runs.loc[arrays.pop("run"), ["trading_day", "settlement", "process"]]
        shared = runs.reset_index(names="settlement_number").assign(side=0)
        shared = shared.assign(minutes=arrays["end"] - arrays["start"])
        for name in ("start", "end", "gate"):
            shared[name] = self._local(arrays.pop(name))
        for index in range(len(self._agents)):
            rows = shared.assign(**{name: array[index] for name, array in arrays.items()})
            rows["issued_at"] = self._local(rows.issued_at)
            gaps = rows[rows.now_mw.isna() & (rows.settlement == "RT")].assign(settlement="all")
            if settlement is not None:
                rows = rows[rows.settlement == settlement]
            yield {
                "trades": _trades(rows),
                "deviation_charges": _charges(rows, replay.case.market),
                "left_out": LineItems(gaps, ("minutes",)),
            }

    def _settled(self, day: date, system: str, settled: set[int]) -> Iterator[_Arrays]:
        """The day's runs that the system settles, each with its lines in the ledger."""
        case, rows, results = self._replay.case, self._rows, self._days[day]
        finest, sign = results[-1].run.grid, case.rows.sign[rows]
        held_mw = np.zeros((len(rows), len(finest)))
        ledger = self._replay.stored.lines(day, rows, system, ["quantity_mwh"])
        for result in results:
            run = result.run
            if result.number not in settled and run.kind != "dispatch":
                continue
            span = finest.span(run.grid.start, run.grid.end)
            grid = finest.part(span)
            own = {
                "now_mw": result.schedule.mw[rows],
                "offered_mw": sign * result.schedule.available_mw[rows],
                "price": result.pricing.prices.energy[case.agent_bus[rows]],
                "gate": np.where(run.kind == "dispatch", np.nan, run.gates or run.grid.starts),
                **self._sources.of(run, result.schedule.available_mw[rows]),
            }
            part = {name: x[..., run.grid.locate(grid.starts)] for name, x in own.items()}
            part["was_mw"], held_mw[:, span] = held_mw[:, span].copy(), part["now_mw"]
            short_mw = shortfall_mw(sign, part["was_mw"], part["now_mw"], part["offered_mw"])
            part["short_mwh"] = without_noise(short_mw) * grid.hours
            for money, quantity in _LEDGER.values():
                part[money], part[quantity] = np.zeros((2, *part["now_mw"].shape))
            for _, name, charge_type, lines in ledger:
                if name != result.settlement:
                    continue
                cells = np.searchsorted(rows, lines["agent"]), lines["step"] - span.start
                money, quantity = _LEDGER[charge_type]
                part[money][cells] = lines["cents"] / 100
                part[quantity][cells] = lines["quantity_mwh"]
            number = np.full(len(grid), result.number)
            yield {**part, "run": number, "start": grid.starts, "end": grid.ends}

    def _local(self, minutes: Floats) -> pd.Series:
        return self._replay.local(pd.to_datetime(pd.Series(minutes), unit="m", utc=True))


def _trades(rows: pd.DataFrame) -> LineItems:
    """An offer that the price cut is shown even if nothing was traded, since that is why."""
    is_cut = (rows.offered_mw - rows.now_mw).abs() > NOISE_MW
    basis = np.array([[name, f"{name}, cut by price"] for name in _BASES], dtype=object)
    rows = rows.assign(basis=basis[rows.basis, is_cut.astype(int)], side=np.sign(rows.mwh))
    rows = rows[(rows.mwh != 0) | (rows.amount != 0) | is_cut]
    labels, times = ("process", "basis"), ("issued_at", "gate")
    means = dict.fromkeys(("offered_mw", "was_mw", "now_mw"), "minutes")
    # An interval with no trade has no MWh to weigh its price by.
    rows["weight"] = rows.mwh.where(rows.mwh != 0, rows.minutes)
    columns = (*labels, *times, "minutes", *means, "mwh", "price", "amount")
    return LineItems(
        rows, columns, labels, means | {"price": "weight"}, times=times, order=_IN_TURN
    )


def _charges(rows: pd.DataFrame, market: MarketSettings) -> LineItems:
    """An obligation that was netted away has no line in the ledger, and is shown all the same."""
    rate = market.deviation_charge
    rows = rows[(rows.short_mwh > 0) & (rows.settlement != "DA") & (rate > 0)]
    netted_mwh = without_noise((rows.short_mwh - rows.own_mwh).to_numpy())
    rows = rows.assign(netted_mwh=netted_mwh, rate=rate, amount=rows.charge)
    netting = ("short_mwh", "netted_mwh") if market.netting == "owner" else ()
    columns = ("process", *netting, "own_mwh", "rate", "amount")
    return LineItems(rows, columns, ("process",), {"rate": "minutes"}, order=_IN_TURN)


class _Sources:
    """Which of some agents' inputs set a position: an award, or a forecast and of what issue."""

    def __init__(self, case: Case, rows: Sequence[int]) -> None:
        self._case, self._agents = case, [case.agents[row] for row in rows]
        made = np.array(origins(case))[rows, None]
        self._is_derived, self._is_synthetic = made == "derived", made == "synthetic"
        self._is_steady = np.array(
            [[getattr(agent, "self_schedule_mw", None) is not None] for agent in self._agents]
        )
        self._forecasts = forecasts = self._own(case.forecasts)
        issued_at = np.where(np.isnan(forecasts.mw), np.nan, forecasts.issued_at[:, None])
        self._issues = replace(forecasts, mw=issued_at)
        self._awards = {process: self._own(series) for process, series in case.awards.items()}

    def of(self, run: Run, available_mw: Floats) -> _Arrays:
        """[agent, interval]: `basis` as a position in _BASES, and `issued_at` or NaN."""
        issued_at = award_mw = forecast_mw = np.full(available_mw.shape, np.nan)
        if run.kind != "dispatch":
            issued_at = _known(self._issues, run, np.fmax)
            forecast_mw = _known(self._forecasts, run, np.fmin)
        if run.process in self._awards:
            award_mw = _known(self._awards[run.process], run, np.fmax)
        holds = {
            "meter": run.kind == "dispatch",
            "award": ~np.isnan(award_mw),
            "synthetic forecast": self._is_synthetic,
            "derived forecast": self._is_derived & (run.kind != "day-ahead"),
            "forecast less outage": available_mw < forecast_mw - NOISE_MW,
            "forecast": ~np.isnan(issued_at),
            "self-schedule": self._is_steady,
        }
        conditions = np.broadcast_arrays(*holds.values())
        basis = np.select(conditions, [*map(_BASES.index, holds)], _BASES.index("position held"))
        is_issued = np.isnan(award_mw) & (issued_at > ALWAYS)
        return {"basis": basis, "issued_at": np.where(is_issued, issued_at, np.nan)}

    def _own(self, series: Series) -> Series:
        """With a column for each of these agents, in order."""
        names = tuple(agent.name for agent in self._agents)
        mw = np.full((len(series.start), len(names)), np.nan)
        for column, name in enumerate(names):
            if name in series.position:
                mw[:, column] = series.mw[:, series.position[name]]
        return replace(series, columns=names, mw=mw)


def _known(series: Series, run: Run, extreme: np.ufunc) -> Floats:
    """[column, interval]: the least or greatest figure within it that was known at its gate."""
    grid = run.grid
    tick = gcd(series.tick_minutes(grid.start), *grid.minutes.tolist())
    ticks = Grid.regular(grid.start, grid.end, tick)
    known = series.known(ticks, np.array(run.gates)[grid.locate(ticks.starts)])
    figures: Floats = extreme.reduceat(known, ticks.locate(grid.starts), axis=1)
    return figures
