"""A link's loss and cost as other tools give them, which is for a flow that has a sign."""

import numpy as np

from mss.importers.draft import Draft
from mss.network.connectivity import bridges


def toll_fields(efficiency: float, price: float, *, goes_back: bool) -> dict[str, float | None]:
    """A cost of `price` times the flow pays that much for each MWh that goes back."""
    return {
        "loss_pct": round(100 * (1 - efficiency), 12) or None,
        "hurdle_rate": price or None,
        "reverse_hurdle_rate": -price if price and (goes_back or price < 0) else None,
    }


def note_lossy_loops(draft: Draft, tool: str) -> None:
    """Name the links by which the source's optimum may be lower, if it has a price below zero."""
    lines = list(draft.records("lines", "links"))
    if any(line.loss_pct for line in lines):
        names = [(line.from_bus, line.to_bus) for line in lines]
        buses, ends = np.unique(names, return_inverse=True)
        is_bridge = bridges(len(buses), *ends.reshape(-1, 2).T)
        draft.note(
            f"At a negative price, {tool} may send power round a loop so that these links lose it. "
            "mss does not, and then costs more",
            *(
                line.name
                for line, alone in zip(lines, is_bridge, strict=True)
                if line.loss_pct and not alone
            ),
        )
