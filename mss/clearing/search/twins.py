"""Units that a program cannot tell apart, merged into one that is so many times as large.

Any relaxed solution can be shared out equally among twins at the same cost, so the merged
relaxation has the same optimum. It is smaller, and no fraction can move from one twin to another.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.model import Model
from mss.market.arrays import Floats, Ints


class Twins:
    """Rows that are added later must treat twins alike, as limits do, since twins share a bus."""

    def __init__(self, model: Model, program: Program) -> None:
        self._columns, self._rows = columns, rows = model.units.columns(), model.units.rows()
        self._model, self._on = model, model.units.columns("on")
        # Columns with the same entries are worth the same at any duals, and others at hardly any.
        dual = np.random.default_rng(0).uniform(1, 2, len(program.row_lower))
        dual[rows] = dual[rows[:1]]
        by_column = program.cost, program.lower, program.upper, program.net_cost(dual)
        figures = np.column_stack(
            [
                *(each[columns] for each in by_column),
                *(each[rows] for each in (program.row_lower, program.row_upper)),
                model.window.case.bus_of("unit"),
                model.window.fleet.pmax_mw,
            ]
        )
        seen: dict[bytes, int] = {}
        firsts = [seen.setdefault(own.tobytes(), unit) for unit, own in enumerate(figures)]
        self.first: Ints = np.array(firsts, dtype=np.int64)
        """[unit]: the first of its kind, which stands for all of them."""
        self.count: Ints = np.bincount(self.first, minlength=len(firsts))
        """[unit]: how many it stands for."""

    def merged(self, program: Program) -> Program:
        """The others' columns are held at zero, and their rows are dropped."""
        several, others = self.count > 1, self.count == 0

        def scaled(bound: Floats, own: Ints, unused: float) -> Floats:
            bound = bound.copy()
            bound[own[several]] *= self.count[several, None]
            bound[own[others]] = unused
            return bound

        return replace(
            program,
            lower=scaled(program.lower, self._columns, 0),
            upper=scaled(program.upper, self._columns, 0),
            row_lower=scaled(program.row_lower, self._rows, -np.inf),
            row_upper=scaled(program.row_upper, self._rows, np.inf),
            entry_value=self._merged_entries(program),
        )

    def _merged_entries(self, program: Program) -> Floats:
        """A merged row is the sum of the twins', so a column that they share counts for each."""
        units = self._model.units
        if "largest_unit" not in units.template.rows:
            return program.entry_value
        times = np.ones(len(program.row_lower))
        times[units.rows("largest_unit")] = self.count.clip(1)[:, None, None]
        is_shared = np.isin(program.entry_column, self._model.requirements.columns("rise"))
        return program.entry_value * np.where(is_shared, times[program.entry_row], 1)

    def shared_out(self, merged_x: Floats) -> Floats:
        x = merged_x.copy()
        x[self._columns] = x[self._columns[self.first]] / self.count[self.first, None]
        return x

    def counts_on(self) -> LinearExpressions:
        """[unit, interval]: how many of its kind are on."""
        is_twin = self.first == self.first[:, None]
        members = np.argsort(~is_twin, axis=1, kind="stable")[:, : self.count.max()]
        columns = self._on[members].swapaxes(1, 2)
        is_member = np.take_along_axis(is_twin, members, axis=1)[:, None]
        return LinearExpressions(columns, np.ones(columns.shape) * is_member)
