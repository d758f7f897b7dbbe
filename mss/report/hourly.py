"""A statement as an ISO sends it: a row an hour, with each market's MW, price and money."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import to_datetime
from mss.market.errors import InputError
from mss.market.ledger import NONE, SIDE_PAYMENTS
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.resources import OPERATOR
from mss.report.reader import ReplayReader
from mss.report.selection import chosen_agents, chosen_days, chosen_systems, runs_settled
from mss.report.wording import listed
from mss.store.traded import Lines, TradedDay

WHOLE_DAY, LEFT_OUT, BOTH_WAYS = "whole day", "left out", "both ways"
"""The words of the `note` column."""

_COLUMN_OF = {"reserve": "reserve", "reserve_charge": "reserve"}
_COLUMN_OF |= dict.fromkeys(SIDE_PAYMENTS, "uplift")

_Columns = dict[str, NDArray[Any]]


def hourly_statement(
    replay: ReplayReader,
    agent: str | None,
    owner: str | None,
    system: str | None,
    day: date | str | None,
) -> pd.DataFrame:
    """For an agent, an owner or else each owner. Under a system, `net` sums to the ledger's."""
    case, who = replay.case, "owner" if agent is None else "agent"
    if agent == OPERATOR:
        raise InputError(f"The operator has no hourly statement. Use `mss explain --agent {agent}`")
    names = chosen_agents(replay, agent, owner)
    rows = [case.agent_index[name] for name in names if name != OPERATOR]
    parties = {name: rows for name in (agent, owner) if name is not None} or case.owners
    systems = chosen_systems(replay, system)
    processes = {name: set(runs_settled(replay, name).process) for name in systems}
    markets = sorted({_market(case, name) for name in {*replay.runs.settlement.dropna(), "RT"}})
    days: dict[str, list[_Columns]] = defaultdict(list)
    for each in chosen_days(replay, day):
        hours = _Hours(case, each, replay.stored.traded(each, rows, systems), parties)
        for name in systems:
            days[name].append(hours.columns(name, processes[name], markets))
    table = pd.concat({name: _joined(days[name]) for name in systems}, names=["system"])
    table = table.reset_index("system").reset_index(drop=True).rename(columns={"party": who})
    start = pd.to_datetime(table.interval_start, unit="m", utc=True).dt.as_unit("us")
    table.insert(3, "local_time", replay.local(start).dt.tz_localize(None))
    if set(table.minutes.dropna()) == {60}:
        del table["minutes"]
    return table.assign(interval_start=start, currency=case.market.currency)


def without_idle_markets(table: pd.DataFrame) -> pd.DataFrame:
    """One system's rows, less the columns of the markets that it does not settle."""
    amounts = table.filter(regex="^(da|id.*)_amount$")
    idle = tuple(name.removesuffix("amount") for name in amounts if amounts[name].isna().all())
    return table.drop(columns=[name for name in table if name.startswith(idle)])


def _market(case: Case, settlement: str) -> str:
    """The prefix of a settlement's columns. A simulated day's many intraday ones share theirs."""
    return settlement.lower() if case.is_published else settlement.lower()[:2]


def _joined(days: Sequence[_Columns]) -> pd.DataFrame:
    table = pd.DataFrame({name: np.hstack([day[name] for day in days]).ravel() for name in days[0]})
    return table[table.interval_start.notna() | table.net.notna()]


