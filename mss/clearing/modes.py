"""The yes-or-no choices in a dispatch: storage's modes, and the ways of lossy links.

A linear program makes them rightly, except where wasting energy pays. Only there are they whole.
"""

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.link_waste import LinkRules
from mss.clearing.model import Model
from mss.clearing.solvers import Limits, solve
from mss.clearing.storage_modes import CHARGING, FULL, misused_modes, mode_columns, modes_in
from mss.clearing.ties import SWITCH_DOLLARS
from mss.market.arrays import Floats
from mss.market.results import Schedule


class Modes:
    """A `stored` schedule keeps its own. Otherwise the plan's stay unless others are cheaper."""

    def __init__(self, model: Model, stored: Schedule | None = None) -> None:
        self._stored, self._columns = stored, mode_columns(model)
        self._whole, self._chosen = np.zeros(self._columns.shape, dtype=bool), np.zeros(0)
        self.links = LinkRules.of(model, stored or model.window.standing)
        self.bound = np.inf
        """On the cost with any of storage's modes, from the last choice."""

    @property
    def are_open(self) -> bool:
        """Once links' charges are lifted, other modes could gain only by wasting power again."""
        if self.links and self.links.was_lifted.any() and len(self._chosen) == self._whole.sum():
            return False
        return self._stored is None and bool(self._whole.any())

    def forbid_misuse(self, model: Model, x: Floats) -> bool:
        """Of storage. False if it did so nowhere."""
        misused = misused_modes(model, x) & ~self._whole
        self._whole |= misused
        return bool(misused.any())

    def chosen(self, model: Model) -> Program:
        """The model's linear program, with the cheapest modes."""
        if not self.are_open:
            return self.kept(model)
        window, whole, program = model.window, self._whole, self._linear(model)
        modes, settings = self._columns[whole], window.case.solver
        program.integer[modes] = True
        best = solve(program, settings, Limits(gap=settings.gap / 10)).required()
        cheapest = best.x[self._columns].round()
        # Only a spill holds a reservoir full, here as in a stored schedule.
        cheapest[:, FULL] *= best.x[model.storage.columns("spill")] > 0
        self._chosen, self.bound = cheapest[whole], best.bound
        if window.standing is not None:
            planned = _as_in(window.standing, cheapest)[whole]
            if (planned != self._chosen).any():
                found = solve(program.fixed(modes, planned), settings, Limits())
                if found.objective <= best.objective + SWITCH_DOLLARS:
                    self._chosen = planned
        return program.fixed(modes, self._chosen)

    def kept(self, model: Model) -> Program:
        """With the modes that were last chosen, or stored. Storage that stood idle stays so."""
        whole, columns, program = self._whole, model.storage.columns, self._linear(model)
        if not whole.any():
            return program
        if self._stored is None:
            return program.fixed(self._columns[whole], self._chosen)
        one_way, full = whole[:, CHARGING], whole[:, FULL]
        program = program.fixed(columns("full")[full], modes_in(self._stored)[:, FULL][full])
        mw = self._stored.mw[model.window.case.rows["storage"]]
        program = program.fixed(columns("charge")[one_way & (mw >= 0)], 0)
        return program.fixed(columns("discharge")[one_way & (mw <= 0)], 0)

    def _linear(self, model: Model) -> Program:
        program = model.program.relaxed()
        return self.links.applied(program) if self.links else program


def _as_in(schedule: Schedule, modes: Floats) -> Floats:
    """With those of a schedule in their place, but for storage that stands idle in it."""
    mw, planned = schedule.mw[schedule.rows["storage"]], modes.copy()
    np.copyto(planned[:, CHARGING, : mw.shape[1]], mw < 0, where=mw != 0)
    planned[:, FULL, : mw.shape[1]] = modes_in(schedule)[:, FULL]
    return planned
