"""A stored schedule and its prices, read back, for runs and delivered days alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sqlalchemy import Connection, Table

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.errors import StoreError
from mss.market.price_parts import PriceParts
from mss.market.results import MarketSchedule, Prices, Schedule
from mss.store import schema, usual
from mss.store.figures import Figures
from mss.store.limits import read_limits
from mss.store.parent import Parent
from mss.store.repeats import unfolded


@dataclass(frozen=True)
class ScheduleRows(Parent):
    """A figure is stored only where it differs from its usual value, which reading fills in."""

    case: Case
    grid: Grid

    @classmethod
    def open(cls, connection: Connection, case: Case, schedule_id: int) -> Self:
        rows = Parent(connection, schema.schedule, schedule_id)
        starts, minutes = rows.fetch(schema.interval, "start", "minutes").astype(int).tolist()
        if not starts:
            raise _damaged(schema.interval)
        grid = Grid((*starts, starts[-1] + minutes[-1]))
        return cls(connection, schema.schedule, schedule_id, case, grid)

    def read(self) -> tuple[Schedule, Prices, Prices]:
        """The schedule, its prices and its marginal prices."""
        case, rows, stored = self.case, self.case.rows, self.figures()
        agents, buses, lines = map(len, (case.agents, case.buses, case.lines))
        mw, flow_mw = stored.read("mw", agents), stored.read("flow_mw", lines)
        energy = stored.read("price", buses, self.price_parts(stored).energy)
        if not case.is_published and any(np.isnan(x).any() for x in (mw, flow_mw, energy)):
            raise _damaged(schema.figure)
        available_mw = stored.read("available_mw", agents, usual.available_mw(case, mw))
        firm_mw = stored.read("firm_mw", agents)[rows["load"]]
        names = "requirement_mw", "short_mw", "price", "marginal_price"
        requirement_mw, short_mw, reserve, marginal_reserve = self._read_dense(
            schema.product_step, len(case.reserves), *names
        )
        schedule = Schedule(
            self.grid,
            committed=stored.read("committed", agents, mw)[rows["unit"]] > 0,
            mw=mw,
            available_mw=available_mw,
            reserve_mw=self._read_awards(),
            requirement_mw=requirement_mw,
            reserve_short_mw=short_mw,
            level_mwh=stored.read("level_mwh", agents)[rows["storage"]],
            flow_mw=flow_mw,
            surplus_mw=stored.read("surplus_mw", buses, 0.0),
            imbalance_mw=stored.read("imbalance_mw", buses, 0.0),
            instructed_mw=stored.read("instructed_mw", agents, mw)[rows["unit"]],
            firm_mw=np.where(np.isnan(firm_mw), usual.firm_mw(case, available_mw), firm_mw),
            line_available_mw=stored.read("line_available_mw", lines, np.inf),
            overload_mw=stored.read(
                "overload_mw", len(case.element_names), usual.overload_mw(case, flow_mw)
            ),
            rows=rows,
        )
        further = read_limits(self, case)
        paid = Prices(self.grid, energy, reserve, stored.read("line_price", lines, 0.0), further[0])
        marginal = Prices(
            self.grid,
            stored.read("marginal_price", buses, paid.energy),
            marginal_reserve,
            stored.read("line_marginal_price", lines, paid.line),
            further[1],
        )
        return schedule, paid, marginal

    def read_energy(self) -> tuple[Floats, Floats]:
        """Only its MW, as [agent, interval], and its energy prices, as [bus, interval]."""
        stored = self.figures()
        price = stored.read("price", len(self.case.buses), self.price_parts(stored).energy)
        return stored.read("mw", len(self.case.agents)), price

    def figures(self) -> Figures:
        return Figures(self, len(self.grid))

    def price_parts(self, stored: Figures) -> PriceParts:
        buses = len(self.case.buses)
        energy, loss = stored.read("energy_part", buses), stored.read("loss_part", buses, 0.0)
        return PriceParts(self.grid, np.where(np.isnan(energy), energy[0], energy), loss)

    def read_market(self) -> MarketSchedule:
        (mw,) = self._read_dense(schema.market_step, len(self.case.agents), "mw")
        return MarketSchedule(self.grid, mw, self._read_awards())

    def _read_dense(self, table: Table, count: int, *names: str) -> Floats:
        columns = self.fetch(table, *names)
        if columns.shape[1] != count * len(self.grid):
            raise _damaged(table)
        return columns.reshape(len(names), count, len(self.grid))

    def _read_awards(self) -> Floats:
        awards = unfolded(self.columns(schema.award))
        reserve_mw = np.zeros((len(self.case.agents), len(self.case.reserves), len(self.grid)))
        reserve_mw[awards["agent"], awards["product"], awards["step"]] = awards["mw"]
        return reserve_mw[self.case.rows.having("holds_reserve")]


def _damaged(table: Table) -> StoreError:
    return StoreError(f"The replay is damaged: rows of {table.name} are missing. Use --replace.")