class _Hours:
    """One day's statements as [party, row]: a row for each hour, and a last for daily lines."""

    def __init__(
        self, case: Case, day: date, traded: TradedDay, parties: Mapping[str, list[int]]
    ) -> None:
        self._case, self._day, self._traded, self._parties = case, day, traded, parties
        grid = traded.grid
        hour = (grid.starts - grid.start) // 60
        self._first = np.unique(hour, return_index=True)[1]
        self._row = np.append(hour, len(self._first))  # The step NONE is last.
        self._shape = len(parties), len(self._first) + 1
        self._party = np.zeros(len(case.agents), np.int64)
        for party, rows in enumerate(parties.values()):
            self._party[rows] = party
        self._hours = self._by_row(grid.hours[None])
        self._is_gap = np.isnan(traded.delivered_mw)
        self._is_settled = self._hourly(~self._is_gap) > 0

    def columns(self, system: str, processes: Container[str], markets: Sequence[str]) -> _Columns:
        """`processes` are those that the system settles."""
        case, traded = self._case, self._traded
        others = ("uplift",) if case.is_published else ("reserve", "uplift", "other")
        cents = {name: np.zeros(self._shape) for name in (*markets, *others)}
        trades: dict[str, list[Lines]] = defaultdict(list)
        for _, settlement, charge_type, lines in traded.lines[system]:
            name = _COLUMN_OF.get(charge_type, "other")
            if charge_type == "energy":
                trades[name := _market(case, settlement)].append(lines)
            cents[name] += self._sum(self._cells(lines), lines["cents"])

        figures: _Columns = {}
        notes, quoted = self._gap_notes(), self._quoted(processes)
        for market in markets:
            mwh, price, both_ways = self._netted(trades[market])
            price = np.where(np.isnan(price), quoted.get(market, np.nan), price)
            own = {"mw": mwh / self._hours, "price": price, "amount": cents[market] / 100}
            settles = self._is_settled & (market in quoted or bool(trades[market]))
            figures |= {f"{market}_{name}": _shown(x, settles) for name, x in own.items()}
            notes[both_ways] += f"; {market.upper()} {BOTH_WAYS}"
        figures["meter_mw"] = _shown(self._hourly(traded.delivered_mw), self._is_settled)
        has_money = self._is_settled.copy()
        has_money[:, NONE] = np.any([each[:, NONE] for each in cents.values()], axis=0)
        money = {name: cents[name] for name in others} | {"net": np.sum([*cents.values()], axis=0)}
        figures |= {name: _shown(x / 100, has_money) for name, x in money.items()}
        notes[:, NONE] = WHOLE_DAY

        starts = traded.grid.starts[self._first]
        columns: dict[str, Any] = {
            "party": np.array([[name] for name in self._parties], dtype=object),
            "trading_day": self._day,
            "zone": [*(to_datetime(start, case.timezone).tzname() for start in starts), None],
            "interval_start": np.append(starts, np.nan),
            "minutes": (60 * self._hours).round(),
            **figures,
            "note": [[note.removeprefix("; ") or None for note in row] for row in notes],
        }
        return {name: np.broadcast_to(x, self._shape) for name, x in columns.items()}

    def _netted(self, trades: Sequence[Lines]) -> tuple[Floats, Floats, Bools]:
        """A market's net MWh, its price, and where the two do not multiply out to the money.

        If sales and purchases nearly cancel, the money over the net MWh is no price that was paid.
        The price is then the mean over all the MWh traded, either way.
        """
        mwh, value, gross_mwh, gross_value = np.zeros((4, *self._shape))
        lowest, highest = np.full((2, *self._shape), np.nan)
        for lines in trades:
            cells, quantity, price = self._cells(lines), lines["quantity_mwh"], lines["price"]
            # A pool's line has no price if its trades cancel.
            exact = np.where(np.isnan(price), lines["cents"] / 100, quantity * price)
            mwh += self._sum(cells, quantity)
            value += self._sum(cells, exact)
            gross_mwh += self._sum(cells, np.abs(quantity))
            gross_value += self._sum(cells, np.sign(quantity) * exact)
            np.fmin.at(lowest.ravel(), cells, price)
            np.fmax.at(highest.ravel(), cells, price)
        price = value / np.where(np.abs(mwh) > NOISE_MW, mwh, np.nan)
        is_real = (lowest - NOISE_DOLLARS <= price) & (price <= highest + NOISE_DOLLARS)
        price = np.where(is_real, price, gross_value / np.where(gross_mwh > 0, gross_mwh, np.nan))
        return mwh, price, ~is_real & (np.abs(value - mwh * np.nan_to_num(price)) >= 0.005)

    def _quoted(self, processes: Container[str]) -> dict[str, Floats]:
        """By market: the hour's mean price where the agents are, in the last run to settle it."""
        latest: dict[str, Floats] = {}
        for process, settlement, price in self._traded.prices:
            if process is None or process in processes:
                market = _market(self._case, settlement)
                latest[market] = np.where(np.isnan(price), latest.get(market, np.nan), price)
        quoted = {}
        for market, price in latest.items():
            own = np.where(self._is_gap, np.nan, price[self._case.agent_bus])
            count = self._hourly(~np.isnan(own))
            quoted[market] = self._hourly(own) / np.where(count > 0, count, np.nan)
        return quoted

    def _gap_notes(self) -> NDArray[np.object_]:
        """A row with no figures is left out. One that lacks some says whose."""
        notes = np.full(self._shape, "", dtype=object)
        lacks, members = self._by_row(1.0 * self._is_gap) > 0, list(self._parties.values())
        for party, row in np.argwhere(self._hourly(self._is_gap) > 0):
            names = [self._case.agents[each].name for each in members[party] if lacks[each, row]]
            some = f"partly {LEFT_OUT}: {listed(names)}"
            notes[party, row] = some if self._is_settled[party, row] else LEFT_OUT
        return notes

    def _hourly(self, values: Floats | Bools) -> Floats:
        """From [agent, interval]: each party's total, as a mean over the row. NaN adds nothing."""
        totals = np.array([np.nansum(values[rows], axis=0) for rows in self._parties.values()])
        return self._by_row(totals * self._traded.grid.hours) / self._hours

    def _by_row(self, values: Floats) -> Floats:
        """Sums over intervals, and NaN in the row of daily lines."""
        sums = np.add.reduceat(values, self._first, axis=1)
        return np.hstack([sums, np.full((len(sums), 1), np.nan)])

    def _cells(self, lines: Lines) -> Ints:
        cells: Ints = self._party[lines["agent"]] * self._shape[1] + self._row[lines["step"]]
        return cells

    def _sum(self, cells: Ints, values: NDArray[Any]) -> Floats:
        sums = np.bincount(cells, values, self._shape[0] * self._shape[1])
        return sums.astype(float).reshape(self._shape)


def _shown(values: Floats, where: Bools) -> Floats:
    return np.where(where, values.round(6) + 0.0, np.nan)
