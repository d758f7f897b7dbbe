"""DC lines. In MATPOWER one takes PF at F_BUS, and gives PF - LOSS0 - LOSS1 * PF at T_BUS."""

import math

from mss.formats.cells.numbers import exceeds
from mss.importers.draft import Draft
from mss.importers.matpower.costs import straight_line
from mss.importers.matpower.matrices import Matrices, MatrixRow
from mss.importers.matpower.network import add_load, ends_of, one_way_and_back
from mss.importers.tolls import toll_fields


def add_dc_lines(draft: Draft, matrices: Matrices) -> float:
    """Returns the $/h of their costs that no choice of flow changes, and that mss leaves out."""
    entries, costs, fixed_per_h = matrices.rows("dcline"), matrices.rows("dclinecost"), []

    def add(entry: MatrixRow) -> None:
        if ends := ends_of(draft, matrices, entry, f"DC{entry.number}"):
            cost = costs[entry.number - 1] if entry.number <= len(costs) else None
            fixed_per_h.append(_add_dc_line(draft, entry, ends, cost))

    matrices.for_each(entries, add)
    if entries:
        draft.notes.append("DC lines are in use, as in MATPOWER only after toggle_dcline.")
    return sum(fixed_per_h)


def _add_dc_line(
    draft: Draft, entry: MatrixRow, ends: tuple[str, str], cost: MatrixRow | None
) -> float:
    name, loss = f"DC{entry.number}", entry["LOSS1"]
    if loss >= 1:
        raise entry.refusal("LOSS1", "All of the flow is lost", "Give a share, such as 0.01.")
    low_mw, high_mw = (_at_from_bus(entry, entry.limit(column)) for column in ("PMIN", "PMAX"))
    if low_mw > high_mw or low_mw == math.inf or high_mw == -math.inf:
        raise entry.refusal("PMIN", "No flow lies from it to PMAX", "Lower it, or raise PMAX.")
    price, per_h = straight_line(cost) if cost else (0.0, 0.0)
    forced_mw = min(max(low_mw, 0), high_mw)
    lost_mw = entry["LOSS0"] + loss * forced_mw
    add_load(draft, entry.place, f"{name}_FROM", ends[0], forced_mw, owner=name)
    add_load(draft, entry.place, f"{name}_TO", ends[1], lost_mw - forced_mw, owner=name)
    if forced_mw or lost_mw:
        draft.note("A DC line's least flow, and what that loses, are loads at its ends", name)
    if exceeds(high_mw, low_mw) or low_mw == -math.inf:
        _add_link(draft, entry, ends, (low_mw - forced_mw, high_mw - forced_mw), price)
    return per_h + price * forced_mw


def _add_link(
    draft: Draft,
    entry: MatrixRow,
    ends: tuple[str, str],
    range_mw: tuple[float, float],
    price: float,
) -> None:
    """For the flow that is not forced."""
    (low_mw, high_mw), loss = range_mw, entry["LOSS1"]
    if loss < 0:
        raise entry.refusal("LOSS1", "It is negative, so the line makes power", "Give 0 or more.")
    if loss and low_mw < 0:
        problem = "In MATPOWER, a flow toward F_BUS gains this share instead of losing it"
        raise entry.refusal("LOSS1", problem, "Set PMIN to 0, and add a DC line the other way.")
    if (price > 0 and low_mw == -math.inf) or (price < 0 and high_mw == math.inf):
        problem = "Its dclinecost pays for a flow that has no limit"
        raise entry.refusal("PMIN" if price > 0 else "PMAX", problem, "Give a finite figure.")
    if ends[0] != ends[1]:
        sign, limits = one_way_and_back(low_mw, high_mw)
        fields = limits | toll_fields(1 - loss, sign * price, goes_back=low_mw < 0)
        (from_bus, to_bus), name = ends[::sign], f"DC{entry.number}"
        draft.add("links", entry.place, name=name, from_bus=from_bus, to_bus=to_bus, **fields)
    elif loss or price:
        problem = "It is also F_BUS, so the line's loss or cost has no link to go on"
        raise entry.refusal("T_BUS", problem, "Name the other end, or set BR_STATUS to 0.")


def _at_from_bus(dc_line: MatrixRow, limit_mw: float) -> float:
    """A limit as PF. MATPOWER applies a negative limit at the to end."""
    return limit_mw if limit_mw >= 0 else (limit_mw + dc_line["LOSS0"]) / (1 - dc_line["LOSS1"])
