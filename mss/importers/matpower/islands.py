"""Say where an island has no DC optimum, and refuse one with several reference buses."""

from collections.abc import Sequence

import numpy as np

from mss.formats.cells.numbers import exceeds
from mss.importers.draft import Draft
from mss.importers.matpower.matrices import Matrices, MatrixRow
from mss.network.connectivity import components

_REFERENCE = 3


def check_references(draft: Draft, matrices: Matrices, buses: Sequence[MatrixRow]) -> None:
    island, seen = _islands(draft, "lines"), set()
    for entry in buses:
        if entry["BUS_TYPE"] == _REFERENCE and (name := matrices.bus_names[entry["BUS_I"]]):
            if island[name] in seen:
                problem = "It is a second reference in its island, and mss holds only one angle"
                remedy = "Write 2 for a PV bus, and let its angle follow the flows."
                draft.faults.add(entry.place, "BUS_TYPE", problem, remedy)
            seen.add(island[name])


def note_imbalances(draft: Draft) -> None:
    island = _islands(draft, "lines", "links")
    short_mw, spare_mw = np.zeros((2, len(island)))
    for unit in (row.record for row in draft.rows("units")):
        short_mw[island[unit.bus]] -= unit.pmax_mw
        spare_mw[island[unit.bus]] += unit.pmin_mw
    for load in (row.record for row in draft.rows("loads")):
        short_mw[island[load.bus]] += draft.mw[load.name] if load.bid is None else 0
        spare_mw[island[load.bus]] -= draft.mw[load.name]
    for number, bus in {number: bus for bus, number in reversed(island.items())}.items():
        for mw, outcome in (short_mw, "load will be shed"), (spare_mw, "energy will be spilled"):
            if exceeds(mw[number], 0):
                text = (
                    f"There is no DC optimum, and {outcome}, in the island of each of these buses"
                )
                draft.note(text, bus)


def _islands(draft: Draft, *tables: str) -> dict[str, int]:
    index = {name: at for at, name in enumerate(draft.names("buses"))}
    ends = [(index[row.record.from_bus], index[row.record.to_bus]) for row in draft.rows(*tables)]
    island = components(len(index), *np.array(ends, dtype=int).reshape(-1, 2).T)
    return dict(zip(index, island.tolist(), strict=True))
