"""The yes-or-no choices in a dispatch: storage's modes, and the way that lossy links send power.

A linear program makes them rightly, except where wasting energy pays. Only there are they whole.
"""

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.link_waste import LossCharges
from mss.clearing.model import Model
from mss.clearing.solvers import Limits, solve
from mss.clearing.storage_modes import CHARGING, FULL, misused_modes, mode_columns, modes_in
from mss.clearing.ties import SWITCH_DOLLARS
from mss.market.arrays import Bools, Floats
from mss.market.results import Schedule


class Modes:
    """A `stored` schedule keeps its own. Otherwise the plan's stay unless others are cheaper."""

    def __init__(self, model: Model, stored: Schedule | None = None) -> None:
        self._stored, self._of_storage = stored, mode_columns(model)
        self._columns = self._of_storage.ravel()
        if model.tolled:
            self._columns = np.append(self._columns, model.tolled.modes)
        self._whole = np.zeros(len(self._columns), dtype=bool)
        self._chosen, self.charges = np.zeros(0), LossCharges()
        self.bound = np.inf
        """On the cost with any modes, from the last choice."""

    @property
    def are_open(self) -> bool:
        return self._stored is None and bool(self._whole.any())

    def forbid_misuse(self, model: Model, x: Floats, *, of_storage: bool = True) -> bool:
        """False if it did so nowhere."""
        misused = misused_modes(model, x).ravel() & of_storage
        if model.tolled:
            misused = np.append(misused, model.tolled.both_ways(x))
        misused &= ~self._whole
        self._whole |= misused
        return bool(misused.any())

    def chosen(self, model: Model, program: Program) -> Program:
        """As a linear program, with the cheapest modes."""
        if not self.are_open:
            return self.kept(model, program)
        window, modes = model.window, self._columns[self._whole]
        program, settings = self.charges.added_to(program.relaxed(), model), window.case.solver
        program.integer[modes] = True
        best = solve(program, settings, Limits(gap=settings.gap / 10)).required()
        # Only a spill holds a reservoir full, here as in a stored schedule.
        best.x[self._of_storage[:, FULL]] *= best.x[model.storage.columns("spill")] > 0
        self._chosen, self.bound = best.x[modes].round(), best.bound
        if window.standing is not None:
            planned = _as_in(window.standing, model, best.x.round())[modes]
            if (planned != self._chosen).any():
                found = solve(program.fixed(modes, planned), settings, Limits())
                if found.objective <= best.objective + SWITCH_DOLLARS:
                    self._chosen = planned
        return program.fixed(modes, self._chosen)

    def kept(self, model: Model, program: Program) -> Program:
        """With the modes that were last chosen, or stored. Storage that stood idle stays so."""
        program = self.charges.added_to(program.relaxed(), model)
        if not self._whole.any():
            return program
        modes, columns = self._columns[self._whole], model.storage.columns
        if self._stored is None:
            return program.fixed(modes, self._chosen)
        one_way: Bools = np.isin(self._of_storage[:, CHARGING], modes)
        modes = np.setdiff1d(modes, self._of_storage[:, CHARGING])
        program = program.fixed(modes, _as_in(self._stored, model, 0 * program.cost)[modes])
        mw = self._stored.mw[model.window.case.rows["storage"]]
        program = program.fixed(columns("charge")[one_way & (mw >= 0)], 0)
        return program.fixed(columns("discharge")[one_way & (mw <= 0)], 0)


def _as_in(schedule: Schedule, model: Model, x: Floats) -> Floats:
    """x, changed in place to have the modes of a schedule, but for those of what stands idle."""
    steps, storage = len(schedule.grid), mode_columns(model)
    x[storage[:, FULL, :steps]] = modes_in(schedule)[:, FULL]
    ways = [(storage[:, CHARGING], schedule.mw[schedule.rows["storage"]])]
    if links := model.tolled:
        ways.append((links.modes, links.corridor_mw(schedule.flow_mw)))
    for columns, mw in ways:
        x[columns[:, :steps][mw != 0]] = mw[mw != 0] < 0
    return x
