"""What simulation_objects.csv says of the day-ahead and real-time simulations."""

from mss.formats.cells.files import fold
from mss.importers.rts_gmlc.folder import RtsFolder
from mss.importers.rts_gmlc.tables import RtsRow

DAY_AHEAD, REAL_TIME = SIMULATIONS = "day_ahead", "real_time"

_KEY = "Simulation_Parameters"


class Simulations:
    def __init__(self, folder: RtsFolder) -> None:
        rows = folder.optional_rows("simulation_objects.csv", _KEY, *SIMULATIONS)
        parameters = {fold(row.text(_KEY)): row for row in rows}
        self._products = parameters.get("reserve_products")
        self.step_minutes = {DAY_AHEAD: 60, REAL_TIME: 5}
        if resolution := parameters.get("period_resolution"):
            for simulation in SIMULATIONS:
                self._set_step(simulation, resolution)

    def _set_step(self, simulation: str, row: RtsRow) -> None:
        minutes = row.number(simulation) / 60
        if minutes in (5, 10, 15, 20, 30, 60):
            self.step_minutes[simulation] = int(minutes)
        else:
            problem = f"Periods of {minutes:g} minutes cannot be used"
            remedy = "Use 300, 600, 900, 1200, 1800 or 3600 seconds."
            row.source.faults.add(row.place, simulation.upper(), problem, remedy)

    def holds(self, simulation: str, reserve: str) -> bool:
        """Spin_Up in the list stands for Spin_Up_R1 too. With no list, every reserve is held."""
        if self._products is None:
            return True
        names = {fold(reserve), fold(reserve.partition("_R")[0])}
        return not names.isdisjoint(map(fold, self._products.items(simulation)))
