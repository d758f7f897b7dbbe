"""Interface limits: `if.map` lists each one's branches, and `if.lims` its least and most MW."""

import math
from collections import Counter, defaultdict

from mss.importers.bounds import Bounds
from mss.importers.draft import Draft
from mss.importers.matpower.matrices import Matrices, MatrixRow
from mss.importers.matpower.network import one_way_and_back


def add_interfaces(draft: Draft, matrices: Matrices, branches: int) -> None:
    """`branches` counts those out of service too."""
    if not (entries := matrices.rows("if.lims")):
        return
    lines, weights = set(draft.names("lines")), defaultdict[float, Counter[str]](Counter)

    def add_term(entry: MatrixRow) -> None:
        if not (index := entry["BRANCH"]).is_integer() or not 1 <= abs(index) <= branches:
            remedy = "Give a row of the branch matrix, negative if it runs the other way."
            raise entry.refusal("BRANCH", f"There is no branch {abs(index):g}", remedy)
        if (line := f"L{abs(index):.0f}") in lines:
            weights[entry["IFNUM"]][line] += 1 if index > 0 else -1

    def add(entry: MatrixRow) -> None:
        if entry.number > 1 and entries[entry.number - 2].cells[0] >= entry["IFNUM"]:
            problem = "It does not rise, and MATPOWER gives these rows to the interfaces in order"
            raise entry.refusal("IFNUM", problem, "Sort if.lims, with one row for each.")
        _add_interface(draft, entry, {k: v for k, v in weights[entry["IFNUM"]].items() if v})

    matrices.for_each(matrices.rows("if.map"), add_term)
    matrices.for_each(entries, add)
    draft.notes.append("Interface limits are in use, as in MATPOWER only after toggle_iflims.")


def _add_interface(draft: Draft, entry: MatrixRow, weights: dict[str, int]) -> None:
    name, low_mw, high_mw = f"IF{entry['IFNUM']:.12g}", entry.limit("LOWER"), entry.limit("UPPER")
    if not weights:
        problem = "if.map gives this interface no branch that is in service"
        raise entry.refusal("IFNUM", problem, "Add its branches, or remove this row.")
    if low_mw > high_mw or low_mw == math.inf or high_mw == -math.inf:
        raise entry.refusal("LOWER", "No flow lies from it to UPPER", "Lower it, or raise UPPER.")
    if low_mw > 0 or high_mw < 0:
        draft.bounds.append(Bounds(entry.place, name, weights, low_mw, high_mw))
        draft.note("Interfaces that force a flow became constraints", name)
    elif (low_mw, high_mw) != (-math.inf, math.inf):
        sign, limits = one_way_and_back(low_mw, high_mw)
        for line, weight in weights.items():
            draft.add(
                "interfaces", entry.place, name=name, line=line, weight=sign * weight, **limits
            )
