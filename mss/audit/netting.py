"""What each agent still owes once its company's deviations have offset each other."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mss.audit.changes import MovedPositions
from mss.audit.parameters import border_cut_mw, with_operator
from mss.market.arrays import Floats, Ints
from mss.market.case import Case


class Deviation(NamedTuple):
    """At most one trade's in each of some intervals, as [agent or operator, interval]."""

    span: slice | Ints
    owed_mwh: Floats
    surplus_mwh: Floats

    @classmethod
    def of(cls, case: Case, span: slice | Ints, moves: MovedPositions, owed_mw: Floats) -> Self:
        """A plant's surplus is what its old forecast could not have sold. A load's needs less."""
        rows, old, new, hours = case.rows, moves.old, moves.new, moves.hours
        more_mw = np.where(rows.sign > 0, new.mw - old.available_mw, -new.available_mw - old.mw)
        # At the border, neither a cut nor the end of one is a surplus.
        border = rows.having("at_border")
        for each in old, new:
            more_mw[border] -= (rows.sign[border] * border_cut_mw(each)).clip(0)
        more_mw *= (rows.mask("owes_uplift") & ~rows.mask("made_whole"))[:, None]
        return cls(span, *(with_operator(mw.clip(0) * hours) for mw in (owed_mw, more_mw)))


def net_obligation_mwh(case: Case, gross_mwh: Floats, trades: Sequence[Deviation]) -> Floats:
    """[agent or operator, interval]"""
    company = np.array([*(agent.owner or agent.name for agent in case.agents), ""])
    together = 1.0 * (company == company[:, None])
    # What a unit owes beyond the trades' own deviations counts in an interval's first trade.
    further_mwh, net_mwh = gross_mwh.copy(), np.zeros(gross_mwh.shape)
    for span, owed_mwh, _ in trades:
        further_mwh[:, span] -= owed_mwh
    for span, own_mwh, surplus_mwh in trades:
        owed_mwh, further_mwh[:, span] = own_mwh + further_mwh[:, span], 0
        covered = together @ surplus_mwh / (together @ owed_mwh).clip(1e-12)
        net_mwh[:, span] += owed_mwh * (1 - covered).clip(0)
    return net_mwh
