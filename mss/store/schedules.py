"""One stored schedule, of a run or of a delivered day."""

from dataclasses import dataclass
from typing import Self

from sqlalchemy import Connection

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.price_parts import PriceParts
from mss.store import schema
from mss.store.figures import Figures
from mss.store.parent import Parent
from mss.store.read_schedules import Priced, damaged, energy_part, read_schedules
from mss.store.siblings import Siblings


@dataclass(frozen=True)
class ScheduleRows(Parent):
    """The rows of one schedule."""

    case: Case
    grid: Grid

    @classmethod
    def open(cls, connection: Connection, case: Case, schedule_id: int) -> Self:
        rows = Parent(connection, schema.schedule, schedule_id)
        starts, minutes = rows.fetch(schema.interval, "start", "minutes").astype(int).tolist()
        if not starts:
            raise damaged(schema.interval)
        grid = Grid((*starts, starts[-1] + minutes[-1]))
        return cls(connection, schema.schedule, schedule_id, case, grid)

    def read(self) -> Priced:
        return read_schedules(self.connection, self.case, [self.id])[self.id]

    def read_energy(self) -> tuple[Floats, Floats]:
        """Only its MW, as [agent, interval], and its energy prices, as [bus, interval]."""
        stored = self.figures()
        price = stored.read("price", len(self.case.buses), self.price_parts(stored).energy)
        return stored.read("mw", len(self.case.agents))[0], price[0]

    def figures(self) -> Figures:
        return Figures(Siblings(self.connection, [self.id]), len(self.grid))

    def price_parts(self, stored: Figures) -> PriceParts:
        buses = len(self.case.buses)
        (energy,), (loss,) = energy_part(stored, buses), stored.read("loss_part", buses, 0.0)
        return PriceParts(self.grid, energy, loss)
