"""Say where an island has no DC optimum, and refuse one with several reference buses."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mss.formats.cells.numbers import exceeds
from mss.importers.matpower.draft import Draft
from mss.importers.matpower.tables import Entry
from mss.market.case import Case

_REFERENCE = 3


def check_islands(draft: Draft, case: Case, buses: Sequence[Entry]) -> None:
    _remark_on_balance(draft, case)
    island, seen = _islands(case, with_links=False), set()
    for entry in buses:
        if entry["BUS_TYPE"] == _REFERENCE and (name := draft.buses[entry["BUS_I"]]):
            if island[name] in seen:
                problem = "It is a second reference in its island, and mss holds only one angle"
                remedy = "Write 2 for a PV bus, and let its angle follow the flows."
                draft.system.faults.add(entry.place, "BUS_TYPE", problem, remedy)
            seen.add(island[name])
    draft.system.faults.raise_if_any()


def _remark_on_balance(draft: Draft, case: Case) -> None:
    island = _islands(case, with_links=True)
    short_mw, spare_mw = np.zeros((2, len(island)))
    for unit in case.units:
        short_mw[island[unit.bus]] -= unit.pmax_mw
        spare_mw[island[unit.bus]] += unit.pmin_mw
    for load in case.loads:
        short_mw[island[load.bus]] += draft.load_mw[load.name] if load.bid is None else 0
        spare_mw[island[load.bus]] -= draft.load_mw[load.name]
    for number, bus in {number: bus for bus, number in reversed(island.items())}.items():
        for mw, outcome in (short_mw, "load will be shed"), (spare_mw, "energy will be spilled"):
            if exceeds(mw[number], 0):
                sentence = f"There is no DC optimum, and {outcome}, in the island of each of these"
                draft.remark(f"{sentence} buses", bus)


def _islands(case: Case, with_links: bool) -> dict[str, int]:
    index = case.bus_index
    lines = [line for line in case.lines if with_links or not line.is_link]
    ends = np.array([(index[line.from_bus], index[line.to_bus]) for line in lines], dtype=int)
    joined = sparse.coo_array((np.ones(len(lines)), ends.reshape(-1, 2).T), (len(index),) * 2)
    return dict(zip(index, connected_components(joined, directed=False)[1].tolist(), strict=True))
