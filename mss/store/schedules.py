"""Schedules and their prices as rows, for runs and delivered days alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Connection, Table

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.errors import StoreError
from mss.market.fleet import column
from mss.market.results import MarketSchedule, Prices, Schedule
from mss.store import schema
from mss.store.backends.bulk import fetch_arrays, insert_arrays, insert_row
from mss.store.price_parts import energy_parts


@dataclass(frozen=True)
class ScheduleRows:
    """The rows of one stored schedule, within a transaction."""

    connection: Connection
    case: Case
    id: int
    grid: Grid

    @classmethod
    def create(
        cls,
        connection: Connection,
        case: Case,
        replay_id: int,
        grid: Grid,
        delivered_by: Ints | None = None,
    ) -> Self:
        schedule_id = insert_row(connection, schema.schedule, replay_id=replay_id)
        rows = cls(connection, case, schedule_id, grid)
        rows.insert(
            schema.interval,
            step=np.arange(len(grid)),
            start=grid.starts,
            minutes=grid.minutes,
            delivered_by=np.nan if delivered_by is None else delivered_by,
        )
        return rows

    @classmethod
    def open(cls, connection: Connection, case: Case, schedule_id: int) -> Self:
        columns = fetch_arrays(connection, schema.interval, schedule_id, "start", "minutes")
        starts, minutes = columns.astype(int).tolist()
        if not starts:
            raise _damaged(schema.interval)
        return cls(connection, case, schedule_id, Grid((*starts, starts[-1] + minutes[-1])))

    def insert(self, table: Table, **values: ArrayLike) -> None:
        insert_arrays(self.connection, table, schedule_id=self.id, **values)

    def fetch(self, table: Table, *names: str) -> Floats:
        return fetch_arrays(self.connection, table, self.id, *names)

    def write(self, schedule: Schedule, prices: Prices, marginal: Prices | None = None) -> None:
        case = self.case
        if any(item and item.grid != self.grid for item in (schedule, prices, marginal)):
            raise StoreError("A schedule and its prices must cover the same intervals.")
        committed = np.zeros(schedule.mw.shape, dtype=bool)
        committed[case.rows["unit"]] = schedule.committed
        level_mwh = np.full(schedule.mw.shape, np.nan)
        level_mwh[case.rows["storage"]] = schedule.level_mwh
        instructed_mw, firm_mw = np.full((2, *schedule.mw.shape), np.nan)
        for stored, given, usual in (
            (
                instructed_mw[case.rows["unit"]],
                schedule.instructed_mw,
                schedule.mw[case.rows["unit"]],
            ),
            (firm_mw[case.rows["load"]], schedule.firm_mw, self._firm_mw(schedule.available_mw)),
        ):
            np.copyto(stored, given, where=given != usual)
        self._write_dense(
            schema.agent_step,
            len(case.agents),
            committed=committed,
            mw=schedule.mw,
            available_mw=schedule.available_mw,
            level_mwh=level_mwh,
            instructed_mw=instructed_mw,
            firm_mw=firm_mw,
        )
        self._write_dense(
            schema.bus_step,
            len(case.buses),
            surplus_mw=schedule.surplus_mw,
            price=prices.energy,
            energy_part=energy_parts(case, schedule, prices.energy),
            marginal_price=marginal.energy if marginal else np.nan,
        )
        self._write_dense(
            schema.line_step,
            len(case.lines),
            mw=schedule.flow_mw,
            price=prices.line,
            marginal_price=marginal.line if marginal else np.nan,
        )
        self._write_dense(
            schema.product_step,
            len(case.reserves),
            requirement_mw=schedule.requirement_mw,
            short_mw=schedule.reserve_short_mw,
            price=prices.reserve,
            marginal_price=marginal.reserve if marginal else np.nan,
        )
        self._write_awards(schedule.reserve_mw)

    def read(self) -> tuple[Schedule, Prices, Prices]:
        """The schedule, its prices and its marginal prices."""
        case, prices = self.case, ("price", "marginal_price")
        names = "committed", "mw", "available_mw", "level_mwh", "instructed_mw", "firm_mw"
        committed, mw, available_mw, level_mwh, instructed_mw, firm_mw = self._read_dense(
            schema.agent_step, len(case.agents), *names
        )
        firm_mw = firm_mw[case.rows["load"]]
        surplus_mw, *energy = self._read_dense(
            schema.bus_step, len(case.buses), "surplus_mw", *prices
        )
        flow_mw, *line = self._read_dense(schema.line_step, len(case.lines), "mw", *prices)
        requirement_mw, short_mw, *reserve = self._read_dense(
            schema.product_step, len(case.reserves), "requirement_mw", "short_mw", *prices
        )
        schedule = Schedule(
            self.grid,
            committed=committed[case.rows["unit"]] > 0,
            mw=mw,
            available_mw=available_mw,
            reserve_mw=self._read_awards(),
            requirement_mw=requirement_mw,
            reserve_short_mw=short_mw,
            level_mwh=level_mwh[case.rows["storage"]],
            flow_mw=flow_mw,
            surplus_mw=surplus_mw,
            instructed_mw=np.where(np.isnan(instructed_mw), mw, instructed_mw)[case.rows["unit"]],
            firm_mw=np.where(np.isnan(firm_mw), self._firm_mw(available_mw), firm_mw),
        )
        paid, marginal = (
            Prices(self.grid, *arrays) for arrays in zip(energy, reserve, line, strict=True)
        )
        return schedule, paid, marginal

    def write_market(self, schedule: MarketSchedule) -> None:
        self._write_dense(schema.market_step, len(self.case.agents), mw=schedule.mw)
        self._write_awards(schedule.reserve_mw)

    def read_market(self) -> MarketSchedule:
        (mw,) = self._read_dense(schema.market_step, len(self.case.agents), "mw")
        return MarketSchedule(self.grid, mw, self._read_awards())

    def _firm_mw(self, available_mw: Floats) -> Floats:
        """[load, interval]: by its standing bid alone."""
        firm = column(self.case.loads, "bid", np.inf) >= self.case.value_of_lost_load
        return available_mw[self.case.rows["load"]] * firm[:, None]

    def _write_dense(self, table: Table, count: int, **values: ArrayLike) -> None:
        """A row for each step of each of `count` agents, buses, lines or products."""
        position = {table.primary_key.columns[1].name: np.arange(count)[:, None]}
        self.insert(table, **position, step=np.arange(len(self.grid)), **values)

    def _read_dense(self, table: Table, count: int, *names: str) -> Floats:
        columns = self.fetch(table, *names)
        if columns.shape[1] != count * len(self.grid):
            raise _damaged(table)
        return columns.reshape(len(names), count, len(self.grid))

    def _write_awards(self, reserve_mw: Floats) -> None:
        agent, product, step = held = np.nonzero(reserve_mw)
        self.insert(schema.award, agent=agent, product=product, step=step, mw=reserve_mw[held])

    def _read_awards(self) -> Floats:
        columns = self.fetch(schema.award, "agent", "product", "step", "mw")
        reserve_mw = np.zeros((len(self.case.providers), len(self.case.reserves), len(self.grid)))
        reserve_mw[tuple(columns[:3].astype(int))] = columns[3]
        return reserve_mw


def _damaged(table: Table) -> StoreError:
    return StoreError(f"The replay is damaged: rows of {table.name} are missing. Use --replace.")
